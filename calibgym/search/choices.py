"""All that Nature chooses on one day, as a row of whole numbers. A script is one such row for each day."""

from typing import Literal

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.definition import Game
from calibgym.game.hints import check_hint_levels, make_hints, nearest_choices
from calibgym.game.mixture import hints_or_uniform

HintLevels = int | Literal["any"]

OUTCOME = np.int32
# These stand for an outcome that is filled in as the game is played: greedy's, or the least likely one.
OPEN, LEAST = -1, -2
HINTED, LEVEL = -2, -1  # a hint's columns

TILT_STEP, LARGEST_LOGIT = 1 / 32, 25.0
_LOGITS = LARGEST_LOGIT * np.linspace(0, 1, 64) ** 2  # the levels of "any", close together near uniform


class Choices:
    """A row is the outcome, each attribute's value, the tilts, the hinted outcome and the hint's level.

    It has only the columns that the game has, and column c is drawn from `sizes[c]` values. Only hints of
    "any" kind have tilts: a whole number of steps, of either sign, that is added to each outcome's logit.
    """

    def __init__(self, game: Game, hint_levels: HintLevels = 0) -> None:
        d, self.game, self.any_hints = game.n_outcomes, game, isinstance(hint_levels, str)
        if self.any_hints and hint_levels != "any":
            raise CalibgymError(f'hint_levels must be a whole number or "any", not {brief(hint_levels)}')
        self.hint_levels = len(_LOGITS) if self.any_hints else check_hint_levels(hint_levels)
        hint_sizes = [1] * d * self.any_hints + [d, self.hint_levels] if self.hint_levels else []
        self.sizes = (d, *game.attributes, *hint_sizes)
        self.wide = len(self.sizes) > 1
        self.context_columns = slice(1, 1 + len(game.attributes))
        self.tilt_columns = slice(self.context_columns.stop, HINTED)

    def scripts(self, outcomes: np.ndarray) -> np.ndarray:
        """Scripts (..., T, columns) of `outcomes` (..., T), with contexts of zeros and uniform hints."""
        scripts = np.zeros((*outcomes.shape, len(self.sizes)), OUTCOME)
        scripts[..., 0] = outcomes
        return scripts

    def contexts(self, rows: np.ndarray) -> np.ndarray | None:
        return rows[..., self.context_columns].astype(np.int64) if self.game.attributes else None

    def hints(self, rows: np.ndarray) -> np.ndarray | None:
        if not self.hint_levels:
            return None
        if not self.any_hints:
            return make_hints(rows[..., HINTED], rows[..., LEVEL], self.game.n_outcomes, self.hint_levels)
        hinted = rows[..., HINTED, None] == np.arange(self.game.n_outcomes)
        shares = np.exp(hinted * _LOGITS[rows[..., LEVEL, None]] + TILT_STEP * rows[..., self.tilt_columns])
        return np.asarray(shares / shares.sum(axis=-1, keepdims=True))

    def set_hints(self, rows: np.ndarray, hints: np.ndarray | None) -> None:
        """Give rows (n, columns), whose hints are uniform, the choices nearest to `hints` (n, d)."""
        if not self.hint_levels or hints is None:
            return
        hints = hints_or_uniform(hints, len(hints), self.game.n_outcomes)
        if self.any_hints:
            shares = (hints / hints.max(axis=1, keepdims=True)).clip(min=np.exp(-LARGEST_LOGIT))
            rows[:, self.tilt_columns] = np.rint(np.log(shares) / TILT_STEP)
        else:
            rows[:, HINTED], rows[:, LEVEL] = nearest_choices(hints, self.hint_levels)
