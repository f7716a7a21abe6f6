"""The jobs of a stress test that look for an attack: searches for a sequence, and learning a rule."""

import copy
from dataclasses import dataclass, replace

from calibgym.attack.attacks import SEARCH
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import BESIDE_A_RULE
from calibgym.attack.target import Traits, probe
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game, under
from calibgym.jobs.resuming import Key
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary
from calibgym.search.choices import HintLevels
from calibgym.search.rules import learn_rule
from calibgym.search.wording import sentence
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.stress.attack_sets import CHOSEN_HINTS, GIVEN_HINTS, RULE
from calibgym.studies.stress.results import PlayedGame
from calibgym.studies.stress.target import Target

FEWEST_GAMES = 40  # the engine's starts and its own measuring take nearly this many
_RULE_TERMS, _RULE_HINT_LEVELS = 3, 16
_HINTS = {GIVEN_HINTS: ["hints"], CHOSEN_HINTS: ["chosen hints"]}
_HINT_LEVELS: dict[str, HintLevels | None] = {SEARCH: 0, GIVEN_HINTS: "any", CHOSEN_HINTS: None}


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

    def attack(self, record: Record) -> BatchAdversary:
        """The adversary that plays what it found."""
        if "outcomes" not in record:
            return batch_adversary(record["rule"])
        # Releases 0.2.0 and 0.3.0 kept the hints of `hinted`, and did not store them.
        hints = record.get("hints", self.hinted.hints if self.hinted and self.kind == GIVEN_HINTS else None)
        return Sequence(record["outcomes"], contexts=record.get("contexts"), hints=hints)

    def _setting(self) -> tuple[BatchForecaster, Game, int]:
        seed = job_seed(self.target.seed, *self.key[len(self.target.prefix) :])
        return copy.deepcopy(self.target.as_played), under(self.target.game, self.metric), seed

    def _rule(self, progress: bool) -> Record:
        forecaster, game, seed = self._setting()
        spec, error, *_ = learn_rule(
            forecaster, game, seed, budget=self.days, terms=_RULE_TERMS,
            hint_levels=_RULE_HINT_LEVELS if self.hinted else 0, progress=progress,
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
