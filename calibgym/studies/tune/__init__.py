"""Choosing a forecaster's settings by their worst case."""

import statistics
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

from calibgym.attack.budget import study_budget
from calibgym.display.terminal import note
from calibgym.files import StrPath, to_json
from calibgym.game.definition import Attributes
from calibgym.jobs.runner import open_runner
from calibgym.jobs.saved import Key
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import misfit
from calibgym.players.specs import PlayerSpec, name_of
from calibgym.players.users.original import UNREPEATABLE
from calibgym.studies.named_players import Worst, common_game, users_code
from calibgym.studies.options import Options
from calibgym.studies.tournament import HIDDEN_DRAWS
from calibgym.studies.tune.contest import Contest, build_all, check_any_left, check_settings, plain
from calibgym.studies.tune.result import TuneResult, save, summarise


def tune(
    forecaster: PlayerSpec,
    settings: Mapping[str, Iterable[Any]],
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    metric: MetricSpec = "dce",
    budget: int | None = None,
    out: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
    attributes: Attributes = None,
) -> TuneResult:
    """Try every combination of `settings` on a class or a spec, and find the one with the lowest worst case.

    `settings` maps each of the forecaster's arguments to a list of values. Every attack that is found is
    replayed on the combinations still in the running, and one is dropped as soon as it loses to the leader.
    The winner gets the hardest attack: that of "worst" in `tournament`, with `budget` days. The other
    arguments are as they are there. A combination that raises fails alone, with a warning.

    >>> tune("hedging", {"resolution": [1, 3]}, horizon=16, budget=2000).best
    {'resolution': 3}
    """
    options = Options(seed, metric, attributes, budget, out, jobs, executor, progress)
    tried = check_settings(settings)
    combinations = build_all(forecaster, tried, options.seed)
    players = {each: each.forecaster for each in combinations if each.forecaster}
    game = common_game([*players.values()], [players.values()], n_outcomes, horizon, metric, attributes)
    for each, player in players.items():
        if refusal := misfit([player, Worst()], game):
            each.record = {"failure": refusal}
    check_any_left(combinations)
    budget = options.budget or statistics.median_low(
        study_budget(player, game) for each, player in players.items() if not each.failure
    )

    def code_of(key: Key) -> list[object]:
        return users_code(game, players[combinations[int(key[0])]])

    name, values = name_of(forecaster), to_json({name: plain(each) for name, each in tried.items()}).strip()
    stored = options.settings("tune", [game], searches=True) | {"forecaster": name, "settings": values}
    with open_runner(stored, out, options.workers, False, code_of) as runner:
        contest = Contest(combinations, game, options.seed, budget)
        best = contest.winner(runner, note if progress else lambda text: None)
        result = summarise(
            combinations, best, game, {"forecaster": name, "seed": options.seed, "budget": budget}
        )
        if runner.saved:
            save(result, runner.saved.folder)
    for each in combinations:
        if each.failure:
            warnings.warn(f"{each.name} failed: {each.failure}", stacklevel=2)
    for flag, caution in ("hidden_draws", HIDDEN_DRAWS), ("unrepeatable", UNREPEATABLE):
        if any(each.record.get(flag) for each in combinations):
            warnings.warn(f"{name}: {caution}", stacklevel=2)
    return result
