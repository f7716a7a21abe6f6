"""The stress test: a fixed set of attacks on one forecaster, with the worst one reported."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path

from calibgym.errors import CalibgymError, require_extra
from calibgym.files import StrPath
from calibgym.game.grid import check_resolution
from calibgym.jobs.executors import Workers
from calibgym.jobs.resuming import Key
from calibgym.jobs.runner import open_runner
from calibgym.jobs.saved import Record, stored_settings
from calibgym.limits import check_memory, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster, name_of
from calibgym.randomness.seeds import check_seed
from calibgym.search.best_response import MAX_BUDGET
from calibgym.studies.named_players import Players, build_named, users_code
from calibgym.studies.stress.adversaries import SCRIPTED, WHAT_IT_DOES
from calibgym.studies.stress.attacks import Attacks, Setting
from calibgym.studies.stress.cautions import cautions
from calibgym.studies.stress.comparison import COMPARE, compare_built_ins
from calibgym.studies.stress.guarding import GUARDED, stress_guarded
from calibgym.studies.stress.probe import probe
from calibgym.studies.stress.proof import BRANCH_AND_BOUND, ceiling_of
from calibgym.studies.stress.results import StressResult, lead_metric
from calibgym.studies.stress.rounds import play_rounds
from calibgym.studies.stress.searches import SEARCH, standard_budget
from calibgym.studies.stress.summary import summary
from calibgym.studies.stress.trained_attack import TRAINED, add_trained

LATEST_ATTACK_SET = 2
MAX_STRESS_HORIZON = 1_000_000  # every attack's sequence is kept

_is_gate = ContextVar("is_gate", default=False)


def stress_test(
    forecaster: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    adversaries: Players = (),
    train: bool = False,
    steps: int | None = None,
    metric: MetricSpec = "dce",
    resolution: int | None = None,
    budget: int | None = None,
    compare: bool = True,
    out: StrPath | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
    attack_set: int | None = None,
) -> StressResult:
    """Attack a forecaster with scripted adversaries and a search, and score every game under every metric.

    One that reads hints also meets false ones, and a private one meets an adversary that samples copies
    of it. `adversaries` adds attacks, and `train` adds PPO, trained against this forecaster for `steps`
    steps. `resolution` rounds every forecast to a grid.

    `budget` is the days that the search may play, and the whole test asks the forecaster for at most
    twice as many. `compare` also plays the built-in forecasters. `out` gets the report, and resumes a
    run that was cut off. With either, a forecaster that never randomises is also tested inside `guarded`.
    `jobs` and `executor` are as in `tournament`.

    `attack_set` is 2, or the one that `out` was begun with. Set 1 is that of calibgym 0.1.0: it has no
    profile, hints or sampled copies, and its `budget` bounds the search alone.

    >>> result = stress_test("uniform", n_outcomes=2, horizon=8, compare=False)
    >>> result.worst.adversary, result.worst.error, result.worst.outcomes
    ('least_likely', 1.0, array([0, 0, 0, 0, 0, 0, 0, 0]))
    >>> result.profile["squared"].error
    0.5
    """
    workers, seed = Workers(jobs, executor), check_seed(seed)
    resolution = None if resolution is None else check_resolution(resolution)
    budget = None if budget is None else whole_number("budget", budget, 1, MAX_BUDGET)
    if attack_set is None:
        attack_set = stored_settings(out).get("attack_set", LATEST_ATTACK_SET)
    attack_set = whole_number("attack_set", attack_set, 1, LATEST_ATTACK_SET)
    if train:
        require_extra("train", "stable_baselines3")
        steps = None if steps is None else whole_number("steps", steps, 1)
    elif steps is not None:
        raise CalibgymError("steps is the length of the training, so it goes with train")
    name = name_of(forecaster)
    player = build_named({name: forecaster}, batch_forecaster, seed)[name]
    own_names = (*(SCRIPTED if attack_set == 1 else [*WHAT_IT_DOES, BRANCH_AND_BOUND]), SEARCH, TRAINED)
    added = build_named(adversaries, batch_adversary, seed, taken=own_names)
    game = choose_game([player, *added.values()], n_outcomes, horizon, metric)
    whole_number("a stress test's horizon", game.horizon, 1, MAX_STRESS_HORIZON)
    check_memory(f"the forecasts of a game with {game}", 8 * game.horizon * game.n_outcomes)

    attacks = Attacks(player, Setting(game, seed, resolution, attack_set), budget if attack_set > 1 else None)
    search_days = budget or standard_budget(attacks)
    settings: Record = vars(game) | {"seed": seed, "resolution": resolution, "attack_set": attack_set}
    stored = {"study": "stress", "forecaster": [name], "adversaries": list(added), **settings}
    stored["budget"] = budget if attack_set > 1 else search_days
    stored |= {"train": train, "steps": steps, "compare": compare}

    def code_of(key: Key) -> list[object]:
        # Whatever agent was saved is an attack, so training is never done again to check it.
        return [] if key[0] == "train" else users_code(game, *[player, *added.values()] * (key[0] != COMPARE))

    # Only a test that was cut off may trust its saved games: a verdict is never repeated from memory.
    thorough = _is_gate.get() or (out is not None and Path(out, "stress.json").expanduser().exists())
    with open_runner(stored, out, workers, progress, code_of, thorough) as runner:
        traits = probe(attacks)
        training = partial(add_trained, attacks, runner, steps, bool(traits.needs_hints)) if train else None
        found = play_rounds(attacks, traits, search_days, runner, added, training)
        lead = lead_metric(game.metric, found.deterministic, attacks.profile)
        worst = {each: attacks.ranking(each)[0] for each in (game.metric, lead)}
        games = {each: attacks.worst_game(worst[each], each) for each in worst}
        if not traits.reads_hints:
            games = {each: played._replace(hints=None) for each, played in games.items()}

        guarded = (
            stress_guarded(attacks, traits, runner) if found.deterministic and (compare or out) else None
        )
        comparison, not_compared = (
            compare_built_ins(attacks.setting, runner, name, found.scripted) if compare else ([], {})
        )
        if isinstance(guarded, str):
            not_compared[f"{name}, {GUARDED}"] = guarded
        result = StressResult(
            forecaster=name,
            **settings,
            budget=search_days,
            private=attacks.any_record("private"),
            exact=found.exact,
            attacks=[attacks.attack(attack) for attack in attacks.ranking()],
            skipped=attacks.skipped,
            failed=attacks.failures(),
            ceiling=ceiling_of(attacks),
            comparison=comparison,
            not_compared=not_compared,
            warnings=cautions(attacks, traits, search_days, TRAINED in attacks.records),
            profile=attacks.worst_attacks(),
            searched=found.searched,
            summary=summary(worst[lead], games[lead], coarse=lead.endswith("smooth")),
            deterministic=found.deterministic,
            guarded=None if isinstance(guarded, str) else guarded,
        )
        if runner.saved:
            from calibgym.studies.stress.report import save_report

            save_report(runner.saved.folder, result, attacks, games)
    return result


@contextmanager
def as_a_gate(is_gate: bool) -> Iterator[None]:
    """A stress test that decides an exit status plays every saved game of a user's player again."""
    token = _is_gate.set(is_gate)
    try:
        yield
    finally:
        _is_gate.reset(token)
