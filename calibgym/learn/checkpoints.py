"""A run's whole state in one .npz file, so that replacing it is a single step. Nothing is pickled."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from calibgym.errors import CalibgymError, failing_as
from calibgym.files import pack_arrays, parse_document, stamp, to_json, write_atomically
from calibgym.learn.settings import STARTS
from calibgym.players.policies.agent_folder import CHECKPOINT, read_arrays

FORMAT_VERSION = 4
NETWORK, CRITIC = "mlp_extractor.", "critic."  # how the arrays' names begin
_HEADER = "header"  # JSON, as bytes


@dataclass
class Checkpoint:
    """`curve` holds (steps, error per day). `arrays` are the policy's weights and Adam's moments.

    The network's training began after `first_step` steps, which went on the `rule` and on imitation, and
    `began_from` says from what: "scratch", "agent" for an agent's weights, or the teacher that it imitated.
    A search took `searched_steps` of those, and its best `sequence` and `phases` are kept beside the rule.
    A run `stops_early` if the user left its steps to us.
    """

    settings: dict[str, Any]
    steps: int = 0
    cpu_seconds: float = 0.0
    curve: list[tuple[int, float]] = field(default_factory=list)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    rule: str | None = None
    first_step: int = 0
    began_from: str = "scratch"
    helped_by_search: bool = False
    stops_early: bool = False
    searched_steps: int = 0
    phases: str | None = None
    sequence: dict[str, Any] | None = None

    @property
    def has_network(self) -> bool:
        return self.steps > self.first_step

    def save(self, folder: Path) -> None:
        header = stamp("checkpoint", FORMAT_VERSION) | vars(self)
        arrays = header.pop("arrays") | {_HEADER: np.frombuffer(to_json(header).encode(), np.uint8)}
        write_atomically(folder / CHECKPOINT, pack_arrays(arrays))

    def array(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        """One of the float32 arrays, which has to have that shape."""
        array = self.arrays.get(name)
        if array is None or (array.shape, array.dtype) != (shape, np.float32) or not np.isfinite(array).all():
            raise CalibgymError(f"the checkpoint is damaged: {name} does not fit its policy")
        return array

    @classmethod
    def load(cls, folder: Path) -> Self:
        path = folder / CHECKPOINT
        if not path.exists():
            raise CalibgymError(f"there is nothing to resume: {path} is missing")
        arrays = read_arrays(path)
        header = parse_document(
            arrays.pop(_HEADER, np.empty(0)).tobytes(), "checkpoint", FORMAT_VERSION, path
        )
        with failing_as(f"{path} is damaged"):
            curve = [(int(steps), float(error)) for steps, error in header["curve"]]
            steps, seconds = int(header["steps"]), float(header["cpu_seconds"])
            checkpoint = cls(dict(header["settings"]), steps, seconds, curve, arrays)
            if header["format_version"] > 3:
                checkpoint.phases, checkpoint.sequence = header["phases"], header["sequence"]
                checkpoint.searched_steps = int(header["searched_steps"])
            if header["format_version"] > 2:
                checkpoint.rule, checkpoint.first_step = header["rule"], int(header["first_step"])
                checkpoint.began_from, checkpoint.stops_early = header["began_from"], header["stops_early"]
                checkpoint.helped_by_search = header["helped_by_search"]
            elif start := checkpoint.settings.get("start"):  # it was always an agent, whatever its name
                checkpoint.began_from = "agent"
                checkpoint.settings["start"] = f"./{start}" if start in STARTS else start
        return checkpoint
