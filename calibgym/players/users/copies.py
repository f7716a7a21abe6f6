"""A copy of a user's player for each game, with random numbers that depend on that game's seed alone.

Seeding the global generators around every call would cost several times what a day does. So they are
only watched, until a kind of call is first seen to draw from them. That draw is undone, the games so
far are played again from a record, and from then on that kind of call is seeded.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from calibgym.game.rules import Game
from calibgym.players.users.original import Original
from calibgym.players.users.own_generators import DrawDetector, reseed, state_of
from calibgym.randomness.global_generators import GLOBALS, seed_globals, seeded_globals, snapshot_of
from calibgym.randomness.seeds import derive_seed

MAX_RECORD_BYTES = 64 * 2**20
_BYTES_PER_CALL = 400  # the record's own tuples and array headers


class GameCopy:
    """One game's player. `row` is the game's place in the batch."""

    player: Any

    def __init__(self, row: int, seed: int) -> None:
        self.row, self.seed = row, seed
        self.detector = DrawDetector([])


# What is asked of one game's copy, given the whole batch's inputs.
Ask = Callable[[GameCopy, Any], Any]


class _Clone(NamedTuple):
    source: int
    target: int
    seed: int


class _Record(list[tuple[Ask | None, Any]]):
    """Every call so far. Its inputs are never written to, so copies share them."""

    def __deepcopy__(self, memo: object) -> Self:
        return type(self)(self)


class Copies:
    """`seeds` maps rows of the batch to their games' seeds. `record` is None once it is too large."""

    def __init__(self, original: Original, game: Game, seeds: dict[int, int]) -> None:
        self.original, self.game, self.seeds = original, game, seeds
        self.record: _Record | None = _Record()
        self.missed_a_draw = False
        self._record_bytes = self._calls = 0
        self.games = [GameCopy(row, seed) for row, seed in seeds.items()]
        self.call(_begin, (original, game))

    def call(self, ask: Ask, inputs: Any, size: int = 0) -> list[Any]:
        """Every game's answer. `inputs`, of `size` bytes, are kept, so nobody may write to them."""
        if self.original.self_contained:
            answers, all_seeded = [], True
            for each in self.games:  # quicker than a comprehension, for one game
                answers.append(ask(each, inputs))
        else:
            with GLOBALS.lock:
                answers, all_seeded = self._attempt(ask, inputs)
                while not all_seeded and self.record is not None:
                    self._play_again(self.record)
                    answers, all_seeded = self._attempt(ask, inputs)
        self._calls += 1
        if self.record is not None:
            self.record.append((ask, inputs))
            self._record_bytes += size + _BYTES_PER_CALL
            if self._record_bytes > MAX_RECORD_BYTES:
                self.record = None
        elif not all_seeded:
            self.missed_a_draw = True
        return answers

    def twin(self, row: int, seed: int) -> "Copies":
        """A copy that has lived through this game's days with another seed, up to the last call."""
        assert self.record is not None
        twin = Copies(self.original, self.game, {row: seed})
        for ask, inputs in self.record[1:-1]:
            assert ask is not None
            twin.call(ask, inputs, self._record_bytes // len(self.record) - _BYTES_PER_CALL)
        return twin

    def clone(self, source: int, target: int, seed: int) -> None:
        """Make game `target` a copy of game `source`, with new random numbers from here on."""
        clone = GameCopy(target, seed)
        clone.player = copy.deepcopy(self.games[source].player)
        generators = self.original.generators_of(clone.player)
        for number, generator in enumerate(generators):
            reseed(generator, derive_seed(seed, number))
        clone.detector = DrawDetector([], saw_a_draw=True)
        self.games[target] = clone
        if self.record is not None:
            self.record.append((None, _Clone(source, target, seed)))
            self._record_bytes += _BYTES_PER_CALL

    def _attempt(self, ask: Ask, inputs: Any) -> tuple[list[Any], bool]:
        """The answers, and whether every global generator that they drew from had been seeded."""
        seeded = self.original.draws_from.get(ask.__name__, ())
        unseeded: tuple[str, ...] = ()
        saved = GLOBALS.save()
        try:
            if seeded:
                answers = [self._ask_seeded(ask, each, inputs, seeded) for each in self.games]
            else:
                answers = [ask(each, inputs) for each in self.games]
        finally:
            if not saved.holds():
                saved.restore(used := saved.used())
                unseeded = tuple(name for name in used if name not in seeded)
                self.original.draws_from[ask.__name__] = seeded + unseeded
        return answers, not unseeded

    def _ask_seeded(self, ask: Ask, each: GameCopy, inputs: Any, libraries: tuple[str, ...]) -> Any:
        seed_globals(each.seed + (self._calls << 64), libraries)
        if each.detector.saw_a_draw:
            return ask(each, inputs)
        before = snapshot_of(libraries)
        answer = ask(each, inputs)
        each.detector.saw_a_draw |= not before.holds()
        return answer

    def _play_again(self, record: _Record) -> None:
        self.games = [GameCopy(row, seed) for row, seed in self.seeds.items()]
        self.record, self._calls, record_bytes = _Record(), 0, self._record_bytes
        self._record_bytes = 0
        for ask, inputs in record:
            if ask is None:
                self.clone(*inputs)
            else:
                self.call(ask, inputs)
        self._record_bytes = record_bytes


def _begin(each: GameCopy, inputs: tuple[Original, Game]) -> None:
    original, game = inputs
    each.player, rng, drew = _reset_copy(original, game, each.seed)
    own = _own_generators(original, each.player, rng)
    left_alone = _seeded_from_rng(original, game) if own and drew else set()
    for number, generator in own.items():
        if number not in left_alone:
            reseed(generator, derive_seed(number, "after reset", rng.bit_generator.state))
    each.detector = DrawDetector([rng, *own.values()], drew)


def _reset_copy(original: Original, game: Game, seed: int) -> tuple[Any, np.random.Generator, bool]:
    """A copy that has been reset, the `rng` that it was given, and whether it drew while it was reset."""
    player, rng = copy.deepcopy(original.player), np.random.default_rng(seed)
    own = _own_generators(original, player, rng)
    for number, generator in own.items():
        # From the state of `rng` and not by a draw, which the player would miss.
        reseed(generator, derive_seed(number, "before reset", rng.bit_generator.state))
    detector = DrawDetector([rng, *own.values()])
    player.reset(game, rng)
    return player, rng, detector.drew()


def _own_generators(original: Original, player: Any, rng: np.random.Generator) -> dict[int, Any]:
    return {
        number: generator
        for number, generator in enumerate(original.generators_of(player))
        if getattr(generator, "bit_generator", None) is not rng.bit_generator
    }


def _seeded_from_rng(original: Original, game: Game) -> set[int]:
    """The generators that the player itself seeds from `rng`, as it should: they vary with it alone."""
    if (key := (game.n_outcomes, game.horizon)) not in original.seeded_from_rng:
        first, again, other = (_states_after_reset(original, game, seed) for seed in (0, 0, 1))
        original.seeded_from_rng[key] = {n for n in first if again.get(n) == first[n] != other.get(n)}
    return original.seeded_from_rng[key]


def _states_after_reset(original: Original, game: Game, seed: int) -> dict[int, object]:
    with seeded_globals(0):
        player, rng, _ = _reset_copy(original, game, seed)
    return {n: state_of(generator) for n, generator in _own_generators(original, player, rng).items()}
