"""The one reader: a log of forecasts and outcomes, from arrays or from the named columns of its files."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calibgym.errors import CalibgymError
from calibgym.files import as_path
from calibgym.limits import MAX_OUTCOMES
from calibgym.logs.readers.arrays import cells_from, check_same_index, load_npy, one_for_all
from calibgym.logs.readers.cells import BLANKS, NUMBER, PERCENTAGE, Cells, fold, key_of, spell
from calibgym.logs.readers.expressions import Expression, has_operators, numbers_in, without_float_error
from calibgym.logs.readers.forecasts import in_percent, missing_forecasts, read_forecasts
from calibgym.logs.readers.formats.opening import open_table
from calibgym.logs.readers.outcomes import align, note_better_order, read_outcomes
from calibgym.logs.readers.reading import Column, Columns, Reading, check_quantities
from calibgym.logs.readers.table import Field, Names, Table, Use, cells_in, column_list, is_name

# What needs pandas is imported where it is used, since that takes longer than most logs do to score.
if TYPE_CHECKING:
    from calibgym.logs.readers.columns import Beside
    from calibgym.logs.readers.keys import Questions

ROW = "row"


class Term(NamedTuple):
    """One column as it is, or an expression with a field for each of its names."""

    fields: list[Field]
    expression: Expression | None = None


class Side(NamedTuple):
    """`cells` are those of the terms' fields. Without `terms` they are the side itself."""

    cells: Cells
    terms: Sequence[Term] = ()

    @property
    def names(self) -> list[str] | None:
        """The columns' names, unless some are computed."""
        return None if self.terms else self.cells.names


def find_terms(wanted: list[Column], table: Table, *others: Table) -> list[Term]:
    """An expression may name columns of the `others` too."""
    formulas = [_formula_in(column, table, others) for column in wanted]
    plain = iter(table.find([column for column, term in zip(wanted, formulas, strict=True) if not term]))
    return [term or Term([next(plain)]) for term in formulas]


def fields_in(terms: Sequence[Term]) -> list[Field]:
    return list(dict.fromkeys(field for term in terms for field in term.fields))


def side_of(terms: Sequence[Term]) -> Side:
    if computed := any(term.expression for term in terms):
        fields_in(terms)[0].values()  # refuses a column of lists
    return Side(cells_in(fields_in(terms)), terms if computed else ())


def compute(side: Side, kept: np.ndarray, is_forecast: bool, reading: Reading) -> Cells:
    """The side's cells in the rows that are `kept` (n,)."""
    cells = side.cells if kept.all() else side.cells.at(kept)
    if not side.terms:
        return cells
    cells = cells.as_written()
    check_quantities(cells, is_forecast, reading)
    if (cells.kinds == PERCENTAGE).any() and not (is_forecast and reading.percent):
        reading.notes.append("in an expression, 31% was read as 0.31")
        cells = replace(cells, numbers=cells.fractions())
    names, columns, every_field = [], [], fields_in(side.terms)
    for fields, expression in side.terms:
        places = list(map(every_field.index, fields))
        names.append(expression.text if expression else fields[0].name)
        columns.append(
            expression.evaluate(cells, places, reading)
            if expression
            else numbers_in(cells, places[0], reading)
        )
    numbers = np.column_stack(columns) if is_forecast else without_float_error(np.column_stack(columns))
    origin = "the forecasts" if is_forecast else "the outcomes"
    computed = [place for place, term in enumerate(side.terms) if term.expression]
    return Cells(origin, names, numbers, np.zeros(numbers.shape, np.int32), [], computed)


def _formula_in(column: Column, table: Table, others: Sequence[Table]) -> Term | None:
    """None for a plain column. A column whose name is the whole text wins."""
    if not (isinstance(column, str) and is_name(column) and has_operators(column)) or table.has(column):
        return None
    try:
        expression = Expression(column)
    except CalibgymError as error:
        raise table.reading.error(f"no column has that name, and {error}; {table}") from error
    if not any(each.has(name) or not is_name(name) for name in expression.names for each in (table, *others)):
        return None  # more likely a misspelt name
    for text, kind in expression.operands.values():
        if kind == "number" and text in (table.header or ()):
            table.reading.notes.append(
                f"took {text} in {spell(column)} as a number: for the column, write `{text}`"
            )
    try:
        return Term([table.find([name], *others)[0] for name in expression.names], expression)
    except CalibgymError as error:
        advice = "; in an expression, text goes in 'quotes', and a name with a sign in `backticks`"
        raise CalibgymError(f"{error}{advice}") from error


class Selection(NamedTuple):
    """`keys` are those of the first table and of the last. `long` is the `by` columns, then the classes'."""

    forecast: list[Term]
    outcome: list[Term]
    keys: tuple[list[Field], list[Field]]
    long: list[Field]
    groups: list[Field]
    features: list[Field]


def select(readings: list[Reading]) -> Selection:
    """The first reading's file has the forecasts, and the last's the outcomes."""
    reading, options = readings[0], ("forecast", "outcome", "on", "by", "classes", "groups", "features")
    forecast, outcome, on, by, classes, *beside = (column_list(it, getattr(reading, it)) for it in options)
    if bool(on) != (len(readings) > 1):
        raise CalibgymError(f"a join needs the outcomes' file, and {reading.flag('on')} with its key columns")
    if len(classes) != bool(by):
        raise CalibgymError(
            f"a long table needs {reading.flag('by')}, and {reading.option('classes', 'COL')}"
        )
    sought = [forecast + outcome + by + classes]
    if on:  # an expression may span the files
        sought = [on + [it for it in side if not has_operators(str(it))] for side in (forecast, outcome)]
    with ExitStack() as stack:
        tables = [
            stack.enter_context(open_table(Path(str(each.source)), Names(names), each))
            for each, names in zip(readings, sought, strict=True)
        ]
        first, last = tables[0], tables[-1]
        forecast = _listed(reading.forecast, forecast, first)
        outcome = _listed(reading.outcome, outcome, last)
        needs_forecast = reading.for_command or by
        unnamed = {"forecast": needs_forecast and not forecast, "outcome": last.width > 1 and not outcome}
        if advice := [reading.option(option, "COLUMN") for option in unnamed if unnamed[option]]:
            table = first if unnamed["forecast"] else last
            raise table.reading.error(f"add {' and '.join(advice)}: {table}")
        if on:
            terms = find_terms(forecast, first, last) + find_terms(outcome or [1], last, first)
        else:
            terms = find_terms(forecast + (outcome or [1]), first)
        keys, long = (first.find(on), last.find(on)), first.find(by + classes)
        if not any(table.has(ROW) for table in tables):  # every search has the rows' places anyway
            beside[1] = [column for column in beside[1] if column != ROW]
        groups, features = ([first.find([it], *tables[1:])[0] for it in wanted] for wanted in beside)
        _note_namesakes([*fields_in(terms), *groups, *features], keys[0] + keys[1], tables)
        uses: dict[Field, Use] = dict.fromkeys(features, "feature")
        uses |= dict.fromkeys(groups, "text")
        uses |= dict.fromkeys(fields_in(terms), "value")
        uses |= dict.fromkeys(keys[0] + keys[1] + long, "text")
        for table in tables:
            table.load(uses)
    return Selection(terms[: len(forecast)], terms[len(forecast) :], keys, long, groups, features)


def _note_namesakes(fields: list[Field], keys: list[Field], tables: list[Table]) -> None:
    for field in dict.fromkeys(fields):
        if field not in keys and field.name and sum(table.has(field.name) for table in tables) > 1:
            note = f"both files have {spell(field.name)}: took {field.table.reading.source}'s"
            tables[0].reading.notes.append(note)


def _listed(whole: Columns, parts: list[Column], table: Table) -> list[Column]:
    """A name that holds a comma need not be quoted."""
    are_columns = len(parts) < 2 or all(not is_name(part) or table.has(str(part)) for part in parts)
    return [whole] if isinstance(whole, str) and not are_columns and table.has(whole) else parts


@dataclass(frozen=True, eq=False)
class Log:
    """`forecasts` (n, d), if it has any, and `outcomes` (n,). `notes` tell how they were read.

    `kept` marks those n among the rows as given, or among a long table's questions. `groups` and
    `features` hold their other columns, if asked for. `outcome_columns` names those that gave the outcomes.
    """

    forecasts: np.ndarray | None
    outcomes: np.ndarray
    n_outcomes: int
    names: list[str] | None
    left_out: int
    notes: list[str]
    kept: np.ndarray
    outcome_columns: tuple[str, ...] = ()
    groups: "Beside | None" = None
    features: "Beside | None" = None

    def warn(self, prefix: str = "", stacklevel: int = 3) -> None:
        """Raise each note as a warning, by default at the caller's caller."""
        for note in self.notes:
            warnings.warn(prefix + note, stacklevel=stacklevel)


def read_log(*arguments: Any, **options: Any) -> Log:
    """A file's log, by the `LogOptions`.

    With a .npy file, `outcomes_file`, `outcome` or `forecast` is the other file of the pair.
    """
    reading = Reading(*arguments, **options)
    second = [] if reading.outcomes_file is None else [reading.outcomes_file]
    files = list(map(_existing_file, [reading.path, *second]))
    reading.source = str(files[0])
    if not any(map(is_npy, files)):
        return _from_tables([reading, *(replace(reading, source=str(file), notes=[]) for file in files[1:])])
    if not all(map(is_npy, files)):
        raise reading.error("unless two tables are joined, a second file is only for a pair of .npy files")
    others = [other for other in (*second, reading.outcome, reading.forecast) if other is not None]
    columns = reading.on, reading.by, reading.classes, reading.groups, reading.features
    if len(others) > 1 or not all(map(is_npy, others)) or any(each is not None for each in columns):
        raise reading.error("a .npy file has no columns to name: give the other .npy file of the pair")
    if reading.for_command and not others:
        raise CalibgymError(f"give the outcomes' .npy file too: calibgym score {files[0]} OUTCOMES.npy")
    arrays = [cells_from(str(at), load_npy(str(at), at)) for at in (files[0], *map(_existing_file, others))]
    if reading.forecast is not None:
        arrays.reverse()
    reading.source = " and ".join(str(cells.origin) for cells in arrays)
    reading.places = np.arange(len(arrays[-1].numbers))
    return _log_from(Side(arrays[0]) if others else None, Side(arrays[-1]), reading)


def log_from_arrays(forecasts: ArrayLike, outcomes: ArrayLike, reading: Reading) -> Log:
    outcome_cells = cells_from("outcomes", outcomes)
    reading.places = np.arange(n := len(outcome_cells.numbers))
    if not (forecast_cells := one_for_all(forecasts, n, reading)):
        forecast_cells = cells_from("forecasts", forecasts)
        check_same_index(n, [("forecasts", forecasts), ("outcomes", outcomes)])
    if hasattr(outcomes, "columns") and outcome_cells.numbers.shape[1] > 1:  # get_dummies names them 0, 1...
        outcome_cells = replace(outcome_cells, names=list(map(str, outcomes.columns)))
    return _log_from(Side(forecast_cells), Side(outcome_cells), reading)


def is_npy(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".npy"


def _existing_file(path: object) -> Path:
    file = as_path("a log's path", path)
    if not file.exists() or file.is_dir():
        raise CalibgymError(f"{file} is a folder" if file.exists() else f"there is no file {file}")
    return file


def _from_tables(readings: list[Reading]) -> Log:
    forecast, outcome, keys, long, groups, features = select(readings)
    matched: np.ndarray | np.bool_ = np.True_
    reading, questions = readings[0], None
    reading.has_columns = True
    if keys[0]:
        from calibgym.logs.readers.keys import join

        matched = join(*keys, may_repeat=bool(long))
    if long:
        from calibgym.logs.readers.keys import Questions

        questions = Questions(long[:-1], long[-1])
    log = _log_from(side_of(forecast) if forecast else None, side_of(outcome), reading, matched, questions)
    if reading.groups is not None or reading.features is not None:
        from calibgym.logs.readers.columns import column_of

        columns = {it: column_of(it, questions, it in groups) for it in dict.fromkeys(groups + features)}
        log = replace(
            log,
            groups=None if reading.groups is None else {it.key: columns[it] for it in groups},
            features=None if reading.features is None else {it.key: columns[it] for it in features},
        )
    reading.notes += [f"in {each.source}, {note}" for each in readings[1:] for note in each.notes]
    return replace(log, outcome_columns=tuple(field.key for field in fields_in(outcome)))


def _log_from(
    forecasts: Side | None,
    outcomes: Side,
    reading: Reading,
    matched: np.ndarray | np.bool_ = np.True_,
    questions: "Questions | None" = None,
) -> Log:
    """`matched` marks the rows that a join found an outcome for."""
    columns = questions.classes if questions else forecasts.names if forecasts else None
    absent = _absent(outcomes.cells, [*(columns or ()), *reading.label_names], reading)
    for written in (outcomes.cells, outcomes.cells.as_written()) if reading.missing_numbers else ():
        absent |= np.isin(written.numbers, reading.missing_numbers).any(axis=1)
    if forecasts:
        _check_lengths(forecasts, outcomes, reading)
        cells = forecasts.cells if matched.all() else forecasts.cells.at(np.asarray(matched))
        percent = reading.percent if forecasts.terms else in_percent(cells, reading)
        absent |= _absent(forecasts.cells, [], reading) | missing_forecasts(forecasts.cells, percent, reading)
    elif reading.logits or reading.odds or reading.normalise:
        raise reading.error("logits, odds and normalise are for forecasts, and no forecast column is given")
    reading.note_rows(absent & matched, "left out {} with a blank or missing value")
    kept = rows = ~absent & matched
    if questions:
        kept = np.bincount(questions.of_row, ~rows) == 0
        reading.note_rows(rows & ~kept[questions.of_row], "left out the other {} of those questions too")
        rows = kept[questions.of_row]
    if not kept.any():
        what = "questions have a row with no match, or" if questions else "have"
        raise reading.error(
            f"no row is left: all {len(kept):,} {what} a blank or missing value{reading.if_all_blank}"
        )
    reading.keep(rows)
    outcome_cells = compute(outcomes, rows, False, reading)
    if not forecasts:
        vectors, found = None, read_outcomes(outcome_cells, None, None, reading)
        reading.notes += filter(None, [found.note])
    else:
        cells = compute(forecasts, rows, True, reading)
        if questions:
            cells, outcome_cells = questions.pivot(cells, outcome_cells)
            columns = cells.names
        if (d := cells.numbers.shape[1]) > MAX_OUTCOMES:
            raise reading.error(f"the forecasts have {d:,} outcomes, past the limit of {MAX_OUTCOMES:,}")
        percent = in_percent(cells, reading) if forecasts.terms or questions else percent
        vectors = read_forecasts(cells, percent, reading)
        found = read_outcomes(outcome_cells, vectors.shape[1], columns, reading)
        vectors, found = align(vectors, found, cells, outcome_cells, reading)
    if not matched.all() and len(found.numbers) > 1 and np.ptp(found.numbers) == 0:
        reading.notes.append(
            "every row that matched has the same outcome. If the second file lists only the positives, these "
            "figures mean nothing: add the other keys to it, with their outcome"
        )
    elif vectors is not None and (not questions or reading.cuts):  # a long table's rows name their classes
        note_better_order(vectors, found.numbers, found.names, reading)
    return Log(vectors, found.numbers, found.n_outcomes, found.names, int((~kept).sum()), reading.notes, kept)


def _absent(cells: Cells, labels: list[str], reading: Reading) -> np.ndarray:
    """The rows (n,) with a blank or a missing word. NA is no blank where it is one of the `labels`."""
    words = BLANKS - set(map(key_of, filter(None, labels))) | reading.missing_keys
    blank = np.isnan(cells.numbers) & (cells.kinds == NUMBER)
    return np.asarray((blank | cells.words_that(lambda word: fold(word) in words)).any(axis=1))


def _check_lengths(forecasts: Side, outcomes: Side, reading: Reading) -> None:
    (n, d), n_outcomes = forecasts.cells.numbers.shape, len(outcomes.cells.numbers)
    if n != n_outcomes:
        turned = ": a forecast is a row, so transpose them" if d == n_outcomes else ""
        raise reading.error(f"there are {n:,} forecasts and {n_outcomes:,} outcomes{turned}")
