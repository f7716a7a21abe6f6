"""The columns that are read beside a log, to group its rows by: numbers, dates or text."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from calibgym.readers.cells import BLANKS, EXACT, PERCENTAGE, as_text, cells_of
from calibgym.readers.pivots import Questions
from calibgym.readers.table import Field


def frame_of(fields: Sequence[Field], kept: np.ndarray, questions: Questions | None) -> pd.DataFrame:
    """A row for each one `kept` (n,). The tables give up their columns, so that none is held twice."""
    columns = {}
    for field in fields:
        column, rows = _typed(field), np.flatnonzero(kept)
        if questions:
            codes, rows = pd.factorize(column)[0], questions.first_rows[kept]
            if ((codes != codes[questions.first_rows][questions.of_row]) & kept[questions.of_row]).any():
                raise field.table.reading.error(f"{field.title} differs between the rows of a question")
        columns[field.name or str(field.place + 1)] = column.take(rows).reset_index(drop=True)
        del field.table.columns[field.place]
    return pd.DataFrame(columns, copy=False)


def _typed(field: Field) -> pd.Series:
    values = field.values()
    if values.dtype.kind in "OUSTb":
        which, distinct = pd.factorize(values, use_na_sentinel=False)
        texts = pd.Series([as_text(value).strip() for value in distinct], dtype=object)
        texts = texts.mask(texts.str.lower().isin(BLANKS))
        cells = cells_of([texts.to_numpy()], field.title, None)
        if cells.words or (texts.str.isdecimal() & (cells.numbers[:, 0] > EXACT)).any():
            return _dates_or_text(texts, field).take(which)
        if cells.in_thousands:
            field.table.reading.notes.append(f"took the commas in {field.title} as decimal commas")
        values = (cells.numbers / np.where(cells.kinds == PERCENTAGE, 100, 1))[which, 0]
    whole = values.dtype.kind == "f" and (np.abs(values) <= EXACT).all() and (values == values.round()).all()
    return pd.Series(values.astype(np.int64) if whole else values, copy=False)


def _dates_or_text(texts: pd.Series, field: Field) -> pd.Series:
    """Dates only if one reading fits them all, as it does not 01/02/2024 alone."""
    first, readings = texts.dropna().iloc[0][:100], []
    with warnings.catch_warnings(action="ignore"):
        forms = {guess_datetime_format(first, day_first) or "" for day_first in (False, True)}
        for form in ["ISO8601"] if first[:4].isdecimal() and first[4:5] == "-" else forms:
            with suppress(ValueError):
                if form == "ISO8601" or ("%Y" in form and not first.isdecimal()):
                    readings.append(pd.to_datetime(texts, format=form, utc=True).dt.tz_localize(None))
    if len(readings) > 1:
        field.table.reading.notes.append(
            f"took {field.title} as text, since its day or month could come first"
        )
    return readings[0] if len(readings) == 1 else texts
