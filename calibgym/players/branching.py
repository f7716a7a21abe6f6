"""Checking that a forecaster's games can be copied and dropped in mid-game, as `DailyLoop.keep` does."""

import numpy as np

from calibgym.game.batch import BatchForecaster
from calibgym.game.buckets import key_of
from calibgym.game.definition import Game
from calibgym.game.layout import Layout, heaviest
from calibgym.game.streams import Streams
from calibgym.jit import kernel

CHECK_DAYS = 250  # the most that `can_branch` plays
SAME = 1e-12  # a batch of another size may round its sums otherwise
_DAYS = 24
_SIZES = (4, 7, 2, 6, 3, 5)


def can_branch(forecaster: BatchForecaster, game: Game) -> bool:
    """Whether games that branch every day forecast as a straight replay does.

    Each game is told its mixture's likeliest point, so one that reacts to its draws may pass.
    """
    if game.attributes:
        return False
    rng, n_games = np.random.default_rng(0), _SIZES[0]
    days: list[tuple[np.ndarray, np.ndarray]] = []
    try:
        layout = Layout(forecaster, game)
        forecaster.start(game, Streams(0, "branched", n_games))
        for day in range(min(_DAYS, game.horizon)):
            points, weights = forecaster.forecast_batch(None)
            gists, drawn = gists_of(points, weights), heaviest(points, weights)
            rows = rng.integers(n_games, size=_SIZES[day % len(_SIZES)])
            outcomes = rng.integers(game.n_outcomes, size=len(rows))
            layout.keep(forecaster, n_games, rows)
            forecaster.update_batch(drawn[rows], outcomes)
            n_games, order = len(rows), rng.permutation(len(rows))
            layout.keep(forecaster, n_games, order)
            days = [(said[rows[order]], came[rows[order]]) for said, came in days]
            days.append((gists[rows[order]], outcomes[order]))
        forecaster.start(game, Streams(0, "straight", n_games))
        for gists, outcomes in days:
            mixtures = forecaster.forecast_batch(None)
            if not np.abs(gists_of(*mixtures) - gists).max() <= SAME:
                return False
            forecaster.update_batch(heaviest(*mixtures), outcomes)
    except Exception:  # if the fault is the forecaster's own, a straight game will report it
        return False
    return True


@kernel
def gists_of(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A number for each game's mixture: the mean of a hash of its buckets, which padding does not change."""
    gists = np.zeros(len(points))
    for game in range(len(points)):
        for k in range(points.shape[1]):
            if weights[game, k] > 0:
                gists[game] += weights[game, k] * (key_of(points, game, k)[0] * 2.0**-64)
    return gists
