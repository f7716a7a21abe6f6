"""What the forecaster is set beside: the built-in ones, and itself inside the wrappers that may cure it."""

from dataclasses import replace
from functools import partial

import numpy as np

from calibgym.attack.budget import standard_days
from calibgym.errors import PlayerError
from calibgym.game.definition import under
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Job, Key, Record
from calibgym.players.estimates import estimate
from calibgym.players.forecasters.calibrated import Calibrated
from calibgym.players.forecasters.guarded import Guarded
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster
from calibgym.studies.matchup import job_seed
from calibgym.studies.stress.attack_sets import TRAINED
from calibgym.studies.stress.attacks import PLANNED_FACTOR, Allowance, Attacks, Target, figures
from calibgym.studies.stress.results import CALIBRATED, GUARDED, Comparison, CureResult, cure_for
from calibgym.studies.stress.rounds import Training, play_first_round, play_later_rounds, probe, scripted_row
from calibgym.studies.stress.searches import FEWEST_GAMES, rule_days, standard_budget

COMPARE = "compare"
TOO_SLOW = "it is slow at this size: stress it by itself"

_WRAPPERS = {CALIBRATED: Calibrated, GUARDED: Guarded}
_FEWEST_SEARCHED_GAMES = 50  # with fewer, `guarded` would look better than it is
# Under a budget, the cures may bring the test to this many times it, with this share of the model's games.
_WHOLE_FACTOR, _GAMES_SHARE = 1.97, 0.25
_LATER_ATTACKS = 7  # room to play what the searches find

Outcome = CureResult | str  # or why there is no result


def compare_built_ins(
    target: Target, runner: Runner, tested: str, own_row: Record | None
) -> tuple[list[Comparison], dict[str, str]]:
    """The forecasters that were compared, best first, and the cause for each that was not."""
    jobs: dict[Key, Job] = {}
    left_out = {}
    built_ins = {
        name: replace(target, forecaster=batch_forecaster(name)) for name in target.attack_set.compared
    }
    for name, built_in in built_ins.items():
        if cause := misfit([built_in.forecaster], target.game):
            left_out[name] = cause
        elif built_in.is_slow_beside(built_ins["uniform"]):
            left_out[name] = TOO_SLOW
        else:
            jobs[COMPARE, name] = partial(_scripted_worst, built_in)
    rows = {str(key[1]): record for key, record in runner.run("built-in forecasters", jobs).items()}
    rows |= {tested: own_row} if own_row else {}
    played = [_comparison(name, row) for name, row in rows.items() if "error" in row]
    failed = {name: row["failure"] for name, row in rows.items() if "failure" in row}
    return sorted(played, key=lambda row: round(row.error, 9)), left_out | failed


def _scripted_worst(target: Target) -> Record:
    runner = Runner(None, None, progress=False)
    attacks = play_first_round(Attacks(target, *probe(target, None)), runner, {})
    attacks = attacks.settle(runner, among=attacks.scripted)
    failures, row = attacks.failures(), scripted_row(attacks)
    return row if row and not failures else {"failure": next(iter(failures.values()))}


def _comparison(name: str, row: Record) -> Comparison:
    profile, regret = row.get("profile", {}), row.get("brier_regret")  # 0.1.0's cells have neither
    return Comparison(name, row["adversary"], **figures(row), profile=profile, brier_regret=regret)


def stress_cures(model: Attacks, runner: Runner, training: Training | None) -> dict[str, Outcome]:
    """The leading metric's cure is attacked as hard as the model, or not at all. A deterministic model is
    also tested in `guarded`, with a shorter search if need be.
    """
    cures: dict[str, Outcome] = {}
    allowance, suited = model.allowance, cure_for(model.lead)
    fewest = max(_FEWEST_SEARCHED_GAMES, 4 * model.least_games()) * allowance.horizon
    unguarded = _obstacle(model, GUARDED, _less_cost(model, allowance).left / PLANNED_FACTOR >= fewest)
    allowance = replace(allowance, factor=_WHOLE_FACTOR)
    if suited in model.target.attack_set.cures and (suited != GUARDED or not model.deterministic):
        room = allowance
        if model.deterministic and not unguarded:  # keep what `guarded` needs at least
            room = _less_cost(model, room).after(2 * (model.least_games() + _LATER_ATTACKS) + FEWEST_GAMES)
        cures[suited], spent = _stress_as_hard(model, suited, room, runner, training)
        allowance = replace(allowance, spent=allowance.spent + spent)
    if model.deterministic:
        cures[GUARDED] = unguarded or _stress_guarded(model, _less_cost(model, allowance), runner)
    return cures


def within_the_cures_reach(model: Attacks, budgets: dict[str, int]) -> dict[str, int]:
    """A deterministic built-in is so quick that `calibrated` could not be given its standard search."""
    target, lead = model.target, model.lead
    tested = CALIBRATED in target.attack_set.cures and not isinstance(target.forecaster, Calibrated)
    if not (tested and model.deterministic and cure_for(lead) == CALIBRATED) or model.allowance.budget:
        return budgets
    return budgets | {lead: min(budgets[lead], _most_days(_inside(target, CALIBRATED), lead))}


def _stress_as_hard(
    model: Attacks, name: str, allowance: Allowance, runner: Runner, training: Training | None
) -> tuple[Outcome, float]:
    """With the days that it spent."""
    target, days, bounded = _inside(model.target, name), model.searched[model.lead], bool(allowance.budget)
    start = _less_cost(model, allowance)
    cure = Attacks(target, model.traits, start, _GAMES_SHARE * model.share if bounded else 1)
    room = start.after((model.least_games() + _LATER_ATTACKS) * (cure.games_of() + 1)).largest_search
    if cause := _obstacle(model, name, days + rule_days(model, model.lead) <= room):
        return cause, 0
    if not bounded and days > _most_days(target, model.lead):
        return TOO_SLOW, 0
    outcome, spent = _measure(model, cure, model.lead, days, runner, training)
    return outcome, spent - allowance.spent


def _stress_guarded(model: Attacks, allowance: Allowance, runner: Runner) -> Outcome:
    target, metric = _inside(model.target, GUARDED), model.target.game.metric
    bound = allowance.budget and int(allowance.left / PLANNED_FACTOR)
    days = bound or max(1, standard_budget(target) // 2)
    if model.searched[metric] <= (bound or _most_days(target, metric)):
        days = model.searched[metric]
    cure = Attacks(target, model.traits, Allowance(bound, allowance.horizon, allowance.twinned))
    return _measure(model, cure, metric, days, runner)[0]


def _measure(
    model: Attacks, cure: Attacks, metric: str, days: int, runner: Runner, training: Training | None = None
) -> tuple[Outcome, float]:
    """With the days that its allowance has spent."""
    target = cure.target
    others = [name for name in model.ranking() if name not in model.scripted]
    cure = play_first_round(
        cure, runner, {f"the model's {name}": model.matchups[name].adversary for name in others}
    )
    try:
        cure, _ = play_later_rounds(cure, runner, {metric: days}, training)
    except PlayerError as error:
        return str(error), cure.allowance.after_search(days).spent

    # The adversary ignores the forecasts, so one seed gives both forecasters the same days.
    calm, seed = _calm(model), job_seed(target.seed, "cost")
    plain = replace(model.matchups[calm], games=_cost_games(model), seed=seed)
    jobs = {
        (*target.prefix, "before"): plain,
        (*target.prefix, "after"): replace(plain, forecaster=target.forecaster),
    }
    before, after = runner.run("the cure's cost", jobs).values()
    if failed := [each["failure"] for each in (*cure.records.values(), before, after) if "failure" in each]:
        return failed[0], cure.allowance.spent
    cost, interval = estimate(np.subtract(after["briers"], before["briers"]))
    ranking, searched = cure.ranking(), sum(cure.searched.values())
    trained = TRAINED in cure.records or TRAINED not in model.records
    learned = bool(cure.rule) or not model.rule or metric != model.lead
    return CureResult(
        cure.attack(ranking[0]), cure.worst_attacks(), cure.profile_figures(ranking)["brier_regret"],
        searched, cost, interval, calm, str(metric),
        as_hard=trained and learned and searched >= model.searched[metric],
    ), cure.allowance.spent  # fmt: skip


def _obstacle(model: Attacks, name: str, affordable: bool) -> str | None:
    target = _inside(model.target, name)
    if isinstance(model.target.forecaster, _WRAPPERS[name]):
        return "it is inside that already"
    if name == GUARDED and target.game.attributes:
        return "it calibrates everybody together, and not each group"
    if cause := misfit([target.forecaster], target.game):
        return cause
    if _calm(model) not in model.ranking():
        return f"{_calm(model)} was not played, so the cure's cost is unknown"
    if not affordable:
        return "the budget leaves too few days to attack it"
    return TOO_SLOW if target.is_slow_beside(model.target) else None


def _inside(target: Target, name: str) -> Target:
    return replace(target, forecaster=_WRAPPERS[name](target.forecaster), prefix=(name,), uncured=target)


def _most_days(target: Target, metric: str) -> int:
    """A cure's search may take as long as the standard one on a built-in."""
    return max(1, standard_days(target.as_played, under(target.game, metric)) // 2)


def _calm(model: Attacks) -> str:
    return "honest_hints" if model.traits.reads_hints else "switching"


def _cost_games(model: Attacks) -> int:
    calm = model.matchups.get(_calm(model))
    return min(calm.games, model.target.usual_games()) if calm else 0


def _less_cost(model: Attacks, allowance: Allowance) -> Allowance:
    """Less the games that measure a cure's cost."""
    return allowance.after(2 * (_cost_games(model) + 1))
