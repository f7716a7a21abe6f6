import itertools
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import calibgym
from calibgym.cli.tune import _values
from calibgym.game.loop import DailyLoop
from calibgym.studies import matchup, table_plots
from calibgym.studies.matchup import Matchup
from calibgym.studies.tune.result import shown_table
from tests.yardsticks import Sure

STORED = ("tune", "hedging", "--try", "resolution=1,2", "-T", 4, "--budget", 200)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _unrendered(monkeypatch):
    monkeypatch.setattr(table_plots, "tune_plot", lambda *_: b"")


class Rounds(calibgym.VectorForecaster):
    """A moving average on a grid. A rate above 1 fails once outcome 1 has come three times running."""

    def __init__(self, rate=0.5, resolution=2):
        self.rate, self.step = rate, 1 / resolution

    def reset(self, game, n_games, rng):
        self.average, self.run = np.full(n_games, 0.5), np.zeros(n_games)

    def forecast(self, hints):
        if self.rate > 1 and self.run.max() == 3:
            raise RuntimeError("too fast")
        chance = np.round(self.average.clip(0, 1) / self.step) * self.step
        return np.stack([1 - chance, chance], axis=1)

    def update(self, forecasts, outcomes):
        self.average += self.rate * (outcomes - self.average)
        self.run = (self.run + 1) * outcomes


def test_over_24_combinations_it_picks_the_best_for_a_third_of_the_days(monkeypatch):
    days, start, budget = [], DailyLoop.start, 20_000

    def counted(loop, *arguments, **keywords):
        days.append(loop.ledger.n_games * loop.ledger.game.horizon)
        start(loop, *arguments, **keywords)

    settings = {"resolution": list(range(1, 25))}
    with monkeypatch.context() as patch:
        patch.setattr(DailyLoop, "start", counted)
        result = calibgym.tune("potential", settings, 2, 8, budget=budget)
    forecasters = [f"potential({resolution})" for resolution in settings["resolution"]]
    truth = np.array(
        [calibgym.best_response(each, 2, 8, exact=True, budget=2048).error for each in forecasters]
    )
    table = result.table
    assert list(table) == ["resolution", "error", "attack", "dropped"] and sum(days) <= 24 * budget / 3
    assert result.error == table.error.min() == pytest.approx(truth.min(), rel=0.02)
    assert not table.dropped[table.resolution == result.best["resolution"]].item()
    assert table.dropped.sum() > 12


def test_the_winner_is_the_true_best_and_no_error_is_above_the_truth():
    settings = {"rate": [0.05, 0.3], "resolution": [2, 4, 8]}
    result = calibgym.tune(Rounds, settings, 2, 8, budget=10_000)
    players = [Rounds(*values) for values in itertools.product(*settings.values())]
    truth = np.array([calibgym.best_response(each, 2, 8, exact=True, budget=2048).error for each in players])
    assert calibgym.best_response(Rounds(**result.best), 2, 8).error == pytest.approx(truth.min())
    assert result.error == pytest.approx(truth.min()) and (result.table.error <= truth + 1e-9).all()


def test_a_combination_that_raises_fails_alone_and_is_named(_unrendered):
    with pytest.warns(UserWarning, match="failed") as caught:
        result = calibgym.tune(Rounds, {"rate": [0.1, 2], "resolution": [0, 2]}, 2, 6, budget=500, out="out")
    assert result.best == {"rate": 0.1, "resolution": 2} and result.table.error.isna().sum() == 3
    assert "rate=2, resolution=2 failed: Rounds failed on day" in str(caught[-1].message)
    assert result.table.attack[0].startswith("failed: cannot make Rounds: ZeroDivisionError")


@pytest.mark.parametrize(
    ("forecaster", "settings", "cause"),
    [
        (Rounds, {"rat": [1, 2]}, "did you mean rate"),
        (Rounds, {"rate": []}, "is empty"),
        (Rounds, {"rate": 0.5}, "must be a list"),
        (Rounds, {"rate": "0.5"}, "must be a list"),
        (Rounds, {}, "give the settings"),
        (Rounds, {"error": [1]}, "cannot be called"),
        (Rounds, {"rate": range(40), "resolution": range(40)}, "number of combinations"),
        (Rounds, {"rate": itertools.count()}, "number of combinations"),
        (Rounds(), {"rate": [1]}, "not with an instance"),
        ("hedging", {"resolution": [2]}, "needs d = 2"),
    ],
)
def test_bad_input_is_refused_before_any_work(monkeypatch, forecaster, settings, cause):
    monkeypatch.setattr(DailyLoop, "start", None)
    with pytest.raises(calibgym.CalibgymError, match=cause):
        calibgym.tune(forecaster, settings, 3, out="out")
    assert not Path("out").exists()


def test_it_resumes_to_the_same_result_on_other_workers(monkeypatch, _unrendered):
    def tuned(rates=(0.1, 0.2, 0.4), **more):
        return calibgym.tune(
            Rounds, {"rate": np.array(rates)}, 2, 6, budget=300, attributes=1, out="out", **more
        )

    table = tuned().table
    assert table.worst_group.str.match("everybody|attribute 0").all()
    for path in sorted(Path("out/cells").iterdir())[::2]:
        path.unlink()
    with ThreadPoolExecutor(2) as threads:
        assert_frame_equal(tuned(executor=threads).table, table, check_exact=True)
    monkeypatch.setattr(matchup, "find_worst", None)
    assert_frame_equal(tuned().table, table, check_exact=True)
    with pytest.raises(calibgym.CalibgymError, match="settings was"):
        tuned((0.4, 0.2, 0.1))


def test_the_command_shows_progress_and_resumes_a_stored_folder(cli, root):
    shutil.copytree(root / "tests/formats/tune-v1", "out")
    kept = json.loads(Path("out/tune.json").read_text())
    ran = cli(*STORED, "--out", "out")
    now = json.loads(Path("out/tune.json").read_text())
    assert ran.status == 0 and "Best: resolution=2, at" in ran.out and "2 of 2 not yet beaten" in ran.err
    assert kept.keys() <= now.keys() and kept["table"][0].keys() <= now["table"][0].keys()
    assert now["best"] == kept["best"] and Path("out/tune.png").read_bytes().startswith(b"\x89PNG")
    assert r"resolution & error & dropped \\" in Path("out/tune.tex").read_text()
    failing = cli(*STORED, "--try", "resolution=0", "--json")
    assert failing.status == 1 and json.loads(failing.out)["table"][2]["error"] is None
    assert cli("tune", "hedging", "--try", "resolution").status == 2


@pytest.mark.parametrize(
    ("text", "values"),
    [("0.02, 1e-3,4", [0.02, 0.001, 4]), ("None,True", [None, True]), ("fast,2,a=b", ["fast", 2, "a=b"]),
     ("[1,2],(3,),'x,y'", [[1, 2], (3,), "x,y"]), ("", []), ("exit()", ["exit()"]),
     ("true,FALSE,none", [True, False, None]), ("inf,-inf,1/4", [np.inf, -np.inf, 0.25]),
     ("(1,2),auto", [(1, 2), "auto"]), ("None,'none',auto", [None, "none", "auto"]),
     ("f(1, b=2),a/b.py:C,3d", ["f(1, b=2)", "a/b.py:C", "3d"])],
)  # fmt: skip
def test_values_on_the_command_line_are_literals_or_words(text, values):
    assert repr(_values(text)) == repr(values)


@pytest.mark.parametrize("text", ["none,l2", "2**-3", "1/0", "(1,auto)", "[true]", "(1,2", "'open"])
def test_a_value_that_could_be_misread_is_refused(cli, text):
    ran = cli("tune", "hedging", "--try", f"resolution={text}")
    assert ran.status == 2 and "write" in ran.err


class Pops(Rounds):
    def __init__(self, options, resolution):
        super().__init__(options.pop("rate", 2), resolution)


def test_each_combination_gets_its_own_copy_of_a_value():
    options = {"rate": 0.25}
    result = calibgym.tune(Pops, {"options": [options], "resolution": [2, 4]}, 2, 6, budget=100)
    assert result.table.error.notna().all() and options == result.best["options"] == {"rate": 0.25}


class Coin(calibgym.VectorForecaster):
    """It says 1/2, but in a share of its games it is sure of outcome 0."""

    private = True

    def __init__(self, share=0.5, tag=None):
        self.share = share

    def reset(self, game, n_games, rng):
        self.chances = 0.5 * (rng.random(n_games) > self.share)

    def forecast(self, hints):
        return np.stack([1 - self.chances, self.chances], axis=1)


class Rarely(calibgym.Forecaster):
    """Its first forecast is a lottery that nearly always gives 1/2."""

    def __init__(self, tag=None):
        self.tag = tag

    def forecast(self, hint):
        return calibgym.Mixture([[0.5, 0.5], [1, 0]], [0.98, 0.02])


def test_the_winner_is_measured_on_games_that_did_not_choose_it(monkeypatch):
    played, call = [], Matchup.__call__

    def noted(matchup):
        played.append((matchup.seed, call(matchup)))
        return played[-1][1]

    monkeypatch.setattr(Matchup, "__call__", noted)
    result = calibgym.tune(Coin, {"tag": [1, 2, 3]}, 2, 1, metric="ece", budget=20)
    *choosing, (seed, last) = played
    finalists = [record["error"] for _, record in choosing if record["games"] == last["games"] == 256]
    assert result.error == pytest.approx(last["error"]) and seed not in dict(choosing)
    assert len(finalists) > 1 and result.error not in finalists
    assert shown_table(result._document).tag[0] == str(result.best["tag"])


def test_a_forecaster_that_is_seldom_random_gets_an_interval():
    low, high = calibgym.tune(Rarely, {"tag": [1]}, 2, 1, metric="ece", budget=20).interval
    assert low < 1.02 < high


def test_the_table_holds_the_values_as_given_and_the_files_tell_them_apart(_unrendered):
    tags = [lambda: 0, lambda: 1]
    with pytest.warns(UserWarning, match="share=None, tag=<lambda> #[12] failed"):
        result = calibgym.tune(Coin, {"share": [None, 0], "tag": tags}, 2, 2, budget=20, out="out")
    assert repr(list(result.table.share)) == "[None, None, 0, 0]" and list(result.table.tag) == tags * 2
    rows = Path("out/tune.tex").read_text().splitlines()
    assert rows[-3] == r"None & \textless{}lambda\textgreater{} \#2 & failed &  \\"


def test_an_unsettled_winner_is_marked(cli, _unrendered):
    ran = cli("tune", "hedging", "--try", "resolution=2,3", "-T", 32, "--budget", 200, "--out", "out")
    assert ran.out.count("≥") == 2 and Path("out/tune.tex").read_text().count(r"$\geq$") == 1


def test_a_setting_that_follows_a_confident_hint_loses():
    result = calibgym.tune(Sure, {"level": [0.95, 2]}, 8, 8, metric="smooth", budget=1)
    assert result.best == {"level": 2} and result.table.error[0] > 1.8


def test_a_later_release_meets_the_attacks_that_this_one_found(monkeypatch, _unrendered):
    def errors():
        return calibgym.tune("potential", {"resolution": [2, 3]}, 2, 10, budget=30_000, out="out").table.error

    before = errors()
    for module in "jobs.runner", "jobs.saved", "studies.tune.contest":
        monkeypatch.setattr(f"calibgym.{module}.__version__", "99")
    find = matchup.find_worst
    monkeypatch.setattr(matchup, "find_worst", lambda target, _, **more: find(target, 1, **more))
    assert (errors() >= before).all()
