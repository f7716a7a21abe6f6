"""The columns beside a log, from Python or from its file, that are given as `groups` or `features`."""

import contextlib
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from calibgym.errors import brief
from calibgym.files import encodable
from calibgym.logs.readers.arrays import named_columns
from calibgym.logs.readers.cells import EXACT, cells_of, fold, spell, tidy, value_of
from calibgym.logs.readers.keys import Questions, dates_in, keys_in
from calibgym.logs.readers.table import Field

Beside = dict[str, pd.Series]

_MOST_COMPARED = 10_000

_PADDED = re.compile(r"0\d+|\d+[.,]\d*[1-9]0+")


def columns_from(title: str, given: Any, kept: np.ndarray, others: Mapping[str, Any]) -> Beside:
    """The `kept` rows of a table, a dict of columns or one column, each under its name as text."""
    lone = title.removesuffix("s")
    named = named_columns(title, given, len(kept), others, lambda it: _as_text(lone if it is None else it))
    return {
        name: _as_series(values).iloc[slice(None) if kept.all() else kept] for name, values in named.items()
    }


def copies_of(outcomes: Any, columns: Beside, kept: np.ndarray, by_name: bool) -> list[str]:
    """The columns that hold the outcomes as given. A name alone proves nothing: pandas hands names on."""
    if not isinstance(outcomes, pd.DataFrame | pd.Series | np.ndarray | list | tuple):
        return []
    table = pd.DataFrame(np.asarray(outcomes, object) if isinstance(outcomes, list | tuple) else outcomes)
    if table.shape[1] > 1 and not isinstance(outcomes, pd.DataFrame):
        return []
    own = table[kept]
    return [
        name
        for name, column in columns.items()
        for own_name, values in own.items()
        if (not by_name or str(own_name) == name) and _same(column, values)
    ]


def numbered(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Each row's number (n,) among the distinct values, which rise. A missing value is None, and last."""
    numbers, values = pd.factorize(plain(column), sort=True)
    missing = numbers < 0
    return np.where(missing, len(values), numbers), values.tolist() + [None] * bool(missing.any())


def notes_on_spelling(columns: Beside) -> list[str]:
    """Values are compared exactly, so say where two differ only in case, spacing or Unicode form."""
    notes = []
    for name, column in columns.items():
        firsts: dict[object, str] = {}
        for text in plain(column).dropna().unique()[:_MOST_COMPARED] if column.dtype.kind in "OU" else ():
            if isinstance(text, str) and (twin := firsts.setdefault(fold(tidy(text)), text)) != text:
                both = " and ".join(map(ascii if tidy(twin) == tidy(text) else brief, (twin, text)))
                notes.append(f"in {brief(name)}, {both} differ only in spelling, and were kept apart")
                break
    return notes


def plain(column: pd.Series) -> pd.Series:
    """Python's objects as numbers or dates where all are such, and otherwise as text."""
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind not in "iufb":
        column = column.astype(object)
    if column.dtype != object:
        return column
    kind = pd.api.types.infer_dtype(column)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        largest = max((abs(it) for it in column.dropna().unique() if not isinstance(it, float)), default=0)
        if largest < (2**63 if kind == "integer" else EXACT):
            return pd.to_numeric(column, dtype_backend="numpy_nullable")
        if kind == "integer" and largest < 2**256:  # ids, which a float would merge
            return column
    if kind in ("date", "datetime"):
        dates = pd.to_datetime(column, errors="coerce")
        if dates.isna().equals(column.isna()):
            return dates
    if kind == "string":
        with contextlib.suppress(UnicodeEncodeError):
            "".join(column.dropna().tolist()).encode()
            return column
    return column if kind in ("boolean", "empty") else column.map(_as_text, na_action="ignore")


def _as_text(value: object) -> str:
    return encodable(str(Decimal(value) if type(value) is int else value))  # str has a limit on digits


def _as_series(values: Any) -> pd.Series:
    """Where pandas cannot hold the values, or would round a long id, they stay Python's objects."""
    if isinstance(dtype := getattr(values, "dtype", None), np.dtype) and not dtype.isnative:
        values = values.astype(dtype.newbyteorder("="))
    with contextlib.suppress(UnicodeEncodeError, OverflowError, NotImplementedError):
        column = pd.Series(values, copy=False)
        if dtype is not None or column.dtype.kind != "f" or not (column.abs() >= EXACT).any():
            return column
    return pd.Series(list(values), dtype=object)


def _same(column: pd.Series, values: pd.Series) -> bool:
    """The first rows settle it for most columns, without turning a long one into objects."""
    return column.dtype.kind not in "mM" and all(
        plain(column.iloc[:rows]).dropna().tolist() == values.iloc[:rows].tolist()
        for rows in (100, 10_000, None)
    )


def column_of(field: Field, questions: Questions | None, holds_names: bool) -> pd.Series:
    """A value for each row of the log. The table gives up its column, so that none is held twice."""
    column = _typed(field, holds_names)
    del field.table.columns[field.place]
    if questions:
        codes = pd.factorize(column)[0]
        if (codes != codes[questions.first_rows][questions.of_row]).any():
            raise field.table.reading.error(f"{field.title} differs between the rows of a question")
        column = column.take(questions.first_rows)
    return column.reset_index(drop=True)


def _typed(field: Field, holds_names: bool) -> pd.Series:
    if (values := field.values()).dtype.kind in "OUSTb":
        which, texts = keys_in(field)
        if (numbers := _numbers_in(texts, field)) is None or _spelling_counts(
            texts, numbers, field, holds_names
        ):
            return (texts if (dates := dates_in(texts, field)) is None else dates).take(which)
        values = numbers[which]
    whole = values.dtype.kind == "f" and (np.abs(values) < EXACT).all() and (values == values.round()).all()
    return pd.Series(values.astype(np.int64) if whole else values, copy=False)


def _numbers_in(texts: pd.Series, field: Field) -> np.ndarray | None:
    """None if one is a word, or a whole number too long for a float, which is an id."""
    if any(isinstance(value_of(re.sub(r"[\s,]", "", text)), str) for text in texts.dropna()):
        return None
    bare = texts.str.replace(r"(?<=\d)\s(?=\d{3}\b)", "", regex=True)
    with_commas = bare[bare.str.contains(",", na=False)]
    if len(with_commas) and with_commas.str.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all():
        field.table.reading.notes.append(f"took the commas in {field.title} to part thousands")
        bare = bare.str.replace(",", "")
    numbers = (cells := cells_of([bare.to_numpy(object)], field.title, None)).fractions()[:, 0]
    return None if cells.words or any(texts[numbers >= EXACT].str.isdecimal()) else numbers


def _spelling_counts(texts: pd.Series, numbers: np.ndarray, field: Field, holds_names: bool) -> bool:
    """Whether these numbers are names, as 007 is beside 7 and 3.10 beside 3.1, or in groups beside 3.9."""
    number_of = dict(zip(texts.dropna(), numbers[texts.notna()].tolist(), strict=True))
    shortest = {number_of[text]: text for text in sorted(number_of, key=len, reverse=True)}
    tenth = next((text for text in number_of if holds_names and re.fullmatch(r"\d+[.,]\d", text)), None)
    for text in filter(_PADDED.fullmatch, number_of):
        rival = shortest[number_of[text]]
        if rival == text and not text.isdecimal() and tenth:
            rival = tenth
        if rival != text:
            both = f"{spell(text)} and {spell(rival)}"
            field.table.reading.notes.append(f"took {field.title} as text, since it has both {both}")
            return True
    return False
