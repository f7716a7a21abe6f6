import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain, hints_or_uniform
from calibgym.game.streams import Streams
from calibgym.jit import kernel

_CLIP = 1e-6
_LARGEST_LOGIT = 36.0  # past it, a chance rounds to 1
_FIRST_CURVATURE, _RATE, _RADIUS = 100.0, 10.0, 100.0


class Platt(BatchForecaster):
    """Online Platt scaling: sigmoid(a·logit(hint) + b), with a and b learnt by an online Newton step.

    Gupta and Ramdas, arXiv 2305.00070. It starts by repeating the hint, kept 1e-6 away from 0 and 1.
    For d > 2 it scales each outcome against the rest, and normalises. A missing hint counts as uniform.
    The curvature starts at 100·I, the rate is 10, and (a, b) is scaled back into a ball of radius 100.
    It is deterministic, so it has no guarantee of calibration.
    """

    def effort_in(self, game: Game) -> int:
        return 100 + 50 * game.n_outcomes

    def state_bytes(self, game: Game) -> int:
        return 128 * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        self._shape = streams.n_games, game.n_outcomes
        scaled = streams.n_games, 1 if game.n_outcomes == 2 else game.n_outcomes
        self._lines = np.tile([1.0, 0.0], (*scaled, 1))  # a and b
        self._curvatures = np.tile([_FIRST_CURVATURE, 0.0, _FIRST_CURVATURE], (*scaled, 1))  # A's triangle
        self._today: tuple[np.ndarray, np.ndarray] | None = None

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        scaled = hints_or_uniform(hints, *self._shape)[:, -self._lines.shape[1] :]
        self._today = _, chances = _scale(np.ascontiguousarray(scaled), self._lines)
        if chances.shape[1] == 1:
            return certain(np.hstack([1 - chances, chances]))
        return certain(chances / chances.sum(axis=1, keepdims=True))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        if self._today is None:
            raise CalibgymError("there is no forecast to learn from: call forecast before update")
        columns = outcomes - (self._shape[1] - self._lines.shape[1])
        _newton_step(*self._today, columns, self._lines, self._curvatures)
        self._today = None


@kernel
def _scale(hints: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    logits, chances = np.empty_like(hints), np.empty_like(hints)
    for game in range(len(hints)):
        for i in range(hints.shape[1]):
            hint = min(max(hints[game, i], _CLIP), 1 - _CLIP)
            logits[game, i] = np.log(hint / (1 - hint))
            scaled = lines[game, i, 0] * logits[game, i] + lines[game, i, 1]
            chances[game, i] = 1 / (1 + np.exp(-min(max(scaled, -_LARGEST_LOGIT), _LARGEST_LOGIT)))
    return logits, chances


@kernel
def _newton_step(
    logits: np.ndarray, chances: np.ndarray, columns: np.ndarray, lines: np.ndarray, curvatures: np.ndarray
) -> None:
    for game in range(len(logits)):
        for i in range(logits.shape[1]):
            by_b = chances[game, i] - (i == columns[game])  # the log loss's derivatives
            by_a = by_b * logits[game, i]
            curvatures[game, i, 0] = aa = curvatures[game, i, 0] + by_a * by_a
            curvatures[game, i, 1] = ab = curvatures[game, i, 1] + by_a * by_b
            curvatures[game, i, 2] = bb = curvatures[game, i, 2] + by_b * by_b
            rate = _RATE / (aa * bb - ab * ab)
            a = lines[game, i, 0] - rate * (bb * by_a - ab * by_b)
            b = lines[game, i, 1] - rate * (aa * by_b - ab * by_a)
            shrink = _RADIUS / max(np.sqrt(a * a + b * b), _RADIUS)
            lines[game, i, 0], lines[game, i, 1] = a * shrink, b * shrink
