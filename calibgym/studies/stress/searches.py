"""The searches of a stress test: how they share their days, and playing what they find."""

import copy
from dataclasses import dataclass, replace
from functools import partial

from calibgym.attack.attacks import SEARCH
from calibgym.attack.budget import standard_days
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import BESIDE_A_RULE
from calibgym.attack.scripted import gives_hints
from calibgym.attack.target import Traits, probe
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game, under
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Key, Record
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary
from calibgym.search.choices import HintLevels
from calibgym.search.rules import default_rule_budget, learn_rule
from calibgym.search.run import RULE_HINT_LEVELS, RULE_TERMS
from calibgym.search.wording import sentence
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.stress.attack_sets import CHOSEN_HINTS, GIVEN_HINTS, NO_HINTS, PHASES, RULE
from calibgym.studies.stress.attacks import Attacks, Target
from calibgym.studies.stress.results import PlayedGame

FEWEST_GAMES = 40  # the engine's starts and its own measuring take nearly this many
_HINTS = {GIVEN_HINTS: ["hints"], CHOSEN_HINTS: ["chosen hints"]}
_HINT_LEVELS: dict[str, HintLevels | None] = {SEARCH: 0, GIVEN_HINTS: "any", CHOSEN_HINTS: None}

# The search's share of best_response's own default. Users' players vary more in speed, so they get less.
_SHARE, _USERS_SHARE = 0.5, 0.3
# A rule gets up to this share of the search's days on top, or the smaller one under a budget.
_RULE_SHARE, _BOUNDED_RULE_SHARE = 1 / 5, 1 / 8
_FEWEST_RULE_GAMES, _FEWEST_CHOOSING_GAMES = 32, 192
_SENTENCE_GAMES = 7  # played to see what a rule does
_SIDE_SHARE = 0.6  # under a budget, a metric that does not lead pays for rules and phases, and keeps this


@dataclass(frozen=True)
class Search:
    """`kind` is its name in the attack sets. `hinted` is the worst game of the attacks that give hints, from
    which a search with hints starts. One for chosen hints also tries giving none.

    `again` counts the earlier releases that have made this search in the same folder.
    """

    target: Target
    traits: Traits
    kind: str
    metric: str
    days: int
    hinted: PlayedGame | None = None
    starts: tuple[BatchAdversary, ...] = ()
    again: int = 0

    @property
    def aims(self) -> list[str]:
        """What sets it apart from the search that every test has."""
        other_metric = [self.metric] * (self.metric != self.target.game.metric)
        return other_metric + _HINTS.get(self.kind, []) + ["again"] * self.again

    @property
    def name(self) -> str:
        return self.named(RULE if self.kind == RULE else SEARCH)

    def named(self, find: str) -> str:
        return find + f" ({', '.join(self.aims)})" * bool(self.aims)

    @property
    def key(self) -> Key:
        return *self.target.prefix, "rule" if self.kind == RULE else "search", *self.aims

    def __call__(self, progress: bool = False) -> Record:
        return self._rule(progress) if self.kind == RULE else self._sequence(progress)

    def finds(self, record: Record) -> dict[str, BatchAdversary]:
        """The adversaries that play what it found, by name."""
        if "outcomes" not in record:
            return {self.name: batch_adversary(record["rule"])}
        # Releases 0.2.0 and 0.3.0 kept the hints of `hinted`, and did not store them.
        hints = record.get("hints", self.hinted.hints if self.hinted and self.kind == GIVEN_HINTS else None)
        sequence = Sequence(record["outcomes"], contexts=record.get("contexts"), hints=hints)
        if record.get("phases") and PHASES in self.target.attack_set.attacks:
            return {self.name: sequence, self.named(PHASES): batch_adversary(record["phases"])}
        return {self.name: sequence}

    def _setting(self) -> tuple[BatchForecaster, Game, int]:
        seed = job_seed(self.target.seed, *self.key[len(self.target.prefix) :])
        return copy.deepcopy(self.target.as_played), under(self.target.game, self.metric), seed

    def _rule(self, progress: bool) -> Record:
        forecaster, game, seed = self._setting()
        spec, error, *_ = learn_rule(
            forecaster, game, seed, budget=self.days, terms=RULE_TERMS,
            hint_levels=RULE_HINT_LEVELS if self.hinted else 0, progress=progress,
        )  # fmt: skip
        words = sentence(batch_adversary(spec), forecaster, game, seed)
        record: Record = {"rule": spec, "sentence": words, "error": error}
        if self.metric != self.target.game.metric:
            # The test's own games would show the rule another metric's gains. This forecaster never
            # draws, so one game's sequence can stand in for the rule.
            record |= self._one_game(batch_adversary(spec))
        return record

    def _sequence(self, progress: bool) -> Record:
        forecaster, game, seed = self._setting()
        hinted = [self.hinted.replayed()] if self.hinted and self.kind != SEARCH else []
        if self.days < FEWEST_GAMES * game.horizon:
            return self._one_game(next(iter(hinted), LeastLikely()))
        target = probe(forecaster, game, seed, _HINT_LEVELS[self.kind], replace(self.traits, games=0))
        found = find_worst(
            target, self.days, starts=[*self.starts, *hinted], plan=BESIDE_A_RULE, progress=progress
        )
        phases = found.finds.get("phases")
        facts = {"error": found.error, "exact": found.tried_all, "settled": found.settled}
        return found.attack.record() | facts | {"phases": phases and phases.spec}

    def _one_game(self, adversary: BatchAdversary) -> Record:
        forecaster, game, seed = self._setting()
        played = PlayedGame(*Matchup(forecaster, adversary, game, 1, seed).one_game(0))
        return {"outcomes": played.outcomes, "contexts": played.contexts, "hints": played.hints}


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
    settled = sum(bool(record.get("settled")) for record in records.values()) == len(searches) > 0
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
    found: dict[str, BatchAdversary] = {}
    jobs = {}
    for search in searches:
        while earlier := _found_earlier(search, runner):
            found |= search.finds(earlier)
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
            found |= search.finds(record)
            finished[search.name] = record
    return attacks, found, finished


def _found_earlier(search: Search, runner: Runner) -> Record | None:
    """An earlier release's find stays an attack, so that no figure falls. Its games hold its outcomes too."""
    keys = search.key, *((*search.target.prefix, stage, search.name) for stage in ("attack", "fresh"))
    return next(filter(None, (runner.earlier_record(key) for key in keys)), None)
