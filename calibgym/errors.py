"""The errors that calibgym raises on purpose, and the wording that messages share."""

import difflib
import importlib.util
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class CalibgymError(ValueError):
    """A mistake in what the user gave. The message names the cause."""


class PlayerError(CalibgymError):
    """A player raised or made an invalid move. The message names the player and the day.

    `outcomes` holds the outcomes so far in the game that failed. `contexts` and `hints` hold those of every
    day so far, or None. Where one call failed for a whole batch, each has a row for every game.
    """

    outcomes: Any = None
    contexts: Any = None
    hints: Any = None

    def __init__(self, *message: object, row: int | None = None) -> None:
        super().__init__(*message)
        self._row = row  # the game's place in its batch, if it is known


class BoundError(AssertionError):
    """A claimed bound is false: at this `horizon`, the `adversary` forces this mean `error` per day."""

    def __init__(self, message: str, horizon: int, error: float, adversary: Any) -> None:
        super().__init__(message, horizon, error, adversary)  # all of them, so that it can be pickled
        self.horizon, self.error, self.adversary = horizon, error, adversary

    def __str__(self) -> str:
        return str(self.args[0])


class MissingExtraError(CalibgymError, ImportError):
    """An optional dependency is not installed."""


def require_extra(extra: str, module: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f"this needs {module}, from the '{extra}' extra: "
            f'run pip install ".[{extra}]" in a clone of calibgym'
        )


def brief(value: object, width: int = 80) -> str:
    """The value's repr on one short line, for quoting in a message."""
    if isinstance(value, int) and value.bit_length() > 256:
        return "a number of more than 75 digits"
    text = " ".join(repr(value).split())
    return text if len(text) <= width else text[: width - 3] + "..."


def cause_of(error: BaseException) -> str:
    """What went wrong in a user's code, on one line."""
    if isinstance(error, CalibgymError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def place_of(error: BaseException) -> str:
    """Where it was raised in the user's own code, in brackets, or nothing if that was not on the way.

    The file is not named, since a worker does not know the name of code that was sent to it.
    """
    ours, frames = Path(__file__).parent, traceback.extract_tb(error.__traceback__)
    files = [frame.filename for frame in frames if not Path(frame.filename).is_relative_to(ours)]
    own = [frame for frame in frames if files and frame.filename == files[0]]
    return f" (in {own[-1].name}, line {own[-1].lineno})" if own else ""


@contextmanager
def failing_as(fault: str) -> Iterator[None]:
    """Turn any failure, even a user's `sys.exit()`, into a CalibgymError with this fault and its cause."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise CalibgymError(f"{fault}: {cause_of(error)}") from error


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def joined(items: Iterable[object], word: str = "and") -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} {word} {last}" if others else last


def suggest(word: str, known: Iterable[str]) -> str:
    """The nearest matches as a question, or else the whole list."""
    known = list(known)
    if nearest := difflib.get_close_matches(word[:100], known):
        return f"did you mean {' or '.join(nearest)}?"
    return f"choose from {', '.join(known)}" if known else "there are none"
