"""A copy of a user's player for each game, with random numbers that depend on that game's seed alone.

Seeding the global generators for every game and call would cost several times what a day does. So they
are only watched, once for the batch, until a kind of call is first seen to draw from them. That draw is
undone, the games so far are played again from a record, and from then on that kind of call is seeded.
"""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, Self

from calibgym.errors import CalibgymError
from calibgym.game.definition import Game
from calibgym.players.users.game_copy import GameCopy, begin, renew
from calibgym.players.users.original import UNREPEATABLE, Original
from calibgym.players.users.reach import Reach
from calibgym.players.users.repeats import RepeatCheck, SharedState, gist
from calibgym.players.users.tensors import copy_with_gradients
from calibgym.randomness.generators import LOCK, SavedGlobals, parts_of, reseed, seed_globals
from calibgym.randomness.seeds import derive_seed

MAX_RECORD_BYTES = 64 * 2**20
_BYTES_PER_CALL = 400  # the record's own tuples and array headers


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
        clone.player = copy_with_gradients(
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
                twin.games = copy_with_gradients(self.games, parts, relink=False)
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
