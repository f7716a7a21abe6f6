"""docs/figures/mending.py, which measures the tables of docs/mending.md."""

import importlib.util

import pytest

import calibgym


@pytest.fixture
def script(root):
    spec = importlib.util.spec_from_file_location("mending", root / "docs/figures/mending.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_it_prints_its_tables(script, capsys, monkeypatch):
    monkeypatch.setattr(script, "LIARS", {2: {"platt": 100}})
    script.liars(share=0.5)
    script.costs(share=0.01)
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 6
    assert rows[1].startswith("| 2 | `platt` | 0.2")


def test_it_measures_smooth_as_the_game_does(script):
    game = calibgym.play("frequency", "switching", 3, 40, record=True, metric="smooth")
    assert script.smooth_of(game.forecasts[0], game.outcomes[0]) == pytest.approx(game.error[0])
