"""Playing two named players against each other."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.contexts import group_labels, group_name
from calibgym.game.definition import Attributes, Game, under
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.loop import DailyLoop
from calibgym.limits import MAX_GAMES, check_memory, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.sizing import choose_game, chunk_size
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster
from calibgym.randomness.seeds import check_seed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class PlayResult(ShortResult):
    """`error` is under `metric`. It, `dce`, `ece` and `brier` are per day, (games,).

    If recorded, `outcomes` is (games, T) and `forecasts`, the drawn ones, is (games, T, d).

    In a game with `attributes`, `error` is each game's worst group's, and the other three are everybody's.
    `contexts` is then (games, T, attributes), if recorded.
    """

    n_outcomes: int
    horizon: int
    dce: np.ndarray
    ece: np.ndarray
    brier: np.ndarray
    outcomes: np.ndarray | None = None
    forecasts: np.ndarray | None = None
    metric: str = field(kw_only=True)
    error: np.ndarray = field(kw_only=True)
    attributes: tuple[int, ...] = field(default=(), kw_only=True)
    contexts: np.ndarray | None = field(default=None, kw_only=True)
    _by_group: tuple[np.ndarray, np.ndarray] | None = field(default=None, kw_only=True)

    @property
    def groups(self) -> "pd.DataFrame":
        """Each group's `attribute` and `value`, with its `days` and `error` averaged over the games.

        The first row is everybody, who has no attribute. A group's error is its total divided by all T days.
        """
        import pandas as pd

        days, errors = self._by_group or (np.full((1, 1), self.horizon), self.error[:, None])
        table = pd.DataFrame(group_labels(self._game), columns=["attribute", "value"], dtype="Int64")
        return table.assign(days=days.mean(axis=0), error=errors.mean(axis=0))

    @property
    def worst_group(self) -> str:
        """The name of the group with the highest average error."""
        return group_name(self._game, int(self._by_group[1].mean(axis=0).argmax()) if self._by_group else 0)

    @property
    def _game(self) -> Game:
        return Game(self.n_outcomes, self.horizon, attributes=self.attributes)

    def _facts(self) -> dict[str, object]:
        errors = {self.metric: self.error, "dce": self.dce, "ece": self.ece, "brier": self.brier}
        size: dict[str, object] = {
            "n_outcomes": self.n_outcomes,
            "horizon": self.horizon,
            "games": len(self.error),
        }
        if self.attributes:
            errors = {"error": self.error} | {name: getattr(self, name) for name in ("dce", "ece", "brier")}
            size |= {"metric": self.metric, "worst_group": self.worst_group}
        return {**size, **{str(name): float(each.mean()) for name, each in errors.items()}}


def play(
    forecaster: PlayerSpec,
    adversary: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    games: int = 1,
    seed: int = 0,
    record: bool = False,
    *,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
) -> PlayResult:
    """Play `games` games and return their errors. `metric` is the one that `error` and `view.gains` speak of.

    With `attributes`, each day has a context, and `error` is the worst group's.
    Game i depends on the seed and on i alone, however many games are played with it.

    >>> play("hierarchical", "greedy").dce
    array([0.78125])
    """
    games, seed = whole_number("games", games, 1, MAX_GAMES), check_seed(seed)
    players = batch_forecaster(forecaster, seed), batch_adversary(adversary, seed)
    game = choose_game(list(players), n_outcomes, horizon, metric, attributes)
    outcomes = forecasts = contexts = None
    if record:
        check_memory("the record", 8 * games * game.horizon * (game.n_outcomes + 1 + len(game.attributes)))
        outcomes = np.empty((games, game.horizon), np.int64)
        forecasts = np.empty((games, game.horizon, game.n_outcomes))
        contexts = (
            np.empty((games, game.horizon, len(game.attributes)), np.int64) if game.attributes else None
        )

    def write_down(loop: DailyLoop, chunk: slice) -> None:
        assert outcomes is not None and forecasts is not None
        outcomes[chunk, loop.ledger.day - 1] = loop.ledger.outcomes
        forecasts[chunk, loop.ledger.day - 1] = loop.ledger.forecasts
        if contexts is not None and isinstance(loop.ledger, GroupLedger):
            contexts[chunk, loop.ledger.day - 1] = loop.ledger.settled_contexts

    errors = play_games(*players, game, games, seed, write_down if record else None)
    return PlayResult(
        game.n_outcomes, game.horizon, errors["dce"], errors["ece"], errors["brier"], outcomes, forecasts,
        metric=game.metric.for_results, error=errors["error"], attributes=game.attributes, contexts=contexts,
        _by_group=(errors["group_days"], errors["group_errors"]) if game.attributes else None,
    )  # fmt: skip


def play_games(
    forecaster: BatchForecaster,
    adversary: BatchAdversary,
    game: Game,
    games: int,
    seed: int,
    after_day: Callable[[DailyLoop, slice], None] | None = None,
    private: bool | None = None,
    also: Sequence[str] = (),
) -> dict[str, np.ndarray]:
    """The "error", "dce", "ece" and "brier" of each game, and its error under each metric in `also`.

    With attributes there are "group_errors" and "group_days" too, (games, groups).
    Games are played in chunks, so memory stays bounded.
    """
    errors = {name: np.empty(games) for name in ("error", "dce", "ece", "brier", *also)}
    if game.attributes:
        check_memory("the groups' errors", 16 * games * game.n_groups)
        errors |= {name: np.empty((games, game.n_groups)) for name in ("group_errors", "group_days")}
    others = {name: under(game, name) for name in also}
    size = min(games, *(chunk_size([forecaster, adversary], each) for each in (game, *others.values())))
    loop = DailyLoop(game, size, forecaster, adversary, private)
    for first in range(0, games, size):
        chunk = slice(first, min(first + size, games))
        if chunk.stop - first < size:
            loop = DailyLoop(game, chunk.stop - first, forecaster, adversary, private)
        loop.start(seed, first)
        if also:
            loop.ledger.keep_points()
        for _ in range(game.horizon):
            loop.play_day()
            if after_day is not None:
                after_day(loop, chunk)
        errors["error"][chunk] = loop.ledger.error()
        errors["dce"][chunk], errors["ece"][chunk], errors["brier"][chunk] = loop.ledger.errors()
        if isinstance(loop.ledger, GroupLedger):
            errors["group_errors"][chunk] = loop.ledger.group_totals() / game.horizon
            errors["group_days"][chunk] = loop.ledger.group_days
        for name, other in others.items():
            errors[name][chunk] = loop.ledger.error(other.metric.scorer)
    return errors
