"""A calibrator's file: an .npz of arrays, whose `header` array is JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, cause_of
from calibgym.files import pack_arrays, parse_document, stamp, unpack_arrays
from calibgym.logs.calibrator.bets import COLUMNS, KNOTS, NONE, ROWS, STAKE, WAITING, Bets
from calibgym.logs.calibrator.books import Books, Waiting
from calibgym.logs.calibrator.groups import Groups
from calibgym.logs.calibrator.labels import Labels
from calibgym.logs.calibrator.plain import from_json

KIND, VERSION = "calibrator", 1

# A header, and named arrays.
State = tuple[dict[str, Any], dict[str, np.ndarray]]


def to_bytes(state: State) -> bytes:
    header, arrays = state
    return pack_arrays({"header": np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays})


def from_bytes(content: bytes, path: Path) -> State:
    try:
        # Nothing is compressed, so a small file cannot unpack to fill the memory.
        arrays = unpack_arrays(content, most_bytes=len(content))
        text = arrays.pop("header").tobytes()
    except (ValueError, KeyError) as error:
        raise damaged(path, error) from error
    return parse_document(text, KIND, VERSION, path), arrays


def state_of(labels: Labels, books: Books) -> State:
    bets, waiting, groups, _ = books
    slots = [slot for slot, _ in waiting.queue.values()]
    header = stamp(KIND, VERSION) | {
        "n_outcomes": labels.d,
        "labels": labels.given,
        "patience": waiting.patience,
        "groups": list(groups.numbers),
        "unrepeated": list(groups.unrepeated.items()),
        "keys": [key for _, key in waiting.queue.values()],
    }
    return header, {
        "account": bets.accounts[0].copy(),
        "curves": bets.curves[: 1 + len(groups.numbers)].copy(),
        "rows": np.array(list(waiting.queue), np.int64),
        "records": bets.records[slots],
        "members": bets.members[slots],
    }


def from_state(state: State) -> tuple[Labels, Books]:
    header, arrays = state
    _check(header, arrays)
    labels, account = Labels(header["n_outcomes"], header["labels"]), arrays["account"]
    bets = Bets(labels.d, account[STAKE])
    bets.accounts[0] = account
    bets.curves, bets.records, bets.members = (
        np.array(arrays[name], order="C") for name in ("curves", "records", "members")
    )
    bets.peaks = np.abs(bets.curves).max(axis=(1, 2))
    rows = dict(zip(arrays["rows"].tolist(), enumerate(from_json(header["keys"])), strict=True))
    numbers = {group: number for number, group in enumerate(from_json(header["groups"]), 1)}
    groups = Groups(numbers, dict(from_json(header["unrepeated"])))
    return labels, Books(bets, Waiting(labels.d, header["patience"], int(account[ROWS]), rows), groups)


def _check(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Refuse parts that do not fit together, since the kernel checks no bounds."""
    d, n_groups, n = header["n_outcomes"], 1 + len(header["groups"]), len(header["keys"])
    members, rows = arrays["members"], arrays["rows"]
    expected = {
        "account": (float, (len(COLUMNS),)),
        "curves": (float, (n_groups, d, KNOTS)),
        "rows": (np.int64, (n,)),
        "records": (float, (n, 2 * d + 2)),
        "members": (np.int64, (n, max(1, members.shape[1]))),
    }
    for name, (dtype, shape) in expected.items():
        if (arrays[name].dtype, arrays[name].shape) != (dtype, shape) or not np.isfinite(arrays[name]).all():
            raise CalibgymError(f"its {name} array does not fit its header")
    known = (members >= NONE).all() and (members < n_groups).all() and not members[:, 0].any()
    next_row = arrays["account"][ROWS]
    oldest = max(0, next_row - (header["patience"] or next_row))
    in_order = (np.diff([oldest - 1, *rows, next_row]) >= 1).all()
    if not (known and in_order and arrays["account"][WAITING] == n):
        raise CalibgymError("its waiting rows do not fit the rest")


def damaged(path: object, error: Exception) -> CalibgymError:
    return CalibgymError(f"{path} is damaged, or is not a calibrator's file ({cause_of(error)})")
