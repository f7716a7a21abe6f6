"""The benchmark's tasks, by id. `import calibgym` reads this, so it imports nothing heavy.

A task never changes: a different game, figure or number of games needs a new id, and a new suite.
docs/figures/task_values.py works every `baseline` and `best` out again.
"""

from typing import Any, NamedTuple

SOLVED = 0.9  # the score at a task's reward_threshold


class Task(NamedTuple):
    """`baseline` is the mean error of the player `scripted`. A policy is judged on `games` games.

    The agent is the forecaster where there is a `resolution`, and picks a point of that grid.
    """

    tests: str
    opponent: str
    n_outcomes: int
    horizon: int
    metric: str
    scripted: str
    baseline: float
    best: float
    proved: bool
    games: int
    resolution: int | None = None
    attributes: int = 0

    @property
    def role(self) -> str:
        return "nature" if self.resolution is None else "forecaster"

    @property
    def keywords(self) -> dict[str, Any]:
        """Those of `Calibration-v0`, or of `Multicalibration-v0` if there are attributes."""
        game = {name: getattr(self, name) for name in ("role", "opponent", "n_outcomes", "horizon", "metric")}
        if self.attributes:
            game["attributes"] = self.attributes
        return game | ({} if self.role == "nature" else {"action": "grid", "resolution": self.resolution})

    @property
    def reward_threshold(self) -> float:
        total = self.horizon * (self.baseline + SOLVED * (self.best - self.baseline))
        return total if self.role == "nature" else -total

    def score(self, error: float) -> float:
        """Rounded, so that playing as the baseline does scores 0 and not −1e-12."""
        return round((error - self.baseline) / (self.best - self.baseline), 8) + 0.0


def _tree(levels: int, block: int = 1, prior: int = 1) -> str:
    return f"hierarchical(levels={levels}, branching=4, block={block}, prior={prior})"


TASKS = {
    "CalibrationTree16-v0": Task(
        "exploration, 16 days", _tree(2), 2, 16, "dce",
        "greedy", baseline=3841 / 6144, best=71 / 96, proved=True, games=4096,
    ),
    "CalibrationTree64-v0": Task(
        "exploration, 64 days", _tree(3), 2, 64, "dce",
        "greedy", baseline=25 / 48, best=749 / 1152, proved=True, games=512,
    ),
    "CalibrationTree256-v0": Task(
        "exploration, 256 days", _tree(4), 2, 256, "dce",
        "greedy", baseline=25 / 48, best=1825 / 3072, proved=True, games=256,
    ),
    "CalibrationTree1024-v0": Task(
        "exploration, 1,024 days", _tree(5), 2, 1024, "dce",
        "greedy", baseline=25 / 48, best=17557 / 30720, proved=True, games=64,
    ),
    "CalibrationBlocks-v0": Task(
        "delayed rewards", _tree(3, block=4, prior=2), 2, 256, "dce",
        "greedy", baseline=77 / 120, best=5477 / 7680, proved=True, games=256,
    ),
    "CalibrationWide-v0": Task(
        "many actions", _tree(2), 16, 16, "dce",
        "greedy", baseline=1.71615, best=445 / 256, proved=False, games=1024,
    ),
    "CalibrationNoisy-v0": Task(
        "a random opponent", "hedging(resolution=4)", 2, 16, "ece",
        "greedy", baseline=0.6621, best=0.835975609423, proved=True, games=8192,
    ),
    "CalibrationHints-v0": Task(
        "using hints", "switching(mean_length=1, announce=True)", 2, 32, "ece",
        "truthful", baseline=0.2083, best=0.066465848271, proved=True, games=4096, resolution=3,
    ),
    "CalibrationSteering-v0": Task(
        "steering the opponent", "least_likely", 3, 32, "ece",
        "potential(resolution=3)", baseline=0.5504, best=0.0, proved=True, games=1024, resolution=3,
    ),
    "CalibrationWide-v1": Task(
        "many actions", _tree(4), 16, 256, "dce",
        "greedy", baseline=1.1209, best=5477 / 4096, proved=False, games=256,
    ),
    "CalibrationRounding-v0": Task(
        "a forecaster that rounds", "foster_vohra(resolution=6)", 2, 256, "dce",
        "greedy", baseline=0.2558, best=0.348719416646, proved=False, games=256,
    ),
    "CalibrationContexts-v0": Task(
        "choosing contexts", "multivalid(bins=10)", 2, 256, "dce",
        "greedy", baseline=0.20265, best=0.264459883026, proved=False, games=256, attributes=3,
    ),
}  # fmt: skip


def _ids(names: str) -> tuple[str, ...]:
    return tuple(f"Calibration{name}" for name in names.split())


_TREES = "Tree16-v0 Tree64-v0 Tree256-v0 Tree1024-v0 Blocks-v0"
SUITES = {
    1: _ids(f"{_TREES} Wide-v0 Noisy-v0 Hints-v0 Steering-v0"),
    2: _ids(f"{_TREES} Wide-v1 Rounding-v0 Contexts-v0 Noisy-v0 Hints-v0 Steering-v0"),
}
DEFAULT_SUITE = 2
