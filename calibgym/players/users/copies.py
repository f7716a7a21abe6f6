"""A copy of a user's player for each game, with random numbers that depend on that game's seed alone.

Seeding the global generators for every game and call would cost several times what a day does. So they
are only watched, once for the batch, until a kind of call is first seen to draw from them. That draw is
undone, the games so far are played again from a record, and from then on that kind of call is seeded.
"""

import copy
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, Self

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.players.users.original import UNREPEATABLE, Original
from calibgym.players.users.reach import Reach, RepeatCheck, SharedState, gist
from calibgym.randomness.generators import (
    LOCK,
    SPAWNERS,
    DrawDetector,
    SavedGlobals,
    layers_of,
    parts_of,
    reseed,
    same_state,
    seed_globals,
    seeded_globals,
    state_of,
)
from calibgym.randomness.seeds import derive_seed

MAX_RECORD_BYTES = 64 * 2**20
_BYTES_PER_CALL = 400  # the record's own tuples and array headers
_MOST_NUMBERS = 256  # in an output that keeps its gradient, since each costs a backward pass


class GameCopy:
    """One game's player. `row` is the game's place in the batch."""

    player: Any

    def __init__(self, row: int, seed: int, detector: DrawDetector | None = None) -> None:
        self.row, self.seed = row, seed
        self.detector = detector or DrawDetector([])


def begin(each: GameCopy, inputs: tuple[Original, Game]) -> None:
    original, game = inputs
    each.player, rng, drew, kept = _reset_copy(original, game, each.seed)
    own = _own_generators(original, each.player, rng)
    left_alone = _seeded_from_rng(original, game) if own and drew else set()
    for number, generator in own.items():
        if number not in left_alone:
            reseed(generator, derive_seed(number, "after reset", rng.bit_generator.state))
    each.detector = DrawDetector([*[rng] * kept, *own.values()], drew)


def renew(each: GameCopy, inputs: tuple[Original, dict[int, int]]) -> None:
    original, shifts = inputs
    each.seed ^= shifts[each.row]
    held = [*each.detector.generators, *original.generators_of(each.player)]  # the first may be in closures
    generators, drew = {id(generator): generator for generator in held}.values(), each.detector.drew()
    for number, generator in enumerate(generators):
        reseed(generator, derive_seed(each.seed, number))
    each.detector = DrawDetector(generators, drew)


def _reset_copy(
    original: Original, game: Game, seed: int, spawns: bool = True
) -> tuple[Any, np.random.Generator, bool, bool]:
    """A copy that has been reset, the `rng` that it was given, whether it drew, and whether it kept `rng`."""
    player, rng = copy_without_graphs(original.player, original.parts.values()), np.random.default_rng(seed)
    own = _own_generators(original, player, rng)
    for number, generator in own.items():
        if spawns or not isinstance(generator, SPAWNERS):
            # From the state of `rng` and not by a draw, which the player would miss.
            reseed(generator, derive_seed(number, "before reset", rng.bit_generator.state), spawns)
    detector, layers = DrawDetector([rng, *own.values()]), layers_of(rng)
    holders = sum(map(sys.getrefcount, layers))  # an `rng` that nobody keeps need not be watched
    player.reset(game, rng)
    kept = sum(map(sys.getrefcount, layers)) > holders
    return player, rng, detector.drew(), kept


def _own_generators(original: Original, player: Any, rng: np.random.Generator) -> dict[int, Any]:
    given = rng.bit_generator.seed_seq
    return {
        n: each for n, each in enumerate(original.generators_of(player)) if layers_of(each)[-1] is not given
    }


def _seeded_from_rng(original: Original, game: Game) -> set[int]:
    """The generators that the player itself seeds from `rng`, as it should: they vary with it alone."""
    if (key := (game.n_outcomes, game.horizon)) not in original.seeded_from_rng:
        first, again, other = (_states_after_reset(original, game, seed) for seed in (0, 0, 1))
        original.seeded_from_rng[key] = {
            n for n in first if same_state(first[n], again.get(n)) and not same_state(first[n], other.get(n))
        }
    return original.seeded_from_rng[key]


def _states_after_reset(original: Original, game: Game, seed: int) -> dict[int, object]:
    with seeded_globals(0):  # what its own generators spawn is left unseeded, so as not to pass for `rng`'s
        player, rng, _, _ = _reset_copy(original, game, seed, spawns=False)
    return {n: state_of(generator) for n, generator in _own_generators(original, player, rng).items()}


# What is asked of one game's copy, given the whole batch's inputs.
Ask = Callable[[GameCopy, Any], Any]
Call = tuple[Ask | None, Any]  # None stands for `clone`


class Copies:
    """`seeds` maps rows of the batch to their games' seeds. `record` is None once it is too large.

    A player that does not repeat itself is marked so, and warned of by `name`. A twin only serves a check.
    """

    def __init__(
        self,
        original: Original,
        game: Game,
        seeds: dict[int, int],
        name: str | None = "a policy",
        is_twin: bool = False,
    ) -> None:
        self.original, self.game, self.seeds, self.is_twin = original, game, seeds, is_twin
        self._name = None if is_twin else name
        self.record: list[Call] | None = []
        self.missed_a_draw = self._branched = False
        self.last_asked = 0  # after an exception, the row of the game that raised it
        self._record_bytes = self._calls = 0
        self.games = [GameCopy(row, seed) for row, seed in seeds.items()]
        original.batches += not is_twin
        due = not is_twin and original.batches.bit_count() == 1  # the first, second, fourth and so on
        with LOCK:
            self.check = RepeatCheck(original.reach, game.horizon, len(seeds)) if due else None
        self.call(begin, (original, game), ends_day=False)

    def call(self, ask: Ask, inputs: Any, size: int = 0, ends_day: bool = True) -> list[Any]:
        """Every game's answer. `inputs`, of `size` bytes, are kept, so nobody may write to them."""
        with LOCK:
            watched = self.original.reach.libraries
            answers = self._watched(ask, inputs) if watched else self._ask_all(ask, inputs)
            self._calls += 1
            if self.record is None:
                return answers
            self.record.append((ask, inputs))
            self._record_bytes += size + _BYTES_PER_CALL
            full = self._record_bytes > MAX_RECORD_BYTES
            if (check := self.check) is not None:
                check.answers.append(gist(answers[0]))
                if ends_day:
                    check.end_day()
                if full or check.day == self.game.horizon:
                    self._repeat(self.record[1 : check.n_calls], check.answers[1:])
            if full:
                self.record = None
        return answers

    def twin(self, row: int, seed: int, calls: Sequence[Call] = ()) -> "Copies":
        """A copy of one game, with this seed, that has lived through these calls."""
        twin = Copies(self.original, self.game, {row: seed}, is_twin=True)
        twin._replay(calls)
        twin._record_bytes = self._record_bytes if calls else 0
        return twin

    def clone(self, source: int, target: int, seed: int) -> None:
        """Make game `target` a copy of game `source`, with new random numbers from here on."""
        clone, player = GameCopy(target, seed), self.games[source].player
        clone.player = _copy_with_gradients(
            player, parts_of(player, self.original.parts).values(), relink=True
        )
        for number, generator in enumerate(self.original.generators_of(clone.player)):
            reseed(generator, derive_seed(seed, number))
        clone.detector.saw_a_draw = True
        self.games[target], self.check = clone, None
        if self.record is not None:
            self.record.append((None, (source, target, seed)))
            self._record_bytes += _BYTES_PER_CALL

    def keep(self, rows: list[int]) -> None:
        """Make game i a copy of game `rows[i]`. Copies share their generators, and have no record."""
        games, taken = [], set()
        for row, source in enumerate(rows):
            each = self.games[source]
            if source in taken:
                shared = {id(part): part for part in (self.game, *each.detector.generators)}
                parent, each = each, GameCopy(row, each.seed, each.detector)
                each.player = copy.deepcopy(parent.player, shared)
            taken.add(source)
            each.row = row
            games.append(each)
        self.games, self.record, self.check, self._branched = games, None, None, True

    def renew(self, seed: int) -> None:
        """Give every game new random numbers from here on. A twin that follows keeps other ones."""
        shifts = {each.row: each.seed ^ derive_seed(seed, each.row) for each in self.games}
        self.call(renew, (self.original, shifts), ends_day=False)

    def take_back(self, ask: Ask) -> None:
        """Play the games again without the latest call of this kind."""
        record = self._whole_record("its forecast cannot be drawn again: set private = True")
        del record[max(number for number, call in enumerate(record) if call[0] is ask)]
        self._play_again(record)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"check": None}

    def __deepcopy__(self, memo: object) -> Self:
        """Games that hold what no copy takes along, such as a closure or a torch graph, are played again."""
        twin = copy.copy(self)
        twin.record = None if self.record is None else self.record.copy()
        parts = parts_of(self.games, self.original.parts).values()
        if not any(type(part) is FunctionType and part.__closure__ for part in parts):
            with suppress(Exception):
                twin.games = _copy_with_gradients(self.games, parts, relink=False)
                return twin
        twin._play_again(self._whole_record("it holds something that cannot be copied"))
        return twin

    def _whole_record(self, need: str) -> list[Call]:
        if self.record is None:
            raise CalibgymError(f"the game is too long to play again, and {need}")
        return self.record

    def _ask_all(self, ask: Ask, inputs: Any, seeded: tuple[str, ...] = ()) -> list[Any]:
        answers = []
        for each in self.games:
            self.last_asked = each.row
            answers.append(
                _ask_seeded(ask, each, inputs, seeded, self._calls) if seeded else ask(each, inputs)
            )
        return answers

    def _watched(self, ask: Ask, inputs: Any) -> list[Any]:
        while True:
            seeded = self.original.draws_from.get(ask.__name__, ())
            saved = SavedGlobals(libraries := self.original.reach.libraries)
            try:
                answers = self._ask_all(ask, inputs, seeded)
            finally:
                unseeded = saved.used(name for name in libraries if name not in seeded)
                self.original.draws_from[ask.__name__] = used = (*seeded, *unseeded)
                saved.restore(used)
            if not unseeded:
                return answers
            if self.record is None:
                self.missed_a_draw = True
                if not self._branched:  # its straight games can still be played again
                    self._mark_unrepeatable()
                return answers
            self._play_again(self.record)

    def _play_again(self, record: list[Call]) -> None:
        self.games = [GameCopy(row, seed) for row, seed in self.seeds.items()]
        kept = self._record_bytes, self.check
        self.record, self._calls, self._record_bytes, self.check = [], 0, 0, None
        self._replay(record)
        self._record_bytes, self.check = kept

    def _replay(self, calls: Sequence[Call]) -> None:
        for ask, inputs in calls:
            if ask is None:
                self.clone(*inputs)
            else:
                self.call(ask, inputs)

    def _repeat(self, calls: list[Any], answers: list[object]) -> None:
        self.check, first = None, self.games[0]
        if not calls or self.original.unrepeatable or first.player is self.original.player:
            return
        shared = SharedState(Reach(self.original.player))
        try:
            twin = self.twin(first.row, first.seed)
            same = all(gist(twin.call(*call)[0]) == was for call, was in zip(calls, answers, strict=False))
        except (Exception, SystemExit):
            same = len(self.games) == 1  # a lone game shared nothing, and may have used up its script
        finally:
            shared.restore()
        if not same:
            self._mark_unrepeatable()

    def _mark_unrepeatable(self) -> None:
        self.original.unrepeatable = True
        if self._name is not None:
            self.original.warn(self._name, UNREPEATABLE)


def _ask_seeded(ask: Ask, each: GameCopy, inputs: Any, libraries: tuple[str, ...], call: int) -> Any:
    seed_globals(each.seed + (call << 64), libraries)
    if each.detector.saw_a_draw:
        return ask(each, inputs)
    before = SavedGlobals(libraries)
    answer = ask(each, inputs)
    each.detector.saw_a_draw |= bool(before.used(libraries))
    return answer


def copy_without_graphs(player: Any, parts: Iterable[Any] | None = None) -> Any:
    """For a player that is yet to be reset. `parts` are its own, where they are known.

    `copy.deepcopy` refuses a player that keeps a torch output with its graph.
    """
    tensors = _tensors(parts_of(player).values() if parts is None else parts)
    return copy.deepcopy(player, {id(each): each.detach().clone() for each in tensors if not each.is_leaf})


def _copy_with_gradients(player: Any, parts: Iterable[Any], relink: bool) -> Any:
    """For a player in mid-game. With `relink`, `backward()` on a copied output reaches the copy's weights."""
    tensors, memo = _tensors(parts), dict[int, Any]()
    weights = [each for each in tensors if each.is_leaf and each.requires_grad]
    for output in tensors:
        if relink and not output.is_leaf:
            memo[id(output)] = _relinked(output, weights, [copy.deepcopy(each, memo) for each in weights])
    twin = copy.deepcopy(player, memo)
    for weight in weights:
        if weight.grad is not None and id(weight) in memo:  # a Parameter's copy comes without it
            memo[id(weight)].grad = weight.grad.detach().clone()
    return twin


def _tensors(parts: Iterable[Any]) -> list[Any]:
    kind = getattr(sys.modules.get("torch"), "Tensor", None)
    return [part for part in parts if issubclass(type(part), kind)] if kind else []


def _relinked(output: Any, weights: list[Any], copies: list[Any]) -> Any:
    """A tensor with the output's value, whose slope in each of `copies` is the output's in that weight."""
    torch, linked = sys.modules["torch"], output.detach().clone().requires_grad_()
    if not weights or not 0 < output.numel() <= _MOST_NUMBERS:
        return linked
    try:
        slopes = [
            torch.autograd.grad(number, weights, retain_graph=True, materialize_grads=True)
            for number in output.flatten()
        ]
    except RuntimeError:  # its graph has been used up, so it has no gradient left to give
        return linked
    for twin, rows in zip(copies, zip(*slopes, strict=True), strict=True):
        zeros = torch.stack(rows).reshape(len(rows), -1) @ (twin - twin.detach()).flatten()
        linked = linked + zeros.reshape(output.shape).to(output.dtype)
    return linked
