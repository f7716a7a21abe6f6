"""The agent's own best games, which it restarts from and imitates."""

import math
from typing import NamedTuple

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.learn.checkpoints import Checkpoint


class Played(NamedTuple):
    total: float
    outcomes: np.ndarray  # (turns,)


class Memory:
    """One task's `best` game of this attempt, and the `record` of the attempts before it.

    Where the same outcomes score two ways, the task is `random`: a best game was only the luckiest, so
    none is kept.
    """

    def __init__(self) -> None:
        self.best: Played | None = None
        self.record: Played | None = None
        self.random = False

    def note(self, totals: np.ndarray, outcomes: np.ndarray, replayed: bool) -> None:
        """Take in a rollout. If `replayed`, its game 0 played the best game's outcomes."""
        if replayed and self.best and not math.isclose(totals[0], self.best.total, rel_tol=1e-6):
            self.best, self.record, self.random = None, None, True
        if not self.random and (replayed or not self.best):
            # The last of equals, so that a game as good as the best replaces it.
            game = len(totals) - 1 - int(totals[::-1].round(7).argmax())
            self.best = Played(float(totals[game]), outcomes[game].copy())

    def begin_attempt(self, last: bool) -> None:
        """Only the last attempt is reminded of the others."""
        self.record = max(filter(None, (self.best, self.record)), key=lambda game: game.total)
        self.best = self.record if last else None

    def arrays(self, task: int) -> dict[str, np.ndarray]:
        """Each game as its total, then its outcomes."""
        games = {f"best.{task}": self.best, f"record.{task}": self.record}
        return {name: np.append(*game).astype(np.float32) for name, game in games.items() if game}

    def restore(self, checkpoint: Checkpoint, task: int, n_turns: int, n_outcomes: int) -> None:
        for kind in ("best", "record"):
            if (name := f"{kind}.{task}") in checkpoint.arrays:
                stored = checkpoint.array(name, (1 + n_turns,))
                if not np.isin(stored[1:], np.arange(n_outcomes)).all():
                    raise CalibgymError(f"the checkpoint is damaged: {name} is not a game's outcomes")
                setattr(self, kind, Played(float(stored[0]), stored[1:].astype(np.int64)))
