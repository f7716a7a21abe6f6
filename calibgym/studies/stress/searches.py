"""The jobs of a stress test that look for an attack: searches for a sequence, and learning a rule."""

import copy
from dataclasses import dataclass, replace

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster, Footprint
from calibgym.game.definition import Game, under
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.jobs.resuming import Key
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_adversary
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.rules import learn_rule, sentence
from calibgym.search.scorer import SequenceScorer
from calibgym.search.sequences import search_sequences
from calibgym.search.starts import one_game
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.stress.adversaries import CHOSEN_HINTS, GIVEN_HINTS, RULE, SEARCH
from calibgym.studies.stress.results import PlayedGame
from calibgym.studies.stress.target import Target

FEWEST_GAMES = 24  # the search's starts and its own measuring take nearly this many
_RULE_TERMS, _RULE_HINT_LEVELS = 3, 16
# Each way of giving hints has a trial with this share of the days. The best of them gets the other half.
TRIAL_SHARES = {SEARCH: 1 / 8, GIVEN_HINTS: 1 / 8, CHOSEN_HINTS: 1 / 4}
_HINTS = {GIVEN_HINTS: ["hints"], CHOSEN_HINTS: ["chosen hints"]}


@dataclass(frozen=True)
class Search:
    """`kind` is its name in the attack sets. `hinted` is the worst game of the attacks that give hints.

    A search for chosen hints also tries none and `hinted`'s, unless the forecaster `needs_hints`, since
    each of the three is the strongest against some forecasters.

    `again` counts the earlier releases that have made this search in the same folder.
    """

    target: Target
    kind: str
    metric: str
    days: int
    hinted: PlayedGame | None = None
    needs_hints: bool = False
    starts: tuple[BatchAdversary, ...] = ()
    again: int = 0

    @property
    def aims(self) -> list[str]:
        """What sets it apart from the search that every test has."""
        other_metric = [self.metric] * (self.metric != self.target.game.metric)
        return other_metric + _HINTS.get(self.kind, []) + ["again"] * self.again

    @property
    def name(self) -> str:
        return (RULE if self.kind == RULE else SEARCH) + f" ({', '.join(self.aims)})" * bool(self.aims)

    @property
    def key(self) -> Key:
        return *self.target.prefix, "rule" if self.kind == RULE else "search", *self.aims

    @property
    def _given_hints(self) -> np.ndarray | None:
        return self.hinted.hints if self.hinted and self.kind == GIVEN_HINTS else None

    def __call__(self, progress: bool = False) -> Record:
        if self.kind != CHOSEN_HINTS:
            return self._rule(progress) if self.kind == RULE else self._sequence(progress)
        trials = {
            kind: replace(self, kind=kind, days=int(share * self.days))._sequence(progress)
            for kind, share in TRIAL_SHARES.items()
            if kind != SEARCH or not self.needs_hints
        }
        kind = max(trials, key=lambda kind: trials[kind]["error"])
        final = replace(
            self, kind=kind, days=self.days // 2, starts=(*self.starts, self.attack(trials[kind]))
        )
        return max(final._sequence(progress), trials[kind], key=lambda record: record["error"])

    def attack(self, record: Record) -> BatchAdversary:
        """The adversary that plays what it found."""
        if "outcomes" not in record:
            return batch_adversary(record["rule"])
        hints = record.get("hints", self._given_hints)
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
        record: Record = {"rule": spec, "sentence": sentence(spec, forecaster, game, seed), "error": error}
        if self.metric != self.target.game.metric:
            # The test's own games would show the rule another metric's gains. This forecaster never
            # draws, so one game's sequence can stand in for the rule.
            played = PlayedGame(*Matchup(forecaster, batch_adversary(spec), game, 1, seed).one_game(0))
            record |= {"outcomes": played.outcomes, "contexts": played.contexts, "hints": played.hints}
        return record

    def _sequence(self, progress: bool) -> Record:
        forecaster, game, seed = self._setting()
        hints, chooses = self._given_hints, self.kind == CHOSEN_HINTS
        if hints is not None:
            forecaster = _GivenHints(forecaster, hints)
        if self.days < FEWEST_GAMES * game.horizon:
            scorer = SequenceScorer(forecaster, Choices(game), seed, lambda *_: None)
            return {"outcomes": one_game(scorer, LeastLikely()).sequences[0, :, 0], "exact": False}
        # A search for outcomes alone takes no starts. So it repeats the earlier sets', and finds no less.
        starts = self.starts if chooses or game.attributes else ()
        starts += (self.hinted.replayed(),) if chooses and self.hinted else ()
        levels: HintLevels = "any" if chooses else 0
        found = search_sequences(
            forecaster, game, seed, self.days, None, progress, starts=starts, hint_levels=levels
        )
        record = {name: getattr(found, name) for name in ("outcomes", "contexts", "error", "exact")}
        return record | {"hints": found.hints if chooses else hints}


class _GivenHints(BatchForecaster):
    """A forecaster that gets the same hints (T, d) in every game."""

    def __init__(self, forecaster: BatchForecaster, hints: np.ndarray) -> None:
        self.forecaster, self._hints = forecaster, hints
        self.private = forecaster.private

    def effort_in(self, game: Game) -> int:
        return self.forecaster.effort_in(game)

    def footprint(self, game: Game) -> Footprint:
        return self.forecaster.footprint(game)

    def state_bytes(self, game: Game) -> int:
        return self.forecaster.state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        self.forecaster.start(game, streams)
        self.private, self._n_games, self._day = self.forecaster.private, streams.n_games, 0

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self.forecaster.forecast_batch(np.tile(self._hints[self._day], (self._n_games, 1)))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.forecaster.update_batch(forecasts, outcomes)
        self._day += 1
