"""How Nature's action becomes its moves, in the environment and in a policy's player alike."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from calibgym.errors import CalibgymError, brief
from calibgym.game.contexts import as_rows
from calibgym.game.hints import check_hint_levels, make_hints
from calibgym.game.mixture import as_choices
from calibgym.limits import MAX_HORIZON, whole_number


class NatureMoves:
    """An action is today's outcome, then tomorrow's context, then the outcome and level of tomorrow's hint.

    With neither contexts nor hints it is not a row, but the outcome alone.
    """

    def __init__(self, n_outcomes: int, attributes: tuple[int, ...] = (), hint_levels: int = 0) -> None:
        self.n_outcomes, self.attributes = n_outcomes, attributes
        self.hint_levels = check_hint_levels(hint_levels)
        self.sizes = (n_outcomes, *attributes, *((n_outcomes, self.hint_levels) if self.hint_levels else ()))
        self.is_row = len(self.sizes) > 1

    def space(self, n_lengths: int = 1) -> spaces.Space:
        """Behind `HoldOutcome`, each outcome comes in `n_lengths` lengths."""
        first = self.n_outcomes * n_lengths
        return spaces.MultiDiscrete([first, *self.sizes[1:]]) if self.is_row else spaces.Discrete(first)

    def checked(self, actions: object, n_games: int, n_lengths: int = 1) -> np.ndarray:
        """One valid action a game, in a new int64 array: (games,), or (games, sizes) for rows."""
        if self.is_row:
            return as_rows("the action", actions, n_games, (self.n_outcomes * n_lengths, *self.sizes[1:]))
        return as_choices("action", actions, n_games, self.n_outcomes * n_lengths)

    def split(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
        """The outcomes, contexts and hints that valid actions stand for."""
        if not self.is_row:
            return actions, None, None
        contexts = actions[:, 1 : 1 + len(self.attributes)] if self.attributes else None
        if not self.hint_levels:
            return actions[:, 0].copy(), contexts, None
        hints = make_hints(actions[:, -2], actions[:, -1], self.n_outcomes, self.hint_levels)
        return actions[:, 0].copy(), contexts, hints

    def opening(self, n_games: int) -> tuple[np.ndarray | None, np.ndarray | None]:
        """The first day's contexts, all zeros, and its hints, which are uniform."""
        return self.split(np.zeros((n_games, len(self.sizes)), np.int64))[1:]


def check_lengths(lengths: object) -> tuple[int, ...]:
    values = lengths.tolist() if isinstance(lengths, np.ndarray) else lengths
    if isinstance(values, str) or not isinstance(values, Sequence) or not values:
        raise CalibgymError(
            f"lengths must be a list of numbers of days, such as (1, 4, 16), not {brief(lengths)}"
        )
    return tuple(whole_number("a length", length, 1, MAX_HORIZON) for length in values)


def split_held(actions: np.ndarray, lengths: tuple[int, ...], day: int) -> tuple[np.ndarray, np.ndarray]:
    """The actions that those of `HoldOutcome` repeat, and the days (games,) on which they end."""
    plain = actions.reshape(len(actions), -1).copy()
    plain[:, 0], chosen = np.divmod(plain[:, 0], len(lengths))
    length = np.take(lengths, chosen)
    return plain.reshape(actions.shape), (day // length + 1) * length
