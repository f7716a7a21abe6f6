import numpy as np

from calibgym.game.batch import Footprint
from calibgym.game.definition import Game
from calibgym.game.grid import check_resolution, grid_size
from calibgym.game.mixture import Mixtures
from calibgym.game.streams import Streams
from calibgym.players.forecasters.grid_biases import MAX_POINTS, GridBiases, check_fit, default_resolution
from calibgym.players.forecasters.grouped import Grouped


class Potential(Grouped):
    """The mixture over a grid that least raises a smoothed total of the error, whatever the outcome.

    At `resolution` m, with G grid points, its error is at most d/(2m) + 3·sqrt((d − 1)·G/T) against every
    adversary: `dce` in a game under `dce` or a `pseudo_` metric, and the expected `ece` in any other.
    The default m is (1 + d/4)·T^(1/(d+1)), lowered to fit 5,000 points but not below d/2.

    In a game with attributes it keeps a smoothed total for each group, and minds the worst groups most. With
    `blind=True` it ignores the contexts, and its bound is then only for everybody together.

    >>> bool(calibgym.play("potential", "greedy", n_outcomes=2).dce[0] < 0.2)
    True
    """

    fits = f"a grid of up to {MAX_POINTS:,} points; by default, d up to 10"

    def __init__(self, resolution: int | None = None, blind: bool = False) -> None:
        super().__init__(blind)
        self.resolution = None if resolution is None else check_resolution(resolution)

    def check(self, game: Game) -> None:
        check_fit("potential", *self._grid_in(game), "use hierarchical or harmonic")

    def footprint(self, game: Game) -> Footprint:
        return Footprint(game.n_outcomes, grid_size(*self._grid_in(game)))

    def effort_in(self, game: Game) -> int:
        return GridBiases.effort(*self._grid_in(game)) * (1 + len(self._as_seen(game).attributes))

    def state_bytes(self, game: Game) -> int:
        return GridBiases.state_bytes(*self._grid_in(game)) * self._as_seen(game).n_groups

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._biases = GridBiases(self._seen, self._grid_in(game)[1], streams.n_games)
        self._no_pull = np.zeros((streams.n_games, game.n_outcomes)), np.zeros(streams.n_games)

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self._biases.mix(*self._no_pull, self._members)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._biases.book(forecasts, outcomes)

    def _update_one(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self._biases.check_asked()
        self._biases.check_drawn(forecasts[0])
        self.update_batch(forecasts, outcomes)

    def _grid_in(self, game: Game) -> tuple[int, int]:
        return game.n_outcomes, self.resolution or default_resolution(game.n_outcomes, game.horizon, base=1)
