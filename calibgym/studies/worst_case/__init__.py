"""How bad can a forecaster get? One figure, how far to trust it, and the attack in words."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

from calibgym.attack.attacks import Attack
from calibgym.attack.budget import default_budget
from calibgym.attack.engine import Key, find_worst, run_here
from calibgym.attack.runs import Record, RunJob
from calibgym.attack.target import probe
from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath, to_json, write_atomically
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Attributes, Game
from calibgym.jobs.runner import Runner, open_runner
from calibgym.jobs.saved import stored_settings
from calibgym.metrics.registry import MetricSpec
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.sizing import choose_game
from calibgym.players.specs import WORST_CASE, PlayerSpec, batch_adversary, batch_forecaster, name_of
from calibgym.search.choices import HintLevels
from calibgym.studies.named_players import build_named, users_code
from calibgym.studies.options import Options
from calibgym.studies.worst_case.result import WorstCase, document, result_of

Start = PlayerSpec | WorstCase


def worst_case(
    forecaster: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
    hint_levels: HintLevels | None = None,
    budget: int | None = None,
    start: Start | Iterable[Start] = (),
    state: Callable[[Any], object] | None = None,
    out: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> WorstCase:
    """Find the highest error that Nature can force on a forecaster, and say how far to trust it.

    It plays the scripted attacks, tries a proof, and then makes two searches that share no finds. It warns
    if they had not `settled`. `budget` is all the days that the forecaster plays, so a seed reproduces the
    result, and the default takes up to about a minute. Hints are chosen if the forecaster reads them, or
    as `hint_levels` says, where 0 is never. With `attributes`, contexts are chosen too.

    `start` is any adversaries or earlier results. Each is raced and climbed from, so that the result is
    no lower. `state` is as in `ceiling`. `out` gets the JSON and a picture, resumes a run that was cut off,
    and is then an adversary's spec. `jobs` and `executor` spread the searches, with the same result.

    >>> found = worst_case("frequency", n_outcomes=2, horizon=16)
    >>> round(found.error, 4), found.exact
    (1.0675, True)
    """
    options, name = (
        Options(seed, metric, attributes, budget, out, jobs, executor, progress),
        name_of(forecaster),
    )
    check_state(state)
    player = build_named({name: forecaster}, batch_forecaster, options.seed)[name]
    game = choose_game([player], n_outcomes, horizon, metric, attributes)
    starts = _starts(start, player, game, options.seed)
    target = probe(player, game, options.seed, hint_levels)
    # The default is stored as a number too, since another NumPy may reckon the forecaster's cost otherwise.
    days = options.budget or stored_settings(out).get("default_budget") or default_budget(target)
    settings = options.settings("worst", [game], searches=True) | {
        "forecaster": name,
        "hint_levels": hint_levels,
    }
    settings |= {"start": [each.name for each in starts], "default_budget": None if options.budget else days}
    code = users_code(game, player, *(each.player for each in starts if each.player))
    with open_runner(settings, out, options.workers, progress, lambda key: code) as runner:
        found = find_worst(
            target, days, starts=starts, state=state, run_jobs=partial(run_on, runner),
            progress=progress and runner.executor is None,
        )  # fmt: skip
        result = result_of(found, target, name, days)
        if runner.saved:
            from calibgym.studies.worst_case.picture import picture

            runner.saved.claim()
            write_atomically(runner.saved.folder / "worst.png", picture(result, target))
            write_atomically(runner.saved.folder / WORST_CASE, to_json(document(result)))
    if not result.settled:
        warnings.warn(
            f"the search had not settled within {days:,} days, so the worst case may be well above "
            f"{result.error:.4f}: give a larger budget, and start from this result",
            stacklevel=2,
        )
    return result


def check_state(state: object) -> None:
    if state is not None and not callable(state):
        raise CalibgymError(f"state must be a function of the forecaster, not {brief(state)}")


def run_on(runner: Runner, jobs: Mapping[Key, RunJob]) -> Mapping[Key, Record]:
    """A job that failed is run again here, to raise the forecaster's own error with the days so far."""
    if runner.executor is None and runner.saved is None:
        return run_here(jobs)
    quiet = Runner(None, runner.resumer, progress=False)  # in this process the engine has its own bar
    records = (runner if runner.executor else quiet).run("searching", jobs)
    for key, record in records.items():
        if "failure" in record:
            jobs[key]()
            raise CalibgymError(f"a search failed: {record['failure']}")
    return records


def _starts(
    start: Start | Iterable[Start], forecaster: BatchForecaster, game: Game, seed: int
) -> list[Attack]:
    """One that cannot play the game is refused, unless it is a sequence that is only too short."""
    attacks: list[Attack] = []
    for each in (
        start if isinstance(start, Iterable) and not isinstance(start, str | os.PathLike) else [start]
    ):
        if isinstance(each, WorstCase):
            attacks += dict.fromkeys([each._found.attack, *each._found.finds.values()])
        else:
            attacks.append(Attack.given(batch_adversary(each, seed), game))
    for attack in attacks:
        adversary = attack.adversary(forecaster)
        adversary.check(replace(game, horizon=1) if isinstance(adversary, Sequence) else game)
    return attacks
