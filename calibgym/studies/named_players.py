"""The players of a study, each built once and under a name of its own."""

import contextlib
import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from calibgym.attack.target import check_search
from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchAdversary, BatchPlayer, BatchView
from calibgym.game.definition import Attributes, Game
from calibgym.metrics.registry import MetricSpec
from calibgym.naming.spec_text import parse_spec
from calibgym.players.policies.from_policy import UsersPolicy
from calibgym.players.registry import ADVERSARIES, FORECASTERS
from calibgym.players.sizing import choose_game, misfit
from calibgym.players.specs import PlayerSpec, batch_adversary, holds_a_player, name_of
from calibgym.players.users.lifted import Lifted, keep_weights
from calibgym.players.users.original import Original
from calibgym.search.choices import Choices

Players = PlayerSpec | Iterable[PlayerSpec] | Mapping[str, PlayerSpec]
Side = TypeVar("Side", bound=BatchPlayer)


class Worst(BatchAdversary):
    """It holds the place in a study's list of adversaries until each forecaster's attack has been found."""

    def check(self, game: Game) -> None:
        check_search(Choices(game))

    def choose_batch(self, view: BatchView) -> np.ndarray:
        raise NotImplementedError


def study_adversary(spec: PlayerSpec, seed: int) -> BatchAdversary:
    """`worst` gives way to a user's folder of that name, and `worst()` never does."""
    if not (isinstance(spec, str) and re.fullmatch(r"worst(\(.*\))?", spec)) or holds_a_player(spec):
        return batch_adversary(spec, seed)
    if spec not in ("worst", "worst()"):
        raise CalibgymError("worst takes no arguments: give its budget to the study, as budget or --budget")
    return Worst()


def build_named(
    players: Players, build: Callable[[PlayerSpec, int], Side], seed: int, taken: Iterable[str] = ()
) -> dict[str, Side]:
    """Build one spec, several, or a mapping of names to specs. A repeated name gets a number."""
    named: dict[str, Side] = {}
    for wanted, spec in _named(players):
        choices = itertools.chain([wanted], (f"{wanted} #{number}" for number in itertools.count(2)))
        name = next(choice for choice in choices if choice not in named and choice not in taken)
        player = named[name] = build(spec, seed)
        if isinstance(player, Lifted | UsersPolicy):
            player.name = name
        keep_weights(player)
        for part in player.parts():
            if isinstance(part, Lifted):
                part.warns = False
        vars(player)["_given_by_name"] = isinstance(spec, str) and spec == wanted and _is_plain(spec)
    return named


def _is_plain(spec: str) -> bool:
    """Whether the text names a built-in, and no file or other player."""
    if os.path.exists(spec) or (call := parse_spec(spec)) is None or call.place:  # noqa: PTH110
        return False
    numbers_only = all(isinstance(value, int | float | None) for value in (*call.args, *call.kwargs.values()))
    return numbers_only and call.name in (*FORECASTERS, *ADVERSARIES)


def users_code(game: Game, *players: BatchPlayer) -> list[object]:
    """The metric and those of `build_named`'s players that can change while their names stay the same."""
    metric = [] if game.metric.built_in else [game.metric.scorer]
    return [*metric, *(player for player in players if not vars(player).get("_given_by_name"))]


def _named(players: Players) -> list[tuple[str, PlayerSpec]]:
    if isinstance(players, Mapping):
        for name in players:
            if not isinstance(name, str):
                raise CalibgymError(f"a player's name must be text, not {brief(name)}")
        return list(players.items())
    if isinstance(players, str | os.PathLike) or not isinstance(players, Iterable):
        return [(name_of(players), players)]
    return [(name_of(spec), spec) for spec in players]


def common_game(
    chosen: list[BatchPlayer], sides: Sequence[Iterable[BatchPlayer]],
    n_outcomes: int | None, horizon: int | None, metric: MetricSpec, attributes: Attributes,
) -> Game:  # fmt: skip
    """One game for all, so that figures compare: the own size of a `chosen` player that fits most pairs."""
    fallback, candidates = choose_game([], n_outcomes, horizon, metric, attributes), []
    for players in (chosen, *([player] for player in chosen)):
        with contextlib.suppress(CalibgymError):
            candidates.append(choose_game(players, n_outcomes, horizon, metric, attributes))

    def pairs_that_fit(game: Game) -> int:
        return math.prod(sum(not misfit([player], game) for player in side) for side in sides)

    return max(dict.fromkeys(candidates), key=pairs_that_fit, default=fallback)


def originals_in(player: BatchPlayer) -> list[Original]:
    """Those of the users' players and policies in it."""
    holders = [getattr(part, "_caller", part) for part in player.parts()]
    return [value for holder in holders for value in vars(holder).values() if isinstance(value, Original)]
