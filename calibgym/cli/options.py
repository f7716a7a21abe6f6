"""The flags that commands share, and how they hand over a result."""

import sys
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from calibgym.errors import CalibgymError, brief
from calibgym.files import json_pieces, to_json

PLAYER_FORMS = "a built-in such as 'name(argument=1)', file.py:Class, module:Class or an agent folder"


def _from_home(path: Path | None) -> Path | None:
    """A shell leaves the ~ of --out=~/runs as it is."""
    return path and path.expanduser()


NOutcomes = Annotated[
    int | None,
    Option(
        "-d", "--n-outcomes", help="Outcomes. Default: 4, unless a built-in or an agent needs another number."
    ),
]
Horizon = Annotated[int | None, Option("-T", "--horizon", help="Days. Default: a player's own, else 256.")]
Seed = Annotated[int, Option("--seed", help="The same seed gives the same result.")]
Metric = Annotated[
    str, Option("--metric", help="The error that is played for, such as dce, ece, smooth or file.py:Class.")
]
Attributes = Annotated[
    str | None,
    Option(
        "--attributes",
        help="Play with contexts: a number of yes-or-no attributes, or each one's number of values, as in "
        "2,2,5. One attribute of five values is '5,'.",
    ),
]
HintLevels = Annotated[
    int,
    Option("--hint-levels", help="Let Nature choose hints, among this many confidences."),
]
Games = Annotated[int, Option("--games", help="Games to average over.")]
Out = Annotated[Path | None, Option("--out", callback=_from_home, help="A new folder to save the result in.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document in place of the table.")]
Resolution = Annotated[
    int | None, Option("--resolution", help="Round every forecast to the grid of multiples of 1/RESOLUTION.")
]
Jobs = Annotated[int, Option("--jobs", help="Local processes to run jobs on.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to run jobs on.")
]
StudyOut = Annotated[
    Path | None,
    Option("--out", callback=_from_home, help="A folder to save in. The same command again resumes from it."),
]


def attributes_from(text: str | None) -> int | tuple[int, ...] | None:
    """What `--attributes` says, as the keyword takes it."""
    if text is None:
        return None
    try:
        return tuple(map(int, text.strip("()[] ").removesuffix(",").split(","))) if "," in text else int(text)
    except ValueError:
        raise CalibgymError(
            f"--attributes takes a number, or a list such as 2,2,5, not {brief(text)}"
        ) from None


def numbers_from(flag: str, texts: list[str] | None) -> list[int]:
    try:
        return [int(part) for text in texts or () for part in text.split(",")]
    except ValueError:
        raise CalibgymError(
            f"{flag} takes whole numbers with commas between, not {brief(' '.join(texts or ()))}"
        ) from None


def print_json(document: object) -> None:
    sys.stdout.writelines(json_pieces(document) if isinstance(document, dict) else [to_json(document)])


def prints_to_stderr() -> AbstractContextManager[object]:
    """Keep what a user's player prints out of the result."""
    return redirect_stdout(sys.stderr)
