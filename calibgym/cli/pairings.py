"""What `calibgym tournament` and `calibgym scaling` share."""

from pathlib import Path
from typing import TYPE_CHECKING

from calibgym.display.terminal import note

if TYPE_CHECKING:
    from pandas import DataFrame

_HEADINGS = {"unfit": "not played", "failed": "failed"}


def finish(table: "DataFrame", out: Path | None) -> int:
    """Say what the table leaves out. The exit status is 1 if a job failed."""
    noted = table[table.message != ""]
    for (status, message), rows in noted.groupby(["status", "message"], sort=False):
        if status == "ok":
            for name in rows.forecaster.unique():
                note(f"warning: {name}: {message}")
        else:
            note(f"{_HEADINGS[status]} ({len(rows)} job{'s' * (len(rows) > 1)}, {_whose(rows)}): {message}")
    if out is not None:
        note(f"saved in {out}")
    return int((table.status == "failed").any())


def _whose(rows: "DataFrame") -> str:
    forecasters, adversaries = (rows[side].unique() for side in ("forecaster", "adversary"))
    return " against ".join(
        side[0] if len(side) == 1 else f"{len(side)} {word}"
        for side, word in ((forecasters, "forecasters"), (adversaries, "adversaries"))
    )
