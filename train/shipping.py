"""What the scripts share. Run them from the top of the clone: they work in runs/, and resume from it."""

import json
from pathlib import Path
from typing import Any

import numpy as np

import calibgym
from calibgym.files import write_atomically
from calibgym.players.registry import SCRIPTED_ADVERSARIES

RUNS, SHIPPED = Path("runs"), Path("agents/trained")
_FILES = ("weights.npz", "curve.csv", "curve.png", "card.json")


def trained(name: str, *arguments: Any, **settings: Any) -> Path:
    """The folder of that run, once whatever is left of its training is done."""
    folder = RUNS / name
    calibgym.train(*arguments, **settings, out=folder, resume=folder.exists(), progress=True)
    return folder


def ship(folder: Path, target: Path, files: tuple[str, ...] = _FILES) -> None:
    """Replace the shipped agent in `target`. Its card comes last."""
    for file in files:
        write_atomically(target / file, (folder / file).read_bytes())
    print(f"{target} is rebuilt from {folder}")


def card_of(folder: Path) -> dict[str, Any]:
    card: dict[str, Any] = json.loads((folder / "card.json").read_text())
    return card


def best_scripted(card: dict[str, Any]) -> dict[str, Any]:
    return next(score for score in card["scores"] if score["player"] in SCRIPTED_ADVERSARIES)


def two_standard_errors(values: np.ndarray) -> float:
    return float(2 * values.std(ddof=1) / np.sqrt(len(values)))


def print_row(*cells: object, rule: bool = False) -> None:
    """A row of a Markdown table, and under the header its rule."""
    print(
        "|",
        " | ".join(f"{cell:.4f}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )
    if rule:
        print_row(*["---"] * len(cells))
