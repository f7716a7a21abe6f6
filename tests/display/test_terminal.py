import numpy as np
import pytest

from calibgym.display import terminal

AWKWARD = "[red]x[/oops] :smile: \x1b[2J\n"
SHOWN = r"[red]x[/oops] :smile: \x1b[2J\n"


@pytest.fixture(autouse=True)
def _a_pipe(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


def test_every_character_becomes_printable_and_a_printable_one_is_kept():
    assert terminal.printable("".join(map(chr, range(0x10000)))).isprintable()
    assert terminal.printable("ε ≤ 晴 \\n") == "ε ≤ 晴 \\n"


def test_a_line_goes_whole_to_its_own_stream(capsys):
    terminal.say(AWKWARD * 10)
    terminal.note("ε ≤ 1")
    assert capsys.readouterr() == (SHOWN * 10 + "\n", "ε ≤ 1\n")


def test_a_table_shows_text_as_text_and_keeps_long_names_whole(capsys):
    terminal.print_table(AWKWARD, [AWKWARD, "dce"], [[AWKWARD, 0.5], ["n" * 150, None]])
    out, err = capsys.readouterr()
    assert out.count(SHOWN) == 3 and "\x1b" not in out and not err
    assert "0.5000" in out and "n" * 150 in out


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        (1 / 3, "0.3333"),
        (np.float64(2), "2.0000"),
        (12, "12"),
        (None, ""),
        (np.nan, ""),
        ((0.1, 0.2), "0.1000 to 0.2000"),
        ((np.nan, np.nan), ""),
    ],
)
def test_cells(cell, text):
    assert terminal.format_cell(cell) == text


@pytest.mark.parametrize("show", [True, False])
def test_a_pipe_gets_a_line_each_tenth_if_progress_is_wanted(capsys, show):
    with terminal.progress_bar("work", 200, show) as report:
        for done in range(1, 206):
            report(done, AWKWARD)
    out, err = capsys.readouterr()
    assert not out
    assert err.splitlines() == [f"work {tenth / 10:4.0%} {SHOWN}" for tenth in range(1, 11) if show]


def test_a_terminal_gets_a_bar_and_its_cursor_back_after_ctrl_c(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with pytest.raises(KeyboardInterrupt), terminal.progress_bar("work", 4, True) as report:
        report(1, "[/oops]")
        raise KeyboardInterrupt
    out, err = capsys.readouterr()
    assert not out and "25%" in err and "[/oops]" in err
    assert err.rindex("\x1b[?25h") > err.rindex("\x1b[?25l")
