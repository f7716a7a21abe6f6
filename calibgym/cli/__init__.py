"""The `calibgym` command. Each subcommand has a file, and imports what it needs when it runs."""

import importlib
import sys
import warnings

import typer

from calibgym.display.terminal import note, print_on_any_encoding
from calibgym.errors import CalibgymError

_NAMES = (
    "list", "play", "worst", "explain", "train", "benchmark", "stress", "tournament", "scaling", "tune",
    "score",
)  # fmt: skip

app = typer.Typer(
    help="The online calibration game: play it, train adversaries and stress-test forecasters.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in _NAMES:
    _file = "list_players" if _name == "list" else _name
    app.command(_name)(importlib.import_module(f"calibgym.cli.{_file}").run)

# Some versions of typer carry their own click, so its usage error is reached through typer.
_UsageError: type[Exception] = typer.BadParameter.__mro__[1]


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake is one line on standard error, and exit status 2."""
    arguments = sys.argv[1:] if arguments is None else arguments
    print_on_any_encoding()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: note(f"note: {message}")
            status = app(arguments or ["--help"], prog_name="calibgym", standalone_mode=False)
    except (CalibgymError, OSError, _UsageError) as error:
        message = error.format_message() if hasattr(error, "format_message") else str(error)
        note(f"error: {message}")
        status = 2
    except SystemExit as stop:
        if stop.code:
            raise
        # A command returns its status, so this came from a user's code, and must not look like a pass.
        note("error: your code called sys.exit() before the command had finished")
        status = 2
    except MemoryError:
        note("error: memory ran out: use fewer outcomes, days or games at once")
        status = 2
    sys.exit(status or 0)
