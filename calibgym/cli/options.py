"""The flags that commands share, and how they hand over a result."""

import inspect
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, redirect_stdout
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from calibgym.display.terminal import format_cell, note, print_table
from calibgym.errors import CalibgymError, brief, counted
from calibgym.files import json_pieces, to_json

if TYPE_CHECKING:
    from pandas import DataFrame

PLAYER_FORMS = "a built-in such as 'name(argument=1)', file.py:Class, module:Class or an agent folder"
_HEADINGS = {"unfit": "not played", "failed": "failed"}

Budget = Annotated[int | None, Option("--budget", help="Days of play for each search for a worst case.")]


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


def forecasters_option(default: str) -> Any:
    text = f"A forecaster: {PLAYER_FORMS}. Repeat it for more. Default: {default}."
    return Option("-f", "--forecaster", help=text)


def adversaries_option(default: str) -> Any:
    text = f"An adversary, in the same way, or worst for the strongest that can be found. Default: {default}."
    return Option("-a", "--adversary", help=text)


def _shared_flags(
    seed: Seed = 0,
    metric: Metric = "dce",
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: StudyOut = None,
    as_json: Json = False,
    attributes: Attributes = None,
    budget: Budget = None,
) -> None: ...


def study_command(run: Callable[..., int]) -> Callable[..., int]:
    """Give a command the shared flags. It gets `as_json`, and the rest as the study's own `**keywords`."""

    @wraps(run)
    def command(scheduler: str | None, attributes: str | None, **flags: Any) -> int:
        return run(**flags, executor=scheduler, attributes=attributes_from(attributes), progress=True)

    own = [
        each for each in inspect.signature(run).parameters.values() if each.kind is each.POSITIONAL_OR_KEYWORD
    ]
    parameters = [*own, *inspect.signature(_shared_flags).parameters.values()]
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def print_frame(title: str, frame: "DataFrame") -> None:
    print_table(title, list(frame), frame.itertuples(index=False))


def spread(interval: tuple[float, float]) -> str:
    return f" (95% interval {format_cell(interval)})" if interval[1] > interval[0] else ""


def errors_title(table: "DataFrame") -> str:
    metric, games = table.attrs["metric"], table.attrs["games"]
    whose = " in the worst group" * ("attributes" in table.attrs)
    return f"Mean {metric} per day{whose}, {counted(games, 'game')} each"


def print_worst_cases(table: "DataFrame") -> None:
    """The winner of each row of `worst`, and with attributes the group that each forecaster served worst."""
    rows = table[table.status == "ok"].rename(columns={"n_outcomes": "d", "horizon": "T"})
    if "attack" in rows and len(found := rows[rows.attack != ""]):
        found = found.assign(search=found.settled.map({True: "settled", False: "unsettled"}))
        print_frame("What worst found", found[["forecaster", "d", "T", "error", "search", "attack"]])
    if "worst_group" in rows:
        highest = rows.loc[rows.groupby(["forecaster", "d", "T"], sort=False).error.idxmax()]
        print_frame("The worst groups", highest[["forecaster", "d", "T", "adversary", "worst_group"]])


def finish(table: "DataFrame", out: Path | None) -> int:
    """Say what the table leaves out. The exit status is 1 if a job failed."""
    from calibgym.studies.tournament import HIDDEN_DRAWS

    # The study itself has warned of any player that does not repeat.
    for name in table.forecaster[table.message.str.startswith(HIDDEN_DRAWS)].unique():
        note(f"warning: {name}: {HIDDEN_DRAWS}")
    for (status, message), rows in table[table.status != "ok"].groupby(["status", "message"], sort=False):
        note(f"{_HEADINGS[status]} ({len(rows)} job{'s' * (len(rows) > 1)}, {_whose(rows)}): {message}")
    note_the_end("settled" not in table or table.settled.all(), out)
    return int((table.status == "failed").any())


def note_the_end(settled: bool, out: Path | None) -> None:
    if not settled:
        note("a search had not settled, so a larger --budget may find a higher error")
    if out is not None:
        note(f"saved in {out}")


def _whose(rows: "DataFrame") -> str:
    forecasters, adversaries = (rows[side].unique() for side in ("forecaster", "adversary"))
    return " against ".join(
        side[0] if len(side) == 1 else f"{len(side)} {word}"
        for side, word in ((forecasters, "forecasters"), (adversaries, "adversaries"))
    )
