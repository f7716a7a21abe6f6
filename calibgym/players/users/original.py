"""A user's player as it was taken in, and what has been learned of it since."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

from calibgym.players.users.reach import Reach
from calibgym.randomness.generators import SPAWNERS, is_generator, layers_of, library_of, made_under, parts_of

UNREPEATABLE = (
    "The same seed gave two different games, so these figures will not repeat, and may be wrong. Draw "
    "only from the rng that reset is given, and keep no state in the class or its module."
)


class Original:
    """`player` is never played, only copied. So all copies of a lifted player share this object.

    `make` is given only if it draws, as it does for a network's first weights, and `seed` is the one
    that it made `player` under. What is learned saves work and changes no figure, so it is not pickled.
    """

    def __init__(self, player: Any, make: Callable[[], Any] | None = None, seed: int = 0) -> None:
        self.player, self.make, self.seed = player, make, seed
        # The libraries whose global generators each kind of call has been seen to draw from.
        self.draws_from: dict[str, tuple[str, ...]] = {}
        self.rehearsals: dict[object, bool] = {}
        self.seeded_from_rng: dict[object, set[int]] = {}
        self.batches = 0
        self.games_since_repeat: int | None = None
        self.unrepeatable = False
        self._warned: set[str] = set()

    @cached_property
    def reach(self) -> Reach:
        return Reach(self.player)

    @cached_property
    def parts(self) -> dict[int, Any]:
        return parts_of(self.player)

    def under(self, seed: int) -> "Original":
        """The player that its constructor makes under this seed."""
        if self.make is None or seed == self.seed:
            return self
        remade = Original(made_under(seed, self.make)[0], self.make, seed)
        remade.draws_from, remade._warned = self.draws_from, self._warned
        remade.games_since_repeat, remade.unrepeatable = self.games_since_repeat, self.unrepeatable
        return remade

    def generators_of(self, player: Any) -> list[Any]:
        """Those of a copy. What it shares with the original, such as a large model, is not searched.

        A generator's seed follows its place in this list, so the order never changes.
        """
        found = [each for each in parts_of(player, self.parts).values() if is_generator(each)]
        inner = {id(layer) for each in found for layer in layers_of(each)[1:]}
        own = [each for each in found if id(each) not in inner and not library_of(each)]
        return sorted(own, key=lambda each: isinstance(each, SPAWNERS))

    def warn(self, name: str, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warnings.warn(f"{name}: {text}", stacklevel=2)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Original, (self.player, self.make, self.seed)
