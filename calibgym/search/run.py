"""One run of the search: methods that fail in different ways, each starting from the others' finds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from calibgym.game.batch import BatchAdversary
from calibgym.players.adversaries.phases import Phases
from calibgym.players.adversaries.rule import Rule
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_adversary
from calibgym.randomness.seeds import derive_seed
from calibgym.search.annealing import finish, race
from calibgym.search.archive import breed_sequences
from calibgym.search.beam import beam
from calibgym.search.choices import Choices
from calibgym.search.exhaustive import try_all
from calibgym.search.exploring import explore
from calibgym.search.matrix_search import matrix_decides, search_matrix
from calibgym.search.moves import Moves
from calibgym.search.phases import PhaseSearch
from calibgym.search.ranking import Pool, best_of, scored
from calibgym.search.rules import default_rule_budget, learn_rule
from calibgym.search.scorer import SequenceScorer
from calibgym.search.starts import designed_starts, given_starts, scripted_starts

READABLE = ("rule", "phases")
METHODS = (*READABLE, "beam", "patterns", "noise", "archive", "annealing")

# Each method's share of the run, and the most games that it is given.
_SHARES = {
    "short games": (0.25, 4_000),
    "rule": (0.12, 8_000),
    "phases": (0.1, 6_000),
    "beam": (0.08, 2_100),
    "noise": (0.1, 10_000),
    "archive": (0.15, np.inf),
}
_WIDE_RULE_FACTOR = 2  # the worst contexts and hints are often regular ones, which only rules find
_MORE_PHASES = 3  # the most turns that they may have
_RACE_SHARE = 0.55  # of what annealing has
_FEWEST_GAMES, _FEWEST_RULE_GAMES = 16, 40
_SHORT_HORIZON, _LONG_HORIZON = 256, 1_024
_RULE_TERMS, _RULE_HINT_LEVELS = 3, 16
_KEPT = 16


class Run:
    """It works until the scorer has counted `days`, and then holds what it found.

    `pool` has the best sequences, and `readable` the spec of the best rule and of the best phases.
    `steps` has each method's name, its days and the best error that it met.
    """

    def __init__(
        self, scorer: SequenceScorer, days: int, methods: Collection[str] = METHODS,
        watch: Callable[[int, np.ndarray], None] = lambda days, script: None,
    ) -> None:  # fmt: skip
        self.scorer, self.days, self.methods, self._watch = scorer, days, methods, watch
        self.readable: dict[str, str] = {}
        self.steps: list[tuple[str, int, float]] = []
        self._games = scorer.games_until(days)
        self._moves = Moves(scorer.choices, derive_seed(scorer.seed, "moves", scorer.days))
        self.pool = Pool(scorer.choices.scripts(np.empty((0, scorer.game.horizon))), np.empty(0))

    def search(self, starts: Sequence[BatchAdversary]) -> None:
        scorer = self.scorer
        starts = [*starts, *self._from_short_games()]
        with self._step("starts") as found:
            found.append(
                scored(scorer, np.concatenate([scripted_starts(scorer), given_starts(scorer, starts)]), 2)
            )
        self._learn_rule([each.formula.spec(each.hint_levels) for each in starts if isinstance(each, Rule)])
        if matrix_decides(scorer.forecaster, scorer.game) and "annealing" in self.methods:
            self._evolve_phases(starts)
            if self._on_the_matrix():
                return
        if not self._on_the_weights(starts):
            self._open(starts)
        self._climb()

    def try_all(self) -> None:
        with self._step("every sequence") as found:
            found.append(pool := try_all(self.scorer, self.days))
        self.pool = pool

    def finish(self, sequences: np.ndarray) -> None:
        """Go on from the finalists of other runs."""
        with self._step("starts") as found:
            found.append(scored(self.scorer, sequences, 2))
        self._finish()

    def _finish(self) -> None:
        with self._step("annealing") as found:
            found += finish(self.scorer, self._moves, self.pool, self.scorer.games_until(self.days))

    def _open(self, starts: Sequence[BatchAdversary]) -> None:
        scorer = self.scorer
        if games := self._allowed("beam"):
            with self._step("beam") as found:
                found += filter(None, [beam(scorer, games)])
        if "patterns" in self.methods:
            with self._step("patterns") as found:
                found += designed_starts(scorer, scorer.games_until(self.days))
        if games := self._allowed("noise"):
            with self._step("noise") as found:
                found += explore(scorer, games)
        self._evolve_phases(starts)

    def _climb(self) -> None:
        """The archive goes on for as long as it gains, and annealing has the rest."""
        scorer = self.scorer
        if scorer.games_until(self.days) >= 4 * _KEPT:  # some forecasters are random only now and then
            self.pool = best_of([scored(scorer, self.pool.sequences, 2)], _KEPT)
        if not scorer.noisy and (games := self._allowed("archive")):
            with self._step("archive") as found:
                found.append(breed_sequences(scorer, self._moves, self.pool, games, _KEPT))
        if "annealing" in self.methods:
            with self._step("race") as found:
                found += race(
                    scorer, self._moves, self.pool, int(_RACE_SHARE * scorer.games_until(self.days))
                )
            self._finish()

    def _evolve_phases(self, starts: Sequence[BatchAdversary]) -> None:
        """They go on for as long as they lead."""
        if self.scorer.choices.wide or "phases" in self.readable:
            return
        search = PhaseSearch(self.scorer, [each for each in starts if isinstance(each, Phases)])
        for _ in range(_MORE_PHASES):
            if not (games := self._allowed("phases")):
                break
            before = self.pool.errors[0]
            with self._step("phases") as found:
                self.readable["phases"], pool = search.run(games)
                found.append(pool)
            if pool.errors[0] <= before:
                break

    def _learn_rule(self, starts: list[str]) -> None:
        scorer, choices = self.scorer, self.scorer.choices
        if (games := self._allowed("rule") * _WIDE_RULE_FACTOR**choices.wide) < _FEWEST_RULE_GAMES:
            return
        days = min(games * scorer.game.horizon, 2 * default_rule_budget(scorer.forecaster, scorer.game))
        levels = _RULE_HINT_LEVELS if choices.any_hints else choices.hint_levels
        with self._step("rule") as found:
            rule = learn_rule(
                scorer.forecaster, scorer.game, scorer.seed, budget=days // (1 + scorer.twinned),
                terms=_RULE_TERMS, starts=starts, hint_levels=levels,
            )  # fmt: skip
            scorer.charge(rule.days * (1 + scorer.twinned))
            self.readable["rule"] = rule.spec
            found.append(scored(scorer, given_starts(scorer, [batch_adversary(rule.spec)]), 1))

    def _from_short_games(self) -> list[BatchAdversary]:
        """A long game buys few tries, and a rule or phases that work in a short one often carry over."""
        scorer, short = self.scorer, replace(self.scorer.game, horizon=_SHORT_HORIZON)
        share, most = _SHARES["short games"]
        games = min(int(share * (self.days - scorer.days)) // short.horizon, most)
        if scorer.game.horizon < _LONG_HORIZON or games < 200 or misfit([scorer.forecaster], short):
            return []
        levels = "any" if scorer.choices.any_hints else scorer.choices.hint_levels
        inner = SequenceScorer(scorer.forecaster, Choices(short, levels), scorer.seed, lambda *_: None)
        run = Run(inner, games * short.horizon, [name for name in READABLE if name in self.methods])
        run.search([])
        scorer.charge(inner.days)
        return [batch_adversary(spec) for spec in run.readable.values()]

    def _on_the_weights(self, starts: Sequence[BatchAdversary]) -> bool:
        """The draws do not blur the error on the weights, so it is far easier to climb. Every built-in
        metric is convex in the buckets, so its mean on the draws is at least as high."""
        scorer, metric = self.scorer, self.scorer.game.metric
        drawn = metric.built_in and not metric.scorer.pseudo and not scorer.forecaster.plays_private
        if not (drawn and scorer.noisy and scorer.games_until(self.days) > 8 * _KEPT):
            return False
        with self._step("on the weights") as found:
            with scorer.scoring(f"pseudo_{metric}"):
                run = Run(scorer, (scorer.days + self.days) // 2, set(self.methods) - {"rule"})
                run.search(starts)
            self.readable |= run.readable
            found.append(scored(scorer, run.pool.sequences, 2))
        return True

    def _on_the_matrix(self) -> bool:
        """A linear forecaster's `dce` is not random and its matrix is exact, so it plays only two games."""
        scorer = self.scorer
        with self._step("bias matrix") as found:
            finalists = search_matrix(scorer, self.days - scorer.days - 2 * scorer.game.horizon)
            if finalists is not None:
                found.append(scored(scorer, finalists[:2], 1))
        return finalists is not None

    def _allowed(self, method: str) -> int:
        """Its games, or 0 if they would be too few. Methods that are left out give it their shares."""
        if method not in self.methods:
            return 0
        share, most = _SHARES[method]
        if "annealing" not in self.methods:
            share, most = 1 / len(self.methods), np.inf
        games = int(min(share * self._games, most, self.scorer.games_until(self.days)))
        return games if games >= _FEWEST_GAMES else 0

    @contextmanager
    def _step(self, method: str) -> Iterator[list[Pool]]:
        """A list for what the method finds, which then joins the pool."""
        found: list[Pool] = []
        before = self.scorer.days
        yield found
        if found:
            self.pool = best_of([self.pool, *found], _KEPT)
            self.steps.append((method, self.scorer.days - before, max(pool.errors.max() for pool in found)))
            self.scorer.note(self.pool.errors)
            self._watch(self.scorer.days, self.pool.sequences[0])
