"""Plain words on what the worst attack does, where the forecaster goes wrong, and what to doubt."""

import math

import numpy as np

from calibgym.attack.scripted import WHAT_IT_DOES
from calibgym.errors import counted
from calibgym.game.batch import BatchAdversary
from calibgym.metrics.registry import facts_of
from calibgym.players.adversaries.phases import Phases
from calibgym.players.users.hidden_draws import HIDDEN_DRAWS
from calibgym.players.users.original import UNREPEATABLE
from calibgym.search.wording import of_phases, percent
from calibgym.search.wording.patterns import describe, opening_of
from calibgym.studies.stress.attack_sets import BRANCH_AND_BOUND, RULE, TRAINED, what_it_does
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.results import Attack, PlayedGame, continuous_in
from calibgym.studies.stress.searches import standard_budget

_OUTCOMES_LOOKED_AT, _MOST_NAMED = 16, 3
_LEAST_GAP, _LEAST_SHARE = 0.01, 0.05
_CONCENTRATED = 0.2  # the share of the error that a few forecasts have to hold to be named

NEARLY_ALL = 0.9


def summary(
    attack: Attack, game: PlayedGame, in_group: np.ndarray, metric: str, player: BatchAdversary | None = None
) -> str:
    """`game` is its `player`'s worst under `metric`, and `in_group` (T,) marks the worst group's days."""
    name, facts, plays = attack.adversary, facts_of(metric), ""
    if name not in WHAT_IT_DOES and name.partition(" (")[0] not in (RULE, BRANCH_AND_BOUND):
        plays = f" {_plan(player, game.outcomes)}"
    find_misses = biased_ranges if facts.offsets else biased_forecasts
    misses = find_misses(game.forecasts[in_group], game.outcomes[in_group])
    if facts.continuous and "too low" in misses and "too high" in misses:
        misses += f". The closer two such ranges are, the more their errors offset each other under {metric}"
    if attack.worst_group and not in_group.all():
        group = f"the worst group was {attack.worst_group}, which had {counted(int(in_group.sum()), 'day')}"
        misses = f"{group}. On those days, {misses}"
    elif attack.worst_group:
        misses = f"no group did worse than everybody together, and {misses}"
    return f"The worst attack, {name}, {what_it_does(name)}.{plays} In its worst game, {misses}."


def _plan(player: BatchAdversary | None, outcomes: np.ndarray) -> str:
    if isinstance(player, Phases):
        return f"It is `{player.spec}`: {of_phases(player, len(outcomes))}."
    if "apart from the first" in (words := describe(outcomes)):  # an opening may be what sets a flaw off
        words += f" The first days are {opening_of(outcomes)}, and they may matter."
    return words


def biased_forecasts(forecasts: np.ndarray, outcomes: np.ndarray) -> str:
    """The few exact forecasts that hold much of the error, if there are such."""
    points, buckets, counts = np.unique(forecasts.round(11), axis=0, return_inverse=True, return_counts=True)
    buckets, biases = buckets.ravel(), points * counts[:, None]
    np.subtract.at(biases, (buckets, outcomes), 1)
    errors = np.abs(biases).sum(axis=1)
    named = np.argsort(-errors, kind="stable")[:_MOST_NAMED]
    named = named[errors[named] >= _LEAST_SHARE * errors.max()]
    if len(points) == 1 or errors.sum() < _LEAST_GAP * len(outcomes):
        return biased_ranges(forecasts, outcomes)
    if (share := errors[named].sum() / errors.sum()) < _CONCENTRATED:
        spread = f"the error was spread over {len(points):,} different forecasts"
        return f"{spread}. Taken together, {biased_ranges(forecasts, outcomes)}"
    misses = []
    for bucket in named:
        i, days = 1 if points.shape[1] == 2 else np.abs(biases[bucket]).argmax(), buckets == bucket
        misses.append(f"outcome {i} was given {_miss(forecasts[days, i], outcomes[days] == i)}")
    few = f"{len(named)} of the {len(points):,} different forecasts held {share:.0%} of the error: "
    return few * (len(named) < len(points)) + "; ".join(misses)


def biased_ranges(forecasts: np.ndarray, outcomes: np.ndarray) -> str:
    """Where the chance of the worst outcome was too low, and where too high."""
    totals = np.bincount(outcomes, minlength=forecasts.shape[1]) + forecasts.sum(axis=0)
    looked_at = [1] if len(totals) == 2 else np.argsort(-totals, kind="stable")[:_OUTCOMES_LOOKED_AT].tolist()
    ranges = {i: _ranges(forecasts[:, i], outcomes == i) for i in looked_at}
    outcome = max(ranges, key=lambda i: round(sum(abs(bias) for bias, _ in ranges[i]), 9))
    sizes = sorted((abs(bias) for bias, _ in ranges[outcome]), reverse=True)[:_MOST_NAMED]
    least = max(_LEAST_SHARE * sizes[0], sizes[-1])
    misses = "; and ".join(
        _miss(forecasts[days, outcome], outcomes[days] == outcome)
        for bias, days in ranges[outcome]
        if abs(bias) >= max(least, _LEAST_GAP * days.sum())
    )
    return f"outcome {outcome} was given {misses}" if misses else "no wide range of chances was 1% off"


def _ranges(chances: np.ndarray, came: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """Ranges of the chance, rising, each with its sum of chance − came and its days (T,).

    One has the largest bias of any range. Those next to it have the largest that goes the other way.
    """
    _, places = np.unique(chances.round(11), return_inverse=True)
    running = np.append(0.0, np.bincount(places, chances - came).cumsum())
    low, high = sorted((running.argmin(), running.argmax()))
    lower = np.abs(running[: low + 1] - running[low]).argmax()
    higher = high + np.abs(running[high:] - running[high]).argmax()
    parts = np.digitize(places, [lower, low, high, higher])
    return [(float((chances - came)[parts == part].sum()), parts == part) for part in np.unique(parts)]


def _miss(chances: np.ndarray, came: np.ndarray) -> str:
    low, high = percent(chances.min()), percent(chances.max())
    given = low if low == high else f"{low} to {high} ({percent(chances.mean())} on average)"
    way = "high" if chances.mean() > came.mean() else "low"
    share = "all" if came.all() else percent(came.mean()) if came.any() else "none"
    return f"{given} on {counted(len(came), 'day')}, which was too {way}, as it came on {share} of them"


def cautions(attacks: Attacks, budget: int) -> list[str]:
    found, traits = [], attacks.traits
    if failed := attacks.failures():
        found.append(
            f"{len(failed)} of {len(attacks.records)} attacks failed, so the true worst case may be higher. "
            f"The first: {next(iter(failed.values()))}"
        )
    if traits.needs_hints:
        found.append(
            f"The forecaster fails without a hint, so it was attacked with hints alone: {traits.needs_hints}"
        )
    if attacks.any_record("hidden_draws"):
        found.append(HIDDEN_DRAWS)
    added = [name for name in attacks.records if name not in attacks.scripted]
    culprits = [name for name in added if attacks.records[name].get("adversary_unrepeatable")]
    if not traits.repeats or attacks.any_record("forecaster_unrepeatable"):
        found.append(UNREPEATABLE)
    found += [f"The attack {name}: {UNREPEATABLE}" for name in culprits]
    if attacks.target.profile != attacks.target.attack_set.profile:
        found.append("The game is too large to keep every bucket's forecast, so the profile has two metrics.")
    if (metric := attacks.target.game.metric).built_in and not metric.scorer.offsets:
        found += _distinct_forecasts(attacks)
    return found + _budget_cautions(attacks, budget)


def _distinct_forecasts(attacks: Attacks) -> list[str]:
    target, records = attacks.target, attacks.records
    name = max(attacks.ranking(), key=lambda name: records[name]["distinct"])
    share = records[name]["distinct"]
    if share < NEARLY_ALL or records[name]["error"] < NEARLY_ALL * records[name]["ece"]:
        return []  # a mixture's weights can offset what its draws do not
    advice = f"Go by {better}, or try" if (better := continuous_in(target.profile)) else "Try"
    advice += "" if target.resolution is None else " a coarser grid than"
    return [
        f"Under one attack, {share:.0%} of the forecasts were distinct. Only identical ones "
        f"offset each other's errors under {target.game.metric}, so even a good model scores badly there. "
        f"{advice} --resolution {target.resolution or 10}, which rounds forecasts to a grid."
    ]


def _budget_cautions(attacks: Attacks, budget: int) -> list[str]:
    found, spent = [], attacks.allowance.after(1).spent  # one more shows whether outcomes are ignored
    if attacks.allowance.budget is not None:
        if budget < max(attacks.least_games() * attacks.target.game.horizon, spent / 2):
            found.append(
                f"A budget of {budget:,} days is too small for a game of each attack, so the test took that "
                f"minimum: up to {math.ceil(spent):,} days."
            )
        worst = attacks.attack(attacks.ranking()[0])
        if not worst.remeasured and worst.interval[0] != worst.interval[1]:
            found.append(
                "The budget left no days to measure the worst attack again, so luck may have raised it."
            )
        if TRAINED in attacks.records:
            found.append("The budget does not bound the training, which plays as many days as it has steps.")
    if budget < (standard := standard_budget(attacks.target)):
        found.append(
            f"The search's budget was cut to {budget:,} days from {standard:,}, so it may "
            "have missed what the standard test finds."
        )
    return found
