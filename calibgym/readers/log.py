"""The one reader: a log of forecasts and outcomes, from a file or from arrays."""

import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError, brief
from calibgym.files import StrPath
from calibgym.limits import MAX_OUTCOMES
from calibgym.readers.alignment import align
from calibgym.readers.arrays import cells_from, check_same_index, load_npy, one_for_all
from calibgym.readers.cells import BLANKS, NUMBER, Cells, fold, key_of
from calibgym.readers.expressions import has_operators
from calibgym.readers.forecasts import in_percent, missing_forecasts, read_forecasts
from calibgym.readers.formats.detect import open_table
from calibgym.readers.order import note_better_order
from calibgym.readers.outcomes import read_outcomes
from calibgym.readers.reading import Reading, Values
from calibgym.readers.sides import Side, compute, fields_in, find_terms, side_of
from calibgym.readers.table import Column, Columns, Field, Names, Table, Use, column_list, is_name

# What needs pandas is imported where it is used, since that takes longer than most logs do to score.
if TYPE_CHECKING:
    import pandas as pd

    from calibgym.readers.pivots import Questions


@dataclass(frozen=True, eq=False)
class Log:
    """`forecasts` (n, d), if it has any, and `outcomes` (n,). `notes` tell how they were read.

    `kept` marks those n among the rows as given, or among a long table's questions. `beside` holds their
    other columns that were asked for. `outcome_columns` names the columns that the outcomes came from.
    """

    forecasts: np.ndarray | None
    outcomes: np.ndarray
    n_outcomes: int
    names: list[str] | None
    left_out: int
    notes: list[str]
    kept: np.ndarray
    outcome_columns: tuple[str, ...] = ()
    beside: "pd.DataFrame | None" = None

    def warn(self, prefix: str = "") -> None:
        """Raise each note as a warning, at the caller's caller."""
        for note in self.notes:
            warnings.warn(prefix + note, stacklevel=3)


def read_log(
    path: StrPath,
    outcome: Columns = None,
    forecast: Columns = None,
    missing: Values = None,
    labels: Values = None,
    percent: bool = False,
    *,
    for_command: bool = False,
    logits: bool = False,
    odds: bool = False,
    edges: Values = None,
    outcomes_file: StrPath | None = None,
    on: Columns = None,
    by: Columns = None,
    classes: Column | None = None,
    normalise: bool = False,
    beside: Columns = (),
) -> Log:
    """A file's log. With a .npy file, `outcomes_file`, `outcome` or `forecast` is the other of the pair.

    `for_command` is for `calibgym score`, which needs forecasts, and whose messages advise flags.
    """
    files = [_existing_file(each) for each in ((path,) if outcomes_file is None else (path, outcomes_file))]
    reading = Reading(str(files[0]), missing, labels, percent, for_command, logits, odds, edges, normalise)
    shape = {"on": on, "by": by, "classes": classes, "beside": None if beside in ((), [], "") else beside}
    if not any(map(is_npy, files)):
        return _read_tables(files, {"forecast": forecast, "outcome": outcome} | shape, reading)
    others = [other for other in (outcomes_file, outcome, forecast) if other is not None]
    if not all(map(is_npy, files)):
        raise reading.error("a .npy file goes only with another: a second file is for a pair, or for a join")
    if len(others) > 1 or not all(map(is_npy, others)) or any(each is not None for each in shape.values()):
        raise reading.error("a .npy file has no columns to name: give the other .npy file of the pair")
    if for_command and not others:
        raise CalibgymError(f"give the outcomes' .npy file too: calibgym score {files[0]} OUTCOMES.npy")
    arrays = [load_npy(file) for file in (files[0], *map(_existing_file, others))]
    if forecast is not None:
        arrays.reverse()
    reading.source = " and ".join(str(cells.origin) for cells in arrays)
    reading.places = np.arange(len(arrays[-1].numbers))
    return _log_from(Side(arrays[0]) if others else None, Side(arrays[-1]), reading)


def log_from_arrays(forecasts: ArrayLike, outcomes: ArrayLike, reading: Reading) -> Log:
    outcome_cells = cells_from("outcomes", outcomes)
    reading.places = np.arange(n := len(outcome_cells.numbers))
    if not (forecast_cells := one_for_all(forecasts, n, reading)):
        forecast_cells = cells_from("forecasts", forecasts)
        if len(forecast_cells.numbers) == n:
            check_same_index(forecasts, outcomes)
    if hasattr(outcomes, "columns") and outcome_cells.numbers.shape[1] > 1:  # get_dummies names them 0, 1...
        outcome_cells = replace(outcome_cells, names=list(map(str, outcomes.columns)))
    return _log_from(Side(forecast_cells), Side(outcome_cells), reading)


def is_npy(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".npy"


def _existing_file(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise CalibgymError(f"a log's path must be text, not {brief(path)}")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's fails on a name such as ~log.csv)
    if not file.exists() or file.is_dir():
        raise CalibgymError(
            f"{file} is a folder, not a file" if file.exists() else f"there is no file {file}"
        )
    return file


def _read_tables(files: list[Path], given: dict[str, Columns], reading: Reading) -> Log:
    """The first file has the forecasts, and the last the outcomes."""
    wanted = {what: column_list(what, columns) for what, columns in given.items()}
    _check_options(wanted, len(files) > 1, reading)
    reading.has_columns, long = True, wanted["by"] + wanted["classes"]
    readings = [reading, replace(reading, source=str(files[-1]), notes=[])]
    sought = [wanted["forecast"] + wanted["outcome"] + long]
    if wanted["on"]:  # an expression may span the files
        plain = [
            [each for each in wanted[side] if not has_operators(str(each))]
            for side in ("forecast", "outcome")
        ]
        sought = [wanted["on"] + plain[0] + long, wanted["on"] + plain[1]]
    with ExitStack() as stack:
        tables = list(map(stack.enter_context, map(open_table, files, map(Names, sought), readings)))
        first, last = tables[0], tables[-1]
        forecast, outcome = (
            _listed(given[side], wanted[side], table)
            for side, table in (("forecast", first), ("outcome", last))
        )
        unnamed = {
            "forecast": not forecast and (reading.for_command or long),
            "outcome": not outcome and last.width > 1,
        }
        if advice := [reading.option(option, "COLUMN") for option in unnamed if unnamed[option]]:
            table = first if unnamed["forecast"] else last
            raise table.reading.error(f"add {' and '.join(advice)}: {table}")
        if first is last:
            terms = find_terms(forecast + (outcome or [1]), first)
        else:
            terms = find_terms(forecast, first, last) + find_terms(outcome or [1], last, first)
        sides, keys, by = (
            (terms[: len(forecast)], terms[len(forecast) :]),
            [each.find(wanted["on"]) for each in tables],
            first.find(long),
        )
        beside = list(dict.fromkeys(first.find([column], last)[0] for column in wanted["beside"]))
        uses: dict[Field, Use] = dict.fromkeys(beside, "feature") | dict.fromkeys(fields_in(terms), "value")
        uses |= dict.fromkeys(keys[0] + keys[-1] + by + (fields_in(sides[0]) if reading.odds else []), "text")
        for table in tables:
            table.load(uses)
    unmatched, questions = None, None
    if wanted["on"]:
        from calibgym.readers.joins import join

        unmatched = join(keys[0], keys[1], may_repeat=bool(long))
    if long:
        from calibgym.readers.pivots import Questions

        questions = Questions(by[:-1], by[-1], reading)
    log = _log_from(side_of(sides[0]) if forecast else None, side_of(sides[1]), reading, unmatched, questions)
    if beside:
        from calibgym.readers.beside import frame_of

        log = replace(log, beside=frame_of(beside, log.kept, questions))
    reading.notes += [f"in {files[-1]}, {note}" for note in readings[1].notes]
    return replace(
        log, outcome_columns=tuple(field.name or str(field.place + 1) for field in fields_in(sides[1]))
    )


def _check_options(wanted: dict[str, list[Column]], two_files: bool, reading: Reading) -> None:
    if two_files and not wanted["on"]:
        raise CalibgymError(
            f"a second table needs {reading.option('on', 'KEY')}, the columns that both files share"
        )
    if wanted["on"] and not two_files:
        raise CalibgymError(f"{reading.flag('on')} joins two tables: give the outcomes' file too")
    if len(wanted["classes"]) != bool(wanted["by"]):
        raise CalibgymError(
            f"a long table needs {reading.flag('by')}, and one column as {reading.flag('classes')}"
        )


def _listed(whole: Columns, parts: list[Column], table: Table) -> list[Column]:
    """A name that holds a comma need not be quoted."""
    are_columns = all(not is_name(part) or table.has(str(part)) for part in parts)
    return (
        [whole]
        if isinstance(whole, str) and len(parts) > 1 and not are_columns and table.has(whole)
        else parts
    )


def _log_from(
    forecasts: Side | None,
    outcomes: Side,
    reading: Reading,
    unmatched: np.ndarray | None = None,
    questions: "Questions | None" = None,
) -> Log:
    columns = questions.classes if questions else forecasts.names if forecasts else None
    absent = _absent(outcomes.cells, [*(columns or ()), *reading.label_names], reading)
    if reading.missing_numbers:
        absent |= np.isin(outcomes.cells.as_written().numbers, reading.missing_numbers).any(axis=1)
        absent |= np.isin(outcomes.cells.numbers, reading.missing_numbers).any(axis=1)
    if forecasts:
        _check_shapes(forecasts, outcomes, reading)
        percent = reading.percent if forecasts.terms else in_percent(forecasts.cells, reading)
        absent |= _absent(forecasts.cells, [], reading) | missing_forecasts(forecasts.cells, percent, reading)
    reading.note_rows(
        absent if unmatched is None else absent & ~unmatched, "left out {} with a blank or missing value"
    )
    kept = rows = ~absent if unmatched is None else ~absent & ~unmatched
    if questions:
        kept = np.bincount(questions.of_row, ~rows) == 0
        reading.note_rows(rows & ~kept[questions.of_row], "left out {} of the same questions too")
        rows = kept[questions.of_row]
    if not kept.any():
        what = "questions have a row without a match or with" if questions else "have"
        raise reading.error(
            f"no row is left: all {len(kept):,} {what} a blank or missing value{reading.if_all_blank}"
        )
    reading.keep(rows)
    outcome_cells = compute(outcomes, rows, False, reading)
    if not forecasts:
        if reading.logits or reading.odds or reading.normalise:
            raise reading.error(
                "logits, odds and normalise are for forecasts, and no forecast column is given"
            )
        vectors, found = None, read_outcomes(outcome_cells, None, None, reading)
        reading.notes += filter(None, [found.note])
    else:
        cells = compute(forecasts, rows, True, reading)
        if questions:
            cells, outcome_cells = questions.pivot(cells, outcome_cells, kept, reading)
        vectors = read_forecasts(
            cells, in_percent(cells, reading) if forecasts.terms or questions else percent, reading
        )
        found = read_outcomes(outcome_cells, vectors.shape[1], columns, reading)
        vectors, found = align(vectors, found, cells, outcome_cells, reading)
        note_better_order(vectors, found.numbers, found.names, reading)
    return Log(vectors, found.numbers, found.n_outcomes, found.names, int((~kept).sum()), reading.notes, kept)


def _absent(cells: Cells, labels: list[str], reading: Reading) -> np.ndarray:
    """The rows (n,) with a blank or a missing word. NA is no blank where it is one of the `labels`."""
    words = BLANKS - set(map(key_of, filter(None, labels))) | reading.missing_keys
    blank = np.isnan(cells.numbers) & (cells.kinds == NUMBER)
    return np.asarray((blank | cells.words_that(lambda word: fold(word) in words)).any(axis=1))


def _check_shapes(forecasts: Side, outcomes: Side, reading: Reading) -> None:
    (n, d), n_outcomes = forecasts.cells.numbers.shape, len(outcomes.cells.numbers)
    if n != n_outcomes:
        turned = ": a forecast is a row, so transpose them" if d == n_outcomes else ""
        raise reading.error(f"there are {n:,} forecasts and {n_outcomes:,} outcomes{turned}")
    if d > MAX_OUTCOMES:
        raise reading.error(f"the forecasts have {d:,} outcomes, past the limit of {MAX_OUTCOMES:,}")
