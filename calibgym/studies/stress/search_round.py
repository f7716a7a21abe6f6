"""The second round of a stress test: how its searches share their days, and playing what they find."""

from dataclasses import replace
from functools import partial

from calibgym.attack.attacks import SEARCH
from calibgym.attack.budget import standard_days
from calibgym.attack.scripted import gives_hints
from calibgym.game.batch import BatchAdversary
from calibgym.game.definition import under
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.specs import batch_adversary
from calibgym.search.rules import default_rule_budget
from calibgym.studies.stress.attack_sets import CHOSEN_HINTS, GIVEN_HINTS, NO_HINTS, PHASES, RULE
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.searches import Search
from calibgym.studies.stress.target import Target

# The search's share of best_response's own default. Users' players vary more in speed, so they get less.
_SHARE, _USERS_SHARE = 0.5, 0.3
# A rule gets up to this share of the search's days on top, or the smaller one under a budget.
_RULE_SHARE, _BOUNDED_RULE_SHARE = 1 / 5, 1 / 8
_FEWEST_RULE_GAMES, _FEWEST_CHOOSING_GAMES = 32, 192
_SENTENCE_GAMES = 7  # played to see what a rule does
_SIDE_SHARE = 0.75  # under a budget, a metric that does not lead pays for the rules, and keeps this share


def standard_budget(target: Target, metric: str | None = None) -> int:
    share = _USERS_SHARE if target.forecaster.runs_users_code else _SHARE
    game = under(target.game, metric or target.game.metric)
    return max(1, int(share * standard_days(target.as_played, game)))


def search_budgets(attacks: Attacks, budget: int) -> dict[str, int]:
    """For the game's metric and the leading one, whose days may cost more."""
    target, lead = attacks.target, attacks.lead
    budgets = dict.fromkeys((target.game.metric, lead), budget)
    if lead != target.game.metric:
        if attacks.allowance.budget is None:
            budgets[lead] = min(budget, standard_budget(target, lead))
        elif RULE in target.attack_set.attacks:
            budgets[target.game.metric] = int(_SIDE_SHARE * budget)
    return budgets


def play_searches(attacks: Attacks, runner: Runner, budgets: dict[str, int]) -> Attacks:
    """Each of n metrics gets 1/n of its budget, or of what is left. The last one also gets a rule."""
    searches, searched, largest = [], {}, attacks.allowance.largest_search
    for metric, budget in budgets.items():
        attacks, planned = _plan(attacks, metric, max(1, int(min(budget, largest)) // len(budgets)))
        searched[str(metric)] = sum(search.days for search in planned)
        searches += planned
    attacks = replace(attacks, searched=searched)
    rules: dict[str, BatchAdversary] = {}
    if searches and RULE in attacks.target.attack_set.attacks:
        attacks, rules = _learn_rule(attacks, runner, searches[-1])
    if attacks.rule:
        searches[-1] = replace(searches[-1], starts=(batch_adversary(attacks.rule[1]["rule"]),))
    attacks, found, records = _run(attacks, runner, searches)
    exact = (
        SEARCH in found
        and not attacks.traits.reads_hints
        and next(iter(records.values()), {}).get("exact", False)
    )
    settled = bool(records) and all(record.get("settled") for record in records.values())
    return replace(attacks, exact=exact, settled=settled).play(runner, found | rules)


def _plan(attacks: Attacks, metric: str, days: int) -> tuple[Attacks, list[Search]]:
    """The searches for a sequence under one metric."""
    target, needs_hints, hinted = attacks.target, bool(attacks.traits.needs_hints), None
    if attacks.traits.reads_hints and (hinting := list(filter(gives_hints, attacks.ranking(metric)))):
        attacks, hinted = attacks.worst_game(hinting[0], metric)
    kinds = [SEARCH] * (not needs_hints) + [GIVEN_HINTS] * bool(hinted)
    affords_choosing = days >= _FEWEST_CHOOSING_GAMES * target.game.horizon
    if hinted and CHOSEN_HINTS in target.attack_set.attacks and affords_choosing:
        kinds = [CHOSEN_HINTS]
    if needs_hints:
        attacks = attacks.skipping([SEARCH], NO_HINTS)
    each = max(1, days // max(1, len(kinds)))
    for _ in kinds:
        attacks = replace(attacks, allowance=attacks.allowance.after_search(each))
    return attacks, [Search(target, attacks.traits, kind, metric, each, hinted) for kind in kinds]


def _learn_rule(
    attacks: Attacks, runner: Runner, beside: Search
) -> tuple[Attacks, dict[str, BatchAdversary]]:
    """Under the same metric as that search, if the allowance has the days."""
    allowance = attacks.allowance.after(_SENTENCE_GAMES)
    days = min(rule_days(attacks, beside.metric), allowance.largest_search)
    rule = replace(beside, kind=RULE, days=int(days))
    if days < _FEWEST_RULE_GAMES * allowance.horizon:
        return attacks.skipping([rule.name], "the search has too few days to learn one"), {}
    attacks, found, records = _run(
        replace(attacks, allowance=allowance.after_search(rule.days)), runner, [rule]
    )
    return replace(attacks, rule=next(iter(records.items()), None)), found


def rule_days(attacks: Attacks, metric: str) -> int:
    """A cure's rule gets as many as the forecaster's."""
    target = attacks.target.uncured or attacks.target
    if RULE not in target.attack_set.attacks:
        return 0
    most = default_rule_budget(target.as_played, under(target.game, metric))
    share = _RULE_SHARE if attacks.allowance.budget is None else _BOUNDED_RULE_SHARE
    return min(int(share * attacks.searched[metric]), most)


def _run(
    attacks: Attacks, runner: Runner, searches: list[Search]
) -> tuple[Attacks, dict[str, BatchAdversary], dict[str, Record]]:
    """With the attacks that were found and the records of the searches that did not fail, by name."""
    found, jobs = {}, {}
    for search in searches:
        while earlier := _found_earlier(search, runner):
            found[search.name] = search.attack(earlier)
            search = replace(search, again=search.again + 1)
        jobs[search.key] = search
    if runner.executor is None:  # in this process a search can show a bar of its own
        records = {key: runner.run_here(key, partial(job, runner.progress)) for key, job in jobs.items()}
    else:
        records = runner.run("searching", jobs)
    finished = {}
    for search, record in zip(jobs.values(), records.values(), strict=True):
        if "failure" in record:
            attacks = attacks.failing(search.name, record)
        else:
            found[search.name] = search.attack(record)
            finished[search.name] = record
            if record.get("phases") and PHASES in search.target.attack_set.attacks:
                found[search.named(PHASES)] = batch_adversary(record["phases"])
    return attacks, found, finished


def _found_earlier(search: Search, runner: Runner) -> Record | None:
    """An earlier release's find stays an attack, so that no figure falls. Its games hold its outcomes too."""
    keys = search.key, *((*search.target.prefix, stage, search.name) for stage in ("attack", "fresh"))
    return next(filter(None, (runner.earlier_record(key) for key in keys)), None)
