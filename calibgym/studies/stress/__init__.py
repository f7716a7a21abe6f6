"""The stress test: a fixed set of attacks on one forecaster, with the worst one reported."""

import warnings
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np

from calibgym.attack.attacks import SEARCH
from calibgym.attack.engine import AGREEMENT
from calibgym.errors import CalibgymError, require_extra
from calibgym.files import StrPath
from calibgym.game.contexts import groups_of
from calibgym.game.definition import Attributes
from calibgym.game.grid import check_resolution
from calibgym.jobs.runner import open_runner
from calibgym.jobs.saved import Key, Record, stored_settings
from calibgym.limits import check_memory, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster, name_of
from calibgym.studies.named_players import Players, build_named, users_code
from calibgym.studies.options import Options
from calibgym.studies.stress import report
from calibgym.studies.stress.attack_sets import ATTACK_SETS, LATEST_ATTACK_SET, TRAINED
from calibgym.studies.stress.attacks import Attacks, Target, curve_days
from calibgym.studies.stress.comparison import (
    COMPARE,
    compare_built_ins,
    stress_cures,
    within_the_cures_reach,
)
from calibgym.studies.stress.report.notebook import StressResult
from calibgym.studies.stress.report.verdict import unsettled
from calibgym.studies.stress.results import CALIBRATED, GUARDED, MARGIN, Exhibits
from calibgym.studies.stress.rounds import (
    ceiling_of,
    ignores_outcomes,
    play_first_round,
    play_later_rounds,
    play_trained,
    probe,
)
from calibgym.studies.stress.searches import search_budgets, standard_budget
from calibgym.studies.stress.summary import cautions, summary
from calibgym.theory.ceiling import Ceiling

MAX_STRESS_HORIZON = 1_000_000  # every attack's sequence is kept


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
    recheck: bool = False,
    attributes: Attributes = None,
) -> StressResult:
    """Attack a forecaster with scripted adversaries, a learned rule and a search, and report the worst.

    One that reads hints also meets false ones, and a private one meets an adversary that samples copies
    of it. `adversaries` adds attacks, and `train` adds an agent, trained against this forecaster for `steps`
    steps. `resolution` rounds every forecast to a grid. With `attributes` the attacks choose contexts
    too, and the error is the worst group's.

    `budget` is the days that the rule and the searches may play, and the whole test asks the forecaster for
    at most twice as many. `compare` also plays the built-in forecasters. `out` gets the report, and resumes a
    run that was cut off. With either, the forecaster is also tested inside `calibrated` or `guarded`.
    `recheck` plays every saved game of a user's player again, as a finished folder's always are.
    It warns if the search had not settled.
    `jobs` and `executor` are as in `tournament`.

    `attack_set` is 5, or the one that `out` was begun with. Earlier sets have fewer attacks.

    >>> result = stress_test("uniform", n_outcomes=2, horizon=8, compare=False)
    >>> result.worst.adversary, result.worst.error, result.worst.outcomes
    ('least_likely', 1.0, array([0, 0, 0, 0, 0, 0, 0, 0]))
    >>> result.profile["squared"].error
    0.5
    """
    options = Options(seed, metric, attributes, budget, out, jobs, executor, progress)
    seed, budget = options.seed, options.budget
    resolution = None if resolution is None else check_resolution(resolution)
    if attack_set is None:
        attack_set = stored_settings(out).get("attack_set", LATEST_ATTACK_SET)
    chosen = ATTACK_SETS[whole_number("attack_set", attack_set, 1, LATEST_ATTACK_SET)]
    if train:
        require_extra("train", "stable_baselines3")
        steps = None if steps is None else whole_number("steps", steps, 1)
    elif steps is not None:
        raise CalibgymError("steps is the length of the training, so it goes with train")
    name = name_of(forecaster)
    player = build_named({name: forecaster}, batch_forecaster, seed)[name]
    added = build_named(adversaries, batch_adversary, seed, taken=(*chosen.attacks, TRAINED))
    game = choose_game([player, *added.values()], n_outcomes, horizon, metric, attributes)
    whole_number("a stress test's horizon", game.horizon, 1, MAX_STRESS_HORIZON)
    check_memory(f"the forecasts of a game with {game}", 8 * game.horizon * game.n_outcomes)

    target = Target(player, game, seed, resolution, chosen)
    days = budget or standard_budget(target)
    # Set 1 was released with a budget for the search alone, which its folders store.
    bound, stored_budget = (None, days) if chosen.number == 1 else (budget, budget)
    settings: Record = vars(game) | {"metric": game.metric.for_results, "seed": seed}
    settings |= {"resolution": resolution, "attack_set": chosen.number}
    stored = {"study": "stress", "forecaster": [name], "adversaries": list(added), **settings}
    stored |= {"budget": stored_budget, "train": train, "steps": steps, "compare": compare}
    if game.attributes:
        stored["attributes"] = str(game.attributes)  # as text, since their order matters

    def code_of(key: Key) -> list[object]:
        # Whatever agent was saved is an attack, so training is never done again to check it.
        return [] if key[0] == "train" else users_code(game, *[player, *added.values()] * (key[0] != COMPARE))

    # Only a test that was cut off may trust its saved games: a verdict is never repeated from memory.
    thorough = recheck or (out is not None and Path(out, "stress.json").expanduser().exists())
    with open_runner(stored, out, options.workers, progress, code_of, thorough) as runner:
        training = partial(play_trained, steps=steps) if train else None
        attacks = play_first_round(Attacks(target, *probe(target, bound)), runner, added)
        budgets = within_the_cures_reach(attacks, search_budgets(attacks, days))
        attacks, row = play_later_rounds(attacks, runner, budgets, training)
        attacks, exhibits = _exhibits(attacks)
        cures = stress_cures(attacks, runner, training) if compare or out else {}
        comparison, not_compared = compare_built_ins(target, runner, name, row) if compare else ([], {})
        not_compared |= {f"{name}, {cure}": cause for cure, cause in cures.items() if isinstance(cause, str)}
        tested = {cure: found for cure, found in cures.items() if not isinstance(found, str)}
        worst_game, ceiling = exhibits.games[attacks.lead], ceiling_of(attacks)
        leader = exhibits.ranked[0]
        matchup = attacks.matchups[leader.adversary]
        result = StressResult(
            forecaster=name,
            **settings,
            budget=days,
            private=attacks.any_record("private"),
            exact=attacks.exact,
            attacks=[attacks.attack(attack) for attack in attacks.ranking()],
            skipped=attacks.skipped,
            failed=attacks.failures(),
            ceiling=ceiling,
            settled=all(_is_settled(attacks, each, ceiling) for each in attacks.searched),
            comparison=comparison,
            not_compared=not_compared,
            warnings=cautions(attacks, days),
            profile=attacks.worst_attacks(),
            searched=attacks.searched,
            summary=summary(leader, worst_game, exhibits.in_group, attacks.lead, matchup.adversary),
            deterministic=attacks.deterministic,
            guarded=tested.get(GUARDED),
            calibrated=tested.get(CALIBRATED),
            ignores_outcomes=ignores_outcomes(attacks, worst_game),
            **_rule_fields(attacks),
        )
        if runner.saved:
            report.save_report(runner.saved.folder, result, exhibits)
    if not result.settled:
        warnings.warn(unsettled(result), stacklevel=2)
    return result


def _is_settled(attacks: Attacks, metric: str, ceiling: Ceiling | None) -> bool:
    """The searches' agreement says nothing if another attack did clearly better than they."""
    ranked = [attacks.attack(name, metric) for name in attacks.ranking(metric)]
    if ceiling and metric == "dce" and ranked[0].error >= ceiling.error - MARGIN:
        return True
    least = (1 - AGREEMENT) * np.fmin(ranked[0].interval[0], ranked[0].error)  # one game has no interval
    searched = [each for each in ranked if each.adversary.partition(" (")[0] == SEARCH]
    return attacks.settled and any(np.fmax(each.interval[1], each.error) >= least for each in searched)


def _exhibits(attacks: Attacks) -> tuple[Attacks, Exhibits]:
    games = {}
    for metric in attacks.searched:
        attacks, games[metric] = attacks.worst_game(attacks.ranking(metric)[0], metric)
    ranked = [attacks.attack(name, attacks.lead) for name in attacks.ranking(attacks.lead)]
    curves = [attacks.records[name]["curve"] for name in attacks.ranking()]
    game, contexts = attacks.target.game, games[attacks.lead].contexts
    in_group = np.ones(game.horizon, bool)
    if contexts is not None:
        group = attacks.record(ranked[0].adversary, attacks.lead)["group"]
        in_group = (groups_of(game, contexts) == group).any(axis=1)
    return attacks, Exhibits(games, ranked, in_group, curve_days(game), curves)


def _rule_fields(attacks: Attacks) -> Record:
    name, found = attacks.rule or ("", {})
    if name not in attacks.ranking():
        return {}
    error = found["error"] if "outcomes" in found else attacks.attack(name).error  # not a stand-in's
    return {"rule": found["rule"], "rule_sentence": found["sentence"], "rule_error": error}
