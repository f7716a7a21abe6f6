"""`calibgym score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import note, print_table
from calibgym.errors import CalibgymError
from calibgym.files import check_new_folder, stamp, to_json, write_atomically

if TYPE_CHECKING:
    from calibgym.readers.log import Log
    from calibgym.scoring.score import Score

FORMAT_VERSION = 1

_COLUMNS = "COL[,COL...]"
_FORECAST_HELP = "A column for each outcome, or one for outcome 1. A name, a number from 1, or such as a+b."
_OUTCOME_HELP = (
    "One column of numbers from 0, True/False, yes/no or labels; one-hot columns; or such as mm>0.2."
)
_MISSING_HELP = "Leave out the rows that hold this value. May be repeated."
_EDGES_HELP = "Cut a numeric outcome into classes. A value on an edge goes to the lower one."
_LABELS_HELP = "The outcomes' labels, in order from outcome 0."


def run(
    file: Annotated[Path, Argument(help="CSV, JSON, Parquet, .xlsx or .npz, or the forecasts' .npy file.")],
    outcomes_file: Annotated[Path | None, Argument(help="The outcomes' .npy file.")] = None,
    forecast: Annotated[str | None, Option("--forecast", metavar=_COLUMNS, help=_FORECAST_HELP)] = None,
    outcome: Annotated[str | None, Option("--outcome", metavar=_COLUMNS, help=_OUTCOME_HELP)] = None,
    missing: Annotated[list[str] | None, Option("--missing", metavar="VALUE", help=_MISSING_HELP)] = None,
    labels: Annotated[str | None, Option("--labels", metavar="A,B[,C...]", help=_LABELS_HELP)] = None,
    percent: Annotated[bool, Option("--percent", help="The forecasts are percentages.")] = False,
    logits: Annotated[bool, Option("--logits", help="The forecasts are logits.")] = False,
    odds: Annotated[bool, Option("--odds", help="The forecasts are decimal odds.")] = False,
    edges: Annotated[str | None, Option("--edges", metavar="A[,B...]", help=_EDGES_HELP)] = None,
    resolution: options.Resolution = None,
    bins: Annotated[int, Option("--bins", help="Bins of the binned errors and of the diagram.")] = 15,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Score a file of logged forecasts against its outcomes."""
    from calibgym.readers.log import is_npy, read_log
    from calibgym.scoring.score import score_log
    from calibgym.scoring.table import COLUMNS, measure_rows, size_of

    if out is not None:
        check_new_folder(out)
    if outcomes_file is not None:
        if outcome is not None or not is_npy(file):
            raise CalibgymError("a second file is only for a pair of .npy files, in place of --outcome")
        outcome = str(outcomes_file)
    if is_npy(file) and outcome is None and forecast is None:
        raise CalibgymError(f"give the outcomes' .npy file too: calibgym score {file} OUTCOMES.npy")
    log = read_log(
        file,
        outcome,
        forecast,
        missing,
        labels,
        percent,
        for_command=True,
        logits=logits,
        odds=odds,
        edges=edges,
    )
    result = score_log(log, resolution, bins)
    document = stamp("score", FORMAT_VERSION) | vars(result)
    if out is not None:
        write_atomically(out / "reliability.png", _diagram(file.name, log, result))
        write_atomically(out / "score.json", to_json(document, indent=1))
    if as_json:
        options.print_json(document)
    else:
        print_table(f"{file}: {size_of(result)}", COLUMNS, measure_rows(result))
    for line in result.notes:
        note(f"note: {line}")
    if out is not None:
        note(f"saved score.json and reliability.png in {out}")


def _diagram(name: str, log: "Log", result: "Score") -> bytes:
    from calibgym.display.charts import label, new_figure, to_png
    from calibgym.scoring.reliability import draw_reliability
    from calibgym.scoring.score import on_grid
    from calibgym.scoring.table import size_of

    assert log.forecasts is not None
    figure = new_figure(4.8, 5)
    axes = figure.subplots()
    draw_reliability(axes, on_grid(log.forecasts, result.resolution), log.outcomes, log.names, result.bins)
    axes.set_title(f"{label(name)}\n{size_of(result)}; a mark's area grows with its rows", fontsize="small")
    return to_png(figure)
