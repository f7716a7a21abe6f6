"""A saved figure is reused only if it is what would come out now."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import calibgym
from calibgym.players.forecasters.uniform import Uniform

# It forecasts from a table with a row for each sequence of 5 outcomes, and only on the last day.
MODEL = """
import os, pathlib
import numpy as np
import calibgym

def load(path):
    return dict(enumerate(np.loadtxt(path).tolist()))

{top}

class Mine(calibgym.Forecaster):
    def __init__(self, path=None):
        self.path = path

    def reset(self, game, rng):
        os.environ["GAMES"] += "."
        self.table, self.days, self.history = {table}, 0, 0

    def forecast(self, hint):
        p = self.table[self.history] if self.days == 5 else 0.5
        return calibgym.Mixture([[1 - p, p], [0.5, 0.5]], [0.5, 0.5])

    def update(self, forecast, outcome):
        self.days, self.history = self.days + 1, 2 * self.history + outcome
"""
UNSEEN = {"table": "load(os.environ['WEIGHTS'])"}  # no fingerprint can know of this file
SEEN = {
    "at import": {"top": "TABLE = load(os.environ['WEIGHTS'])", "table": "TABLE"},
    "named in the source": {"table": "load(pathlib.Path(__file__).with_name('weights.txt'))"},
    "named in an argument": {"table": "load(self.path)", "arguments": "('weights.txt')"},
    "beside something opaque": UNSEEN | {"top": "import threading; LOCK = threading.Lock()"},
}
REFUSED = "cannot resume.*now comes out differently"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEIGHTS", "weights.txt")
    monkeypatch.setenv("GAMES", "")
    monkeypatch.setattr("calibgym.studies.table_plots.heat_map", lambda *_: b"")


def model(rows=(), table="", top="", arguments=""):
    """The model as a new process would load it, with these rows of its weights changed."""
    np.savetxt("weights.txt", np.where(np.isin(np.arange(32), rows), 0.0, 0.5))
    Path("model.py").write_text(MODEL.format(top=top, table=table))
    for name in [name for name in sys.modules if name.startswith("calibgym_player_")]:
        del sys.modules[name]
    os.environ["GAMES"] = ""
    return f"model.py:Mine{arguments}"


def study(forecaster, **more):
    return calibgym.tournament(forecaster, "iid", 2, 6, games=64, out="out", **more)


def rows_of_games():
    """The row that the first game reads, and one that only later games do."""
    outcomes = calibgym.play("uniform", "iid", 2, 6, games=64, record=True).outcomes
    rows = outcomes[:, :5] @ 2 ** np.arange(5)[::-1]
    return rows[0], rows[rows != rows[0]][-1]


def files():
    return {path: path.read_bytes() for path in Path("out").rglob("*.*")}


@pytest.mark.parametrize("form", SEEN)
def test_weights_that_changed_where_the_first_game_does_not_look_are_noticed(form):
    table = study(model(**SEEN[form]))
    before = files()
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study(model([rows_of_games()[1]], **SEEN[form]))
    assert files() == before
    assert study(model(**SEEN[form])).equals(table)


def test_a_change_that_no_fingerprint_sees_is_noticed_by_playing():
    study(model(**UNSEEN))
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study(model([rows_of_games()[0]], **UNSEEN))


def test_an_unchanged_model_plays_few_games_and_a_harmless_edit_resumes():
    table = study(model(**SEEN["at import"]))
    first = len(os.environ["GAMES"])
    assert study(model(**SEEN["at import"])).equals(table)
    assert 0 < len(os.environ["GAMES"]) <= first - 64
    assert study(model(top="# reworded", **UNSEEN)).equals(table)


@pytest.mark.parametrize("finished", [True, False])
def test_a_gate_does_not_pass_a_model_that_changed_where_only_the_search_looks(cli, finished):
    def gate(spec, *more):
        return cli("stress", spec, "-d", 2, "-T", 6, "--no-compare", "--budget", 3000, *more)

    assert gate(model(**UNSEEN), "--max-error", 1.01, "--out", "out").status == 0
    for path in Path("out/cells").iterdir():
        if json.loads(path.read_bytes())["key"][0] != "search":
            path.unlink()
    if not finished:
        Path("out/stress.json").unlink()
    ran = gate(model([31], **UNSEEN), "--max-error", 1.01, "--out", "out")
    assert ran.status == 2 and "(search" in ran.err and "now comes out differently" in ran.err
    assert gate(model([31], **UNSEEN), "--max-error", 1.01).status == 1


def test_a_model_that_now_raises_is_refused_with_the_cause():
    study(model(**UNSEEN))
    spec = model(**UNSEEN)
    Path("weights.txt").unlink()
    with pytest.raises(calibgym.CalibgymError, match=r"cannot resume.*weights\.txt not found"):
        study(spec)


def test_a_model_that_no_seed_fixes_resumes_with_a_warning_until_it_is_edited():
    noise = {"table": "dict(enumerate(np.frombuffer(os.urandom(128), np.uint32) / 2**32))"}
    table = study(model(**noise))
    with pytest.warns(UserWarning, match="does not repeat for one seed, so"):
        assert study(model(**noise)).equals(table)
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study(model(top="# edited", **noise))


def test_a_changed_metric_is_noticed():
    class Scaled(calibgym.Metric):
        def __init__(self, scale):
            self.scale = scale

        def total(self, points, masses, biases):
            return self.scale * np.abs(biases).sum()

    assert study("uniform", metric=Scaled(1)).equals(study("uniform", metric=Scaled(1)))
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study("uniform", metric=Scaled(2))


@pytest.mark.parametrize(
    "pair", [("hedging", {"hedging": "hedging(5)"}), ({"a": "uniform"}, {"a": "treecal"})]
)
@pytest.mark.parametrize("order", [1, -1])
def test_another_built_in_under_the_same_name_is_noticed(pair, order):
    first, second = pair[::order]
    study(first)
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study(second)


def test_a_changed_log_is_noticed():
    def replayed(last):
        Path("log.csv").write_text(f"y\n0\n1\n1\n{last}\n")
        return calibgym.tournament("uniform", "replay('log.csv', 'y')", games=2, out="out")

    replayed(0)
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        replayed(1)


def test_an_upgrade_resumes_unless_a_built_in_now_plays_otherwise(monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("calibgym.jobs.saved.__version__", "0.0.1")
        table = study(["hedging", "uniform"])
    assert study(["hedging", "uniform"]).equals(table)
    leaning = np.tile([0.4, 0.6], (64, 1, 1)), np.ones((64, 1))
    monkeypatch.setattr(Uniform, "forecast_batch", lambda self, hints: leaning)
    with pytest.raises(calibgym.CalibgymError, match=REFUSED):
        study(["hedging", "uniform"])


def test_a_released_folder_is_refused_if_its_player_has_changed(root, cli):
    from tests.release.record_0_1_0 import study_command

    shutil.copytree(root / "tests/release/0.1.0/unfinished/stress", "out")
    source = (root / "tests/release/0.1.0/players.py").read_text()
    Path("players.py").write_text(source.replace("[outcome] += 1", "[outcome] += 1.001"))
    ran = cli(*study_command("stress", "out"))
    assert ran.status == 2 and "now comes out differently" in ran.err


def test_a_second_run_into_the_folder_is_refused_while_the_first_plays(cli):
    second = []

    class StartsAnother(calibgym.Forecaster):
        def forecast(self, hint):
            if not second:
                second.append(cli("tournament", "-f", "uniform", "-a", "iid", "-T", 2, "--out", "out"))
            return [0.5, 0.5]

    study(StartsAnother)
    assert second[0].status == 2 and "in use by another run" in second[0].err


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr("calibgym.studies.table_plots.scaling_plot", lambda *_: b"", raising=False)
    calibgym.tournament("uniform", "iid", 2, 4, out="~/tournament")
    calibgym.scaling("uniform", "iid", [4, 8], out="~/scaling")
    assert {path.parent.name for path in tmp_path.glob("home/*/*.csv")} == {"tournament", "scaling"}
    assert not Path("~").exists()
