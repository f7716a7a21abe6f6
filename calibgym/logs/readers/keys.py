"""Columns that name things rather than measure them: joining on keys, and pivoting a long table by them."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from calibgym.logs.readers.cells import (
    BLANKS,
    NUMBER,
    Cells,
    as_text,
    check_size,
    fold,
    key_of,
    spell,
    truth_of,
)
from calibgym.logs.readers.reading import Reading, listing
from calibgym.logs.readers.table import Field


def keys_in(field: Field) -> tuple[np.ndarray, pd.Series]:
    """Which of the distinct values each row has (n,), and those as text. A blank one is missing."""
    which, values = pd.factorize(field.values(), use_na_sentinel=False)
    keys = [as_text(value).strip() for value in values]
    is_country = (
        all(len(key) == 2 and key.isupper() for key in filter(None, keys)) and len({*keys} - {""}) > 1
    )
    blanks = {""} if is_country else BLANKS  # NA is Namibia
    return which, pd.Series([np.nan if key.lower() in blanks else key for key in keys], dtype=object)


def key_at(fields: Sequence[Field], row: int) -> str:
    return listing([f"{spell(as_text(field.values()[row]))} in {field.title}" for field in fields])


def dates_in(texts: pd.Series, field: Field) -> pd.Series | None:
    """Only if one reading fits them all, as none does 01/02/2024 alone."""
    first, readings = next(iter(texts.dropna()), "")[:100], []
    has_year_first = first[:4].isdecimal()
    with warnings.catch_warnings(action="ignore"):
        forms = {guess_datetime_format(first, day_first) or "" for day_first in (False, not has_year_first)}
        for form in ["ISO8601"] if has_year_first and first[4:5] == "-" else forms:
            with suppress(ValueError):
                if form == "ISO8601" or ("%Y" in form and "%d" in form and not first.isdecimal()):
                    readings.append(pd.to_datetime(texts, format=form, utc=True).dt.tz_localize(None))
    if len(readings) > 1:
        field.table.reading.notes.append(f"took {field.title} as text: its day or month could come first")
    return readings[0] if len(readings) == 1 else None


def join(ours: Sequence[Field], theirs: Sequence[Field], may_repeat: bool) -> np.ndarray:
    """Put the second table's rows in the first's order, by their keys. Marks the rows (n,) that match."""
    first, second = ours[0].table.reading, theirs[0].table.reading
    left, right = (
        pd.DataFrame(dict(enumerate(keys))) for keys in zip(*map(_comparable, ours, theirs), strict=True)
    )
    blank, filled = left.isna().any(axis=1).to_numpy(), right.dropna()
    if (repeated := filled.duplicated()).any():
        raise second.error(
            f"{key_at(theirs, row := repeated.idxmax())} comes again, and a key can have only one outcome: "
            f"{first.flag('on')} needs every column that tells the rows apart",
            row,
        )
    rows = left.merge(filled.reset_index(), "left")["index"].fillna(-1).to_numpy(np.int64)
    if (unmatched := rows < 0).all():
        raise first.error(
            f"no key is in {second.source} too: here is {key_at(ours, 0)}, there {key_at(theirs, 0)}"
        )
    spare = np.isin(np.arange(len(right)), rows, invert=True)
    again = pd.Series(rows).duplicated().to_numpy() & ~unmatched & (not may_repeat)
    first.note_rows(blank, "left out {} with a blank key")
    first.note_rows(unmatched & ~blank, "left out {} whose key is not in ", second.source)
    first.note_rows(again, "scored {} whose key came before against the same outcome again")
    second.note_rows(spare, "passed over {} whose key is blank, or not in ", first.source)
    # A row without a match is left out, so any outcome may stand in for its own.
    rows = np.where(unmatched, rows.max(), rows)
    theirs[0].table.columns = {place: values[rows] for place, values in theirs[0].table.columns.items()}
    second.places, first.joined = second.places[rows], second
    return ~unmatched


def _comparable(ours: Field, theirs: Field) -> tuple[np.ndarray, np.ndarray]:
    """Each row's key as a number, or NaN. Spelling counts only where a table tells keys apart by it."""
    (our_rows, left), (their_rows, right) = keys_in(ours), keys_in(theirs)
    lonely = left.notna() & ~left.isin(right)
    if lonely.any() and not right.dropna().isin(left).all():
        loose = [_meanings(left, ours), _meanings(right, theirs)]
        if (found := lonely & loose[0].isin(loose[1])).any():
            twin = right[loose[1] == loose[0][key := found.idxmax()]].iloc[0]
            pair = f"{spell(left[key])} with {spell(twin)}"
            note = f"did not match {pair}, as some keys differ only in spelling"
            if [keys.nunique() for keys in loose] == [left.nunique(), right.nunique()]:
                note, (left, right) = f"matched keys however they are spelt, such as {pair}", loose
            ours.table.reading.notes.append(f"in {ours.title}, {note}")
    codes = pd.factorize(np.concatenate([left, right]))[0]
    codes = np.where(codes < 0, np.nan, codes)
    return codes[: len(left)][our_rows], codes[len(left) :][their_rows]


def _meanings(keys: pd.Series, field: Field) -> pd.Series:
    """One spelling for 7, 007 and 7.0, for each date, and for any case."""

    def meaning(key: str) -> str:
        if re.fullmatch(r"[+-]?\d{1,99}([.,]\d{0,99})?", key):
            return str(Decimal(key.replace(",", ".")).as_integer_ratio())
        return str(fold(unicodedata.normalize("NFKC", key)))

    dates = dates_in(keys, field)
    return keys.map(meaning, na_action="ignore") if dates is None else dates.astype(object).mask(keys.isna())


class Questions:
    """`of_row` (rows,) numbers the questions as they first come, and `classes` are the classes' names.

    Both cover the whole table until `pivot`, and from then on only the rows that were kept.
    """

    def __init__(self, by: Sequence[Field], classes: Field) -> None:
        self._fields, reading = [*by, classes], classes.table.reading
        keys = pd.DataFrame(
            {at: pd.factorize(texts)[0][which] for at, (which, texts) in enumerate(map(keys_in, by))}
        )
        _refuse_blanks((keys < 0).all(axis=1).to_numpy(), by[0])
        self.of_row = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        self.classes: list[str] = keys_in(classes)[1].dropna().tolist()
        if self.of_row.max() + 1 == len(keys):
            raise reading.error(
                f"no two rows share a question: {reading.flag('by')} needs a column that does"
            )

    def _grid(self, reading: Reading) -> np.ndarray:
        """(n, d): the row of each question and class, or −1."""
        self.classes, of_class = _classes_in(self._fields[-1], self.classes, reading)
        _refuse_blanks(of_class < 0, self._fields[-1])
        _, self.first_rows, self.of_row = np.unique(
            self.of_row[reading.rows], return_index=True, return_inverse=True
        )
        if (repeated := pd.Index(self.of_row * len(self.classes) + of_class).duplicated()).any():
            raise reading.error(
                f"{key_at(self._fields, row := repeated.argmax())} comes again: {reading.flag('by')} needs "
                "every column that tells the questions apart, such as the model or the date",
                row,
            )
        check_size(str(reading.source), len(self.first_rows), len(self.classes))
        grid = np.full((len(self.first_rows), len(self.classes)), -1)
        grid[self.of_row, of_class] = np.arange(len(of_class))
        return grid

    def pivot(self, forecasts: Cells, outcomes: Cells) -> tuple[Cells, Cells]:
        """The questions' cells (n, ·), from those of their rows."""
        grid = self._grid(reading := self._fields[-1].table.reading)
        listed, firsts = grid >= 0, self.first_rows
        grid = np.where(listed, grid, firsts[:, None])
        reading.places, reading.joined = reading.places[firsts], None
        reading.unit, reading.noun = f"the question from {reading.unit}", "question"
        reading.note_rows(
            np.asarray(~listed.all(axis=1)), "gave probability 0 to the classes without a row, in {}"
        )

        def wide(cells: Cells, unlisted: float) -> Cells:
            if cells.numbers.shape[1] > 1:
                raise reading.error(
                    f"with {reading.flag('by')}, the forecast and the outcome are one column each"
                )
            numbers = np.where(listed, cells.numbers[grid, 0], unlisted)
            kinds = np.where(listed, cells.kinds[grid, 0], NUMBER)
            return replace(cells, names=self.classes, numbers=numbers, kinds=kinds, computed=(), narrow={})

        forecasts = wide(forecasts, -np.inf if reading.logits else np.inf if reading.odds else 0)
        words = pd.factorize(np.array(list(map(fold, outcomes.words)), object))[0] + 1
        meanings = np.nan_to_num(outcomes.numbers[:, 0]) + 1j * outcomes.by_word(words, 0)[:, 0]
        flags, truths, said = wide(outcomes, 0), outcomes.with_truths(0), f"{outcomes.place(0)} says"
        differs = (meanings[grid] != meanings[firsts, None]).any(axis=1)
        if differs.any() and (np.isin(truths, (0, 1)).mean() <= 0.5 or reading.cuts):
            fault = "neither which class happened, the same in each row, nor whether a row's class did"
            raise reading.error(f"{said} {fault}", differs.argmax())
        if differs.any() or not (
            truths.any() or reading.cuts or 0 in map(truth_of, map(key_of, self.classes))
        ):
            reading.label_names = []
            return forecasts, flags
        if reading.cuts and not (reading.label_names or isinstance(key_of(self.classes[0]), float)):
            raise reading.error(f"edges need the classes in rising order, as {reading.flag('labels')}")
        reading.notes.append(f"{said} which class happened, of {listing(list(map(spell, self.classes)))}")
        reading.label_names = self.classes
        return forecasts, outcomes.at(firsts)


def _refuse_blanks(blank: np.ndarray, field: Field) -> None:
    if blank.any():
        raise field.table.reading.error(
            f"{field.title} is blank: fill it in, or remove the row", blank.argmax()
        )


def _classes_in(field: Field, listed: list[str], reading: Reading) -> tuple[list[str], np.ndarray]:
    """The classes, and each row's (rows,). In the labels' order, or rising, or as first `listed`."""
    which, texts = keys_in(field)
    keys = texts.map(key_of, na_action="ignore")
    present, spelling = set(keys), dict[object, str]()
    for name in listed:
        spelling.setdefault(key_of(name), name)
    names = reading.label_names or [name for key, name in spelling.items() if key in present]
    if not reading.label_names and all(isinstance(key_of(name), float) for name in names):
        names.sort(key=key_of)
    elif not reading.label_names and {truth_of(fold(name)) for name in names} == {0, 1}:
        names.sort(key=lambda name: truth_of(name) == 1)
    of_class = pd.Index(map(key_of, names), dtype=object).get_indexer(keys.astype(object))[which]
    if (unknown := (of_class < 0) & keys.notna().to_numpy()[which]).any():
        raise reading.error(f"{key_at([field], row := unknown.argmax())} is not one of the labels", row)
    return names, of_class
