"""What the players of the binary game share, the two `minimax` players above all."""

import numpy as np

from calibgym.errors import CalibgymError, failing_as
from calibgym.game.batch import BatchPlayer, Size
from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.solvers.binary_game import BestPlay, check_solvable, check_solved_resolution, longest_solvable

_OWN_HORIZON = 64
_SAME = 1e-6  # a drawn forecast may come back as float32


class TwoOutcomes(BatchPlayer):
    """A player of the binary game only. `refusal` has a place for the d that was asked for."""

    fits = "d = 2"
    refusal: str

    def own_size(self, n_outcomes: int) -> Size:
        return 2, None

    def check(self, game: Game) -> None:
        if game.n_outcomes != 2:
            raise CalibgymError(self.refusal.format(game.n_outcomes))


class MinimaxPlayer(TwoOutcomes):
    fits = "d = 2, and a game that solve takes: T up to 129 at resolution 4"
    refusal = "minimax needs d = 2, not {}"
    effort = 250

    def __init__(self, resolution: int = 4) -> None:
        self.resolution = check_solved_resolution(resolution)

    def own_size(self, n_outcomes: int) -> Size:
        return 2, longest_solvable(self.resolution, _OWN_HORIZON)

    def check(self, game: Game) -> None:
        super().check(game)
        with failing_as("minimax does not fit"):
            check_solvable(game.horizon, self.resolution)

    def start(self, game: Game, streams: Streams) -> None:
        self._play = BestPlay(game.horizon, self.resolution, streams.n_games)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        points = np.rint(forecasts[:, 1] * self.resolution)
        if np.abs(points / self.resolution - forecasts[:, 1]).max() > _SAME:
            self._meet_forecast_off_grid()
        self._play.record(points.astype(np.int64), outcomes)

    def _meet_forecast_off_grid(self) -> None:
        raise CalibgymError("update needs the forecast that was drawn from today's mixture, not another")
