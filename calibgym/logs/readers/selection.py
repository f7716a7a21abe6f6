"""Opening a log's one or two tables, loading the columns that the user named, and computing from them."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.logs.readers.cells import PERCENTAGE, Cells, spell
from calibgym.logs.readers.expressions import Expression, has_operators, numbers_in, without_float_error
from calibgym.logs.readers.formats.detect import open_table
from calibgym.logs.readers.quantities import check_quantities
from calibgym.logs.readers.reading import Column, Columns, Reading
from calibgym.logs.readers.table import Field, Names, Table, Use, cells_in, column_list, is_name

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
