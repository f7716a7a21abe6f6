import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.limits import MAX_OUTCOMES, whole_number


class Constant(BatchAdversary):
    """The same outcome every day. A baseline."""

    fits = "d > outcome"

    def __init__(self, outcome: int = 0) -> None:
        self.outcome = whole_number("outcome", outcome, 0, MAX_OUTCOMES - 1)

    def check(self, game: Game) -> None:
        if self.outcome >= game.n_outcomes:
            raise CalibgymError(
                f"constant({self.outcome}) needs d ≥ {self.outcome + 1}, not {game.n_outcomes}"
            )

    def choose_batch(self, view: BatchView) -> np.ndarray:
        return np.full(view.ledger.n_games, self.outcome)
