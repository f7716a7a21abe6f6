"""The warnings of a stress test: each reason not to take its figure at face value."""

import math

from calibgym.players.users.hidden_draws import HIDDEN_DRAWS
from calibgym.players.users.original import UNREPEATABLE
from calibgym.studies.stress.attack_sets import TRAINED
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.results import continuous_in
from calibgym.studies.stress.search_round import standard_budget

NEARLY_ALL = 0.9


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
