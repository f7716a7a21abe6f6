"""`calibgym tune`."""

import re
from contextlib import suppress
from typing import Annotated, Any

from typer import Argument, Option

from calibgym.cli import options
from calibgym.display.terminal import say
from calibgym.errors import CalibgymError, brief
from calibgym.naming.spec_text import parse_spec

_CONSTANTS = {"true": True, "false": False, "none": None, "null": None}
_PIECE = re.compile(r"""'[^']*'|"[^"]*"|.""", re.DOTALL)
# Brackets or quotes at the start, a number that is no literal, or arithmetic.
_NOT_TEXT = re.compile(r"""[([{'"].*|[-+]?(inf|infinity|nan)|[-+.\d][-+.\de ]*[*^/][-+*^/.\de ]*""", re.I)


@options.study_command
def run(
    forecaster: Annotated[str, Argument(help="A built-in's name, file.py:Class or module:Class.")],
    tries: Annotated[
        list[str],
        Option("--try", metavar="NAME=A,B,...", help="An argument and its values. Repeat it for more."),
    ],
    n_outcomes: options.NOutcomes = None,
    horizon: options.Horizon = None,
    *,
    as_json: bool,
    **keywords: Any,
) -> int:
    """Try every combination of a forecaster's settings, and pick the one with the lowest worst case."""
    from calibgym.studies.tune import tune
    from calibgym.studies.tune.result import shown_table

    settings: dict[str, list[Any]] = {}
    for text in tries:
        name, equals, values = map(str.strip, text.partition("="))
        if not (name and equals):
            raise CalibgymError(f"--try takes a name and its values, as in rate=0.02,0.1, not {brief(text)}")
        settings.setdefault(name, []).extend(_values(values))
    with options.prints_to_stderr():
        result = tune(forecaster, settings, n_outcomes, horizon, **keywords)
    document = result._document
    if as_json:
        options.print_json(document)
    else:
        size = f"d = {result.n_outcomes:,}, T = {result.horizon:,}"
        shown = shown_table(document)
        options.print_frame(f"The worst {keywords['metric']} per day found: {size}", shown)
        best = ", ".join(f"{name}={value!r}" for name, value in result.best.items())
        spread = options.spread(result.interval)
        say(f"Best: {best}, at {shown.error[0]}{spread}. A dropped combination's worst case may be higher.")
    options.note_the_end(result.settled, keywords["out"])
    return int(result.table.error.isna().any())


def _values(text: str) -> list[Any]:
    """Literals with commas between. A bare word is text."""
    words, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth <= 0:
            words.append("")
        else:
            words[-1] += piece
    words = [word.strip() for word in words if word.strip()]
    values = list(map(_value, words))
    among_text = any(word == value for word, value in zip(words, values, strict=True))
    for word, value in zip(words, values, strict=True):
        if among_text and word.lower() in _CONSTANTS and word != repr(value):
            raise CalibgymError(f"among other words, {word} is unclear: write {value}, or '{word}' for text")
    return values


def _value(word: str) -> Any:
    with suppress(CalibgymError):
        if (call := parse_spec(f"values({word})")) and len(call.args) == 1 and not call.kwargs:
            return call.args[0]
    if word.lower() in _CONSTANTS:
        return _CONSTANTS[word.lower()]
    if not _NOT_TEXT.fullmatch(word):
        return word
    try:
        above, slash, below = word.partition("/")
        return float(above) / float(below if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise CalibgymError(
            f"--try cannot read {brief(word)}: write a value as in 0.25, 1/4, True or (1, 'a'), "
            "and put text like this in quotes"
        ) from None
