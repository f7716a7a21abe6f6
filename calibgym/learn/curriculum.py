"""What an agent is trained on: each opponent at each size that it fits."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from calibgym.envs.core import make_opponent
from calibgym.errors import CalibgymError, PlayerError
from calibgym.game.batch import BatchForecaster, BatchPlayer
from calibgym.game.definition import Attributes, Game
from calibgym.game.ledger import SINCE
from calibgym.game.loop import DailyLoop
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_adversary, name_of

MAX_TASKS = 2000
_PROBE_DAYS = 4096
_SLOW_NANOSECONDS = 10_000


class Task(NamedTuple):
    name: str
    opponent: BatchPlayer
    game: Game


def plan_tasks(
    role: str,
    opponents: Sequence[PlayerSpec],
    sizes: Sequence[int | None],
    horizons: Sequence[int | None],
    metric: str,
    seed: int = 0,
    attributes: Attributes = None,
) -> list[Task]:
    """An opponent skips the sizes that it does not fit, and is refused if it fits none."""
    if not 0 < (count := len(opponents) * len(sizes) * len(horizons)) <= MAX_TASKS:
        raise CalibgymError(f"opponents × sizes × horizons must come to 1 to {MAX_TASKS:,}, not {count:,}")
    for d, horizon in itertools.product(sizes, horizons):
        choose_game([], d, horizon, metric, attributes)
    players = [make_opponent(role, spec, seed) for spec in opponents]
    if attributes is None:
        attributes = next(filter(None, (player.own_attributes() for player in players)), ())
    if list(sizes) == [None]:
        sizes = [choose_game(players, None, horizons[0], metric, attributes).n_outcomes]
    tasks = []
    for spec, player in zip(opponents, players, strict=True):
        refusals = []
        for d, horizon in itertools.product(sizes, horizons):
            try:
                tasks.append(
                    Task(name_of(spec), player, choose_game([player], d, horizon, metric, attributes))
                )
            except CalibgymError as refusal:
                refusals.append(refusal)
        if len(refusals) == len(sizes) * len(horizons):
            raise refusals[0]
    return tasks


@contextmanager
def unless_unfit() -> Iterator[None]:
    """Pass over a built-in that does not fit a game, or that takes the metric past a limit."""
    try:
        yield
    except PlayerError:
        raise
    except CalibgymError:
        pass


def is_slow(tasks: list[Task]) -> bool:
    """Whether a day costs about as much as learning from it, as with a user's plain Python class."""
    return any(task.opponent.effort_in(task.game) >= _SLOW_NANOSECONDS for task in tasks)


def natural_hold(tasks: list[Task]) -> int:
    """The forecasters' common beat: they change their mixtures only on multiples of it.

    It is found by watching them meet noise, so it asks nothing of how they work.
    """
    beat = 0
    for _, forecaster, game in tasks:
        if not isinstance(forecaster, BatchForecaster):
            return 1
        loop = DailyLoop(game, 4, forecaster, batch_adversary("iid"))
        loop.start(seed=0)
        changes = 0
        while beat != 1 and loop.ledger.day < min(game.horizon, _PROBE_DAYS):
            weights = loop.ledger.weights.copy()
            loop.play_day()
            ledger = loop.ledger
            if ledger.slots[..., SINCE].max() >= ledger.day - loop.private or not np.array_equal(
                weights, ledger.weights
            ):
                beat, changes = math.gcd(beat, ledger.day - loop.private), changes + 1
        if changes < 4:  # too few to call a beat
            return 1
    return beat
