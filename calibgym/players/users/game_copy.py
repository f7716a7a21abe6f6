"""One game's copy of a user's player, and the seeding of the generators that it holds."""

import sys
from typing import Any

import numpy as np

from calibgym.game.definition import Game
from calibgym.players.users.original import Original
from calibgym.players.users.tensors import copy_without_graphs
from calibgym.randomness.generators import (
    SPAWNERS,
    DrawDetector,
    layers_of,
    reseed,
    same_state,
    seeded_globals,
    state_of,
)
from calibgym.randomness.seeds import derive_seed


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
