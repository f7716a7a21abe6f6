"""Outcomes in a second file: a join on key columns."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd

from calibgym.readers.cells import BLANKS, as_text, key_of, spell, truth_of
from calibgym.readers.reading import listing
from calibgym.readers.table import Field


def join(ours: Sequence[Field], theirs: Sequence[Field], may_repeat: bool) -> np.ndarray:
    """Put the second table's rows in the first's order, by their keys. Marks the rows (n,) without one."""
    first, second = ours[0].table.reading, theirs[0].table.reading
    left, right = (
        pd.DataFrame(dict(enumerate(keys))) for keys in zip(*map(_comparable, ours, theirs), strict=True)
    )
    blank, filled = left.isna().any(axis=1).to_numpy(), right.dropna()
    if (repeated := filled.duplicated()).any():
        raise second.error(
            f"{key_at(theirs, row := repeated.idxmax())} comes again, and a key can have only one outcome: "
            f"give {first.flag('on')} every column that tells the rows apart",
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
    columns = theirs[0].table.columns
    for place in columns:
        columns[place] = columns[place][rows]
    second.places, first.joined = second.places[rows], second
    return unmatched


def keys_in(field: Field) -> tuple[np.ndarray, pd.Series]:
    """Which key each row has (n,), and the keys as text. A blank one is missing."""
    which, values = pd.factorize(field.values(), use_na_sentinel=False)
    keys = pd.Series([as_text(value).strip() for value in values], dtype=object)
    is_country = keys.str.len().max() == 2 and (keys.str.isupper() | (keys == "")).all()  # NA is Namibia
    return which, keys.mask(keys.str.lower().isin({""} if is_country else BLANKS))


def key_at(fields: Sequence[Field], row: int) -> str:
    return listing([f"{spell(as_text(field.values()[row]))} in {field.title}" for field in fields])


def _comparable(ours: Field, theirs: Field) -> tuple[np.ndarray, np.ndarray]:
    """Each row's key as a number, or NaN. Spelling counts only where a table tells keys apart by it."""
    (our_rows, left), (their_rows, right) = keys_in(ours), keys_in(theirs)
    lonely = left.notna() & ~left.isin(right)
    if lonely.any() and not right.dropna().isin(left).all():
        loose = [keys.map(_meaning, na_action="ignore") for keys in (left, right)]
        if (found := lonely & loose[0].isin(loose[1])).any():
            key = found.idxmax()
            pair = (
                f"{spell(left[key])} in {ours.title} with {spell(right[loose[1] == loose[0][key]].iloc[0])}"
            )
            if [keys.nunique() for keys in loose] == [left.nunique(), right.nunique()]:
                ours.table.reading.notes.append(f"matched keys that are spelt differently, such as {pair}")
                left, right = loose
            else:
                ours.table.reading.notes.append(
                    f"did not match {pair}, since some keys differ only in spelling"
                )
    codes = pd.factorize(np.concatenate([left, right]))[0]
    codes = np.where(codes < 0, np.nan, codes)
    return codes[: len(left)][our_rows], codes[len(left) :][their_rows]


def _meaning(key: str) -> str:
    """One spelling for 7, 007 and 7.0, for a date and its midnight, and for any case."""
    if re.fullmatch(r"[+-]?\d{1,99}([.,]\d{0,99})?", key):
        return str(Decimal(key.replace(",", ".")).as_integer_ratio())
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(key)
        return str(moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC))
    return str((truth_of(key), 1) if key.lower() in ("true", "false") else key_of(key))
