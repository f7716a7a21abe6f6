"""One run of the search: methods that fail in different ways, each starting from the others' finds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.batch import BatchAdversary
from calibgym.players.adversaries.phases import Phases
from calibgym.players.adversaries.rule import Rule
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_adversary
from calibgym.randomness.seeds import derive_seed
from calibgym.search.annealing import finish, race
from calibgym.search.archive import SequenceSearch
from calibgym.search.beam import beam
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.exhaustive import try_all
from calibgym.search.exploring import explore
from calibgym.search.matrix_search import matrix_decides, search_matrix
from calibgym.search.moves import Moves
from calibgym.search.phases import PhaseSearch
from calibgym.search.ranking import Pool, best_of, look_for_noise, scored, winner
from calibgym.search.rules import default_rule_budget, learn_rule
from calibgym.search.scorer import SequenceScorer
from calibgym.search.starts import LONG_HORIZON, designed_starts, given_starts, scripted_starts

Stage = Callable[[SequenceScorer, Moves, Pool, int], Pool]

READABLE = ("rule", "phases")
METHODS = (*READABLE, "beam", "patterns", "noise", "archive", "annealing")

# Each method's share of the run and the most games that it gets, and the same for a second turn.
_SHARES = {"rule": (0.08, 4_000), "phases": (0.12, 4_000), "beam": (0.07, 2_100), "noise": (0.18, 6_000)}
_SHARES |= {"archive": (0.12, 10**9)}
_SECOND_SHARES = {"rule": (0.15, 8_000), "phases": (0.4, 12_000), "archive": (0.35, 10**9)}
_CLIMBING = 1.015  # a method has a second turn if its first raised the run's error by this factor
_NEAR = 0.98  # phases with this share of the best error go on in the finish
_SHORT_SHARE, _SHORT_GAMES = 0.25, (200, 4_000)
_WEIGHTS_SHARE = 0.7  # of what is left
_JUDGING_SHARE, _MOST_JUDGING_GAMES = 0.04, 1_000  # for each method, where the score is random
_RACE_SHARE = 0.45  # of what annealing has
_FEWEST_GAMES, _FEWEST_RULE_GAMES = 16, 40
_SHORT_HORIZON = 256
RULE_TERMS, RULE_HINT_LEVELS = 3, 16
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
        if scorer.forecaster.bias_matrix(scorer.game) is not None:  # its own search does better than these
            self.methods = [name for name in self.methods if name not in ("beam", "archive")]
        with self._step("starts") as found:
            sequences = np.concatenate([scripted_starts(scorer), given_starts(scorer, starts)])
            found.append(scored(scorer, sequences, 2))
        if "annealing" in self.methods and matrix_decides(scorer.forecaster, scorer.game):
            self._find_readable(starts)
            if self._on_the_matrix():
                return
        if not self._on_the_weights(starts):
            self._open()
        self._find_readable(starts)
        look_for_noise(scorer, self.pool, self.days)
        if not scorer.noisy and not scorer.choices.wide:
            self._take_turns("archive", partial(SequenceSearch(scorer, self._moves).run, kept=_KEPT))
        if "annealing" in self.methods:
            self._anneal("race", race, _RACE_SHARE)
            self._anneal("annealing", finish, 1)

    def try_all(self) -> None:
        with self._step("every sequence") as found:
            found.append(pool := try_all(self.scorer, self.days))
        self.pool = pool

    def finish(self, sequences: np.ndarray, starts: Sequence[BatchAdversary]) -> None:
        """Go on from the winners of other runs, and from their phases if those are about as strong."""
        scorer, phases = self.scorer, [each for each in starts if isinstance(each, Phases)]
        with self._step("starts") as found:
            found.append(scored(scorer, sequences, 2))
        near = _NEAR * self.pool.errors[0]
        if phases and scored(scorer, given_starts(scorer, phases), 1).errors.max() >= near:
            games = min(scorer.games_until(self.days) * 2 // 3, _SECOND_SHARES["phases"][1])
            with self._step("phases") as found:
                found.append(self._evolve_phases(PhaseSearch(scorer, phases), games))
        self._anneal("annealing", finish, 1)

    def _open(self) -> None:
        """The methods that need no start."""
        scorer = self.scorer
        self._take_turns("beam", partial(beam, scorer))
        if "patterns" in self.methods:
            with self._step("patterns") as found:
                found += designed_starts(scorer, scorer.games_until(self.days))
        self._take_turns("noise", partial(explore, scorer))

    def _find_readable(self, starts: Sequence[BatchAdversary]) -> None:
        rules = [each.spec for each in starts if isinstance(each, Rule)]
        if "rule" not in self.readable:
            self._take_turns("rule", partial(self._learn_rule, rules))
        if "phases" not in self.readable and not self.scorer.choices.wide:
            search = PhaseSearch(self.scorer, [each for each in starts if isinstance(each, Phases)])
            self._take_turns("phases", partial(self._evolve_phases, search))

    def _take_turns(self, method: str, search: Callable[[int], Pool | None]) -> None:
        """A method that takes the lead has a second turn. Without annealing the methods share every game."""
        if method not in self.methods:
            return
        alone = {method: (1 / len(self.methods), 10**9)}
        for shares in (_SHARES, _SECOND_SHARES) if "annealing" in self.methods else (alone,):
            share, most = shares.get(method, (0, 0))
            games = min(int(share * self._games), most, self.scorer.games_until(self.days))
            before = self.pool.errors[0]
            if games < _FEWEST_GAMES:
                return
            with self._step(method) as found:
                found += filter(None, [search(games)])
            if self.pool.errors[0] <= _CLIMBING * before:
                return

    def _anneal(self, method: str, stage: Stage, share: float) -> None:
        scorer = self.scorer
        left = scorer.games_until(self.days) - _JUDGING_SHARE * self._games * scorer.noisy
        with self._step(method) as found:
            found.append(stage(scorer, self._moves, self.pool, max(0, int(share * left))))

    def _evolve_phases(self, search: PhaseSearch, games: int) -> Pool:
        self.readable["phases"], pool = search.run(games)
        return pool

    def _learn_rule(self, starts: list[str], games: int) -> Pool | None:
        scorer, choices, copies = self.scorer, self.scorer.choices, 1 + self.scorer.twinned
        if (games := games // copies) < _FEWEST_RULE_GAMES:
            return None
        days = min(games * scorer.game.horizon, 2 * default_rule_budget(scorer.forecaster, scorer.game))
        rule = learn_rule(
            scorer.forecaster, scorer.game, scorer.fresh_seed(), budget=days, terms=RULE_TERMS,
            starts=starts, hint_levels=RULE_HINT_LEVELS if choices.any_hints else choices.hint_levels,
        )  # fmt: skip
        scorer.charge(rule.days * copies)
        starts.append(rule.spec)
        self.readable["rule"] = rule.spec
        return scored(scorer, given_starts(scorer, [batch_adversary(rule.spec)]), 1)

    def _from_short_games(self) -> list[BatchAdversary]:
        """A long game buys few tries, and a rule or phases that work in a short one often carry over."""
        scorer, short = self.scorer, replace(self.scorer.game, horizon=_SHORT_HORIZON)
        fewest, most = _SHORT_GAMES
        games = min(int(_SHORT_SHARE * (self.days - scorer.days)) // short.horizon, most)
        if scorer.game.horizon < LONG_HORIZON or games < fewest or misfit([scorer.forecaster], short):
            return []
        levels: HintLevels = "any" if scorer.choices.any_hints else scorer.choices.hint_levels
        inner = SequenceScorer(scorer.forecaster, Choices(short, levels), scorer.seed, lambda *_: None)
        run = Run(inner, games * short.horizon, [name for name in READABLE if name in self.methods])
        with suppress(PlayerError):  # a user's class may refuse another horizon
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
                days = scorer.days + int(_WEIGHTS_SHARE * (self.days - scorer.days))
                run = Run(scorer, days, set(self.methods) - {"rule"})
                run.search(starts)
            self.readable |= run.readable
            found.append(scored(scorer, run.pool.sequences, 2))
        self.pool = best_of([self.pool, best_of([run.pool], 1)], _KEPT)  # it is sure of that much
        return True

    def _on_the_matrix(self) -> bool:
        """A linear forecaster's `dce` is not random and its matrix is exact, so it plays only two games."""
        scorer = self.scorer
        with self._step("bias matrix") as found:
            finalists = search_matrix(
                scorer, max(self.days - scorer.days - 2 * scorer.game.horizon, self.days // 2)
            )
            if finalists is not None:
                found.append(scored(scorer, finalists[:2], 1))
        return finalists is not None

    def _judged(self, finds: Pool) -> Pool:
        """The best of a method's finds under a random score, with an error that owes little to luck."""
        scorer = self.scorer
        allowed = min(int(_JUDGING_SHARE * self._games), _MOST_JUDGING_GAMES, scorer.games_until(self.days))
        if (games := allowed // 2) < 2:
            return finds
        return scored(scorer, winner(scorer, finds, scorer.days + games * scorer.game.horizon)[None], games)

    @contextmanager
    def _step(self, method: str) -> Iterator[list[Pool]]:
        """A list for what the method finds, which then joins the pool."""
        found: list[Pool] = []
        before = self.scorer.days
        yield found
        if found:
            found = [self._judged(best_of(found, _KEPT))] if self.scorer.noisy else found
            self.pool = best_of([self.pool, *found], _KEPT)
            self.steps.append((method, self.scorer.days - before, max(pool.errors.max() for pool in found)))
            self.scorer.note(self.pool.errors)
            self._watch(self.scorer.days, self.pool.sequences[0])
