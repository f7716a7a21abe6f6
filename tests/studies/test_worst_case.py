import json
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import calibgym
from calibgym import CalibgymError, worst_case
from calibgym.theory.ceiling import Ceiling
from tests import users_players, yardsticks
from tests.stand_ins import Log

FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def replayed(forecaster, found, adversary=None, games=1):
    size = found.n_outcomes, found.horizon, games
    game = {"metric": found.metric, "attributes": found.attributes}
    return calibgym.play(forecaster, adversary or found.adversary, *size, seed=9, **game).error.mean()


def assert_same(first, second):
    assert (first.error, first.summary) == (second.error, second.summary)
    assert_frame_equal(first.attacks, second.attacks, check_exact=True)


def test_every_figure_replays_and_the_summary_gives_them():
    found = worst_case(yardsticks.Markov, 2, 64, budget=200_000)
    assert replayed(yardsticks.Markov, found) == found.error == found.interval[0] == found.interval[1]
    assert replayed(yardsticks.Markov, found, found.readable) == pytest.approx(found.readable_error)
    assert found.error > calibgym.play(yardsticks.Markov, "greedy", 2, 64).error[0]
    assert (found.ceiling, found.exact) == (None, False)
    assert f"{found.error:.4f}" in found.summary and found.readable in found.summary
    assert ("has settled" if found.settled else "has not settled") in found.summary
    assert list(found.attacks) == ["run", "method", "days", "error"] and set(found.attacks.run) == {0, 1, 2}
    assert found.attacks.error.max() == pytest.approx(found.error)
    assert found.summary.split("\n")[0] in found._repr_html_() and len(repr(found)) < 120


def test_a_forecaster_with_few_states_is_proved_and_the_assumptions_are_named():
    found = worst_case(yardsticks.Counted, 2, 32, budget=200_000)
    assert found.exact and found.settled and found.error == pytest.approx(found.ceiling, abs=1e-8)
    assert "proved to be the worst case" in found.summary and "ignores the draws" in found.summary


class Drifting(calibgym.Forecaster):
    """Its count of days is a sum of floats that depends on the outcomes, and does not matter."""

    def reset(self, game, rng):
        self.ones, self.days, self.clutter = 0, 0, 0.0

    def forecast(self, hint):
        return round((self.ones + 1) / (self.days + 2), 1)

    def update(self, forecast, outcome):
        self.ones, self.days, self.clutter = self.ones + outcome, self.days + 1, self.clutter / 3 + outcome


def test_state_makes_a_proof_possible_and_a_wrong_one_is_refused():
    assert not worst_case(Drifting, 2, 24, budget=20_000).exact
    assert worst_case(Drifting, 2, 24, budget=20_000, state=lambda f: f.ones).exact
    with pytest.raises(CalibgymError, match="no known ceiling"):
        worst_case(Drifting, 2, 24, budget=20_000, state=lambda f: 0)


def test_a_proof_that_an_attack_contradicts_is_withdrawn(monkeypatch):
    false = Ceiling(0.5, "branch and bound", exact=True, outcomes=np.zeros(24, int))
    monkeypatch.setattr("calibgym.attack.engine.try_proof", lambda *_: (false, 0))
    found = worst_case(Drifting, 2, 24, budget=20_000)
    assert found.error > 0.5 and found.ceiling is None and not found.exact and 2 in set(found.attacks.run)
    with pytest.raises(CalibgymError, match="state leaves out"):
        worst_case(Drifting, 2, 24, budget=20_000, state=lambda f: f.ones)


def test_the_highest_possible_error_needs_no_proof():
    found = worst_case("truthful", 2, 4, budget=4000)
    assert (found.ceiling, found.exact) == (2, True)


def test_a_class_that_refuses_other_horizons_is_attacked_at_its_own():
    class Particular(yardsticks.Mended):
        def begin(self, n):
            assert self.horizon == 1024
            super().begin(n)

    assert worst_case(Particular, 2, 1024, budget=600_000).error > 0.2


def test_a_ceiling_that_is_not_met_is_given_beside_the_figure():
    found = worst_case("harmonic", 2, 32, budget=20_000)
    assert found.error < found.ceiling and not found.exact
    assert "no adversary can force more than" in found.summary and "the worst case: no" not in found.summary


def test_a_short_search_warns_and_says_so():
    with pytest.warns(UserWarning, match="had not settled") as caught:
        found = worst_case(yardsticks.Mended, 2, 64, budget=10_000)
    assert caught[0].filename == __file__ and not found.settled and "too few to tell" in found.summary


def test_a_start_is_never_lost_and_unsettles_searches_that_fall_short_of_it():
    record = next(each for each in map(json.loads, (FORMATS.parent / "reference/worst-cases.jsonl").open()))
    start = f"sequence({list(map(int, record['outcomes']))})"
    found = worst_case(yardsticks.Markov, 2, 256, budget=1, start=start)
    assert found.error == pytest.approx(record["dce"]) and not found.settled
    assert worst_case(yardsticks.Markov, 2, 256, seed=1, budget=1, start=[found, "iid"]).error == found.error
    assert worst_case(yardsticks.Markov, 2, 300, budget=1, start=found).error > 0.55


class Hides(calibgym.Forecaster):
    """It counts the days that all its copies play."""

    def __init__(self, days, private=False, draws=False):
        self.days, self.private, self.draws = days, private, draws

    def reset(self, game, rng):
        self.average, self.rng = 0.5, rng

    def forecast(self, hint):
        return round(4 * self.average + self.draws * (self.rng.random() - 0.5)) / 4

    def update(self, forecast, outcome):
        self.average += 0.1 * (outcome - self.average)
        self.days.append(1)


@pytest.mark.parametrize("arguments", [{}, {"private": True, "draws": True}, {"draws": True}])
def test_the_budget_is_all_the_days_that_the_forecaster_plays(arguments, monkeypatch):
    days, update = [], Hides.update
    monkeypatch.setattr(Hides, "update", lambda self, *day: days.append(update(self, *day)))
    found = worst_case(Hides(Log(), **arguments), 2, 32, budget=40_000)
    assert 0.7 * found.budget < found.attacks.days.sum() <= found.budget == 40_000
    assert 0.7 * found.budget < len(days) <= found.budget


def test_hints_are_chosen_if_they_are_read_unless_told_not_to():
    game = {"n_outcomes": 8, "horizon": 32, "metric": "smooth", "budget": 1}
    chosen, without = worst_case(yardsticks.Sure, **game), worst_case(yardsticks.Sure, **game, hint_levels=0)
    assert chosen.error == pytest.approx(replayed(yardsticks.Sure, chosen, games=8), abs=0.1)
    assert chosen.error > 1.9 and "could choose those" in chosen.summary
    assert without.error < 0.5 and "was given none" in without.summary


def test_a_random_score_has_an_honest_interval_and_points_to_train():
    found = worst_case("hedging", 2, 24, metric="ece", budget=60_000)
    low, high = found.interval
    assert abs(replayed("hedging", found, games=4000) - found.error) < high - low
    assert "train" in found.summary and "95% interval" in found.summary
    assert found.attacks.query("method == 'annealing'").error.isna().all()


class DrawsInSecret(calibgym.Forecaster):
    """Exponential weights on a grid. One game's error says little of its mean."""

    def reset(self, game, rng):
        self.grid, self.losses = np.linspace(0, 1, 6), np.zeros(6)

    def forecast(self, hint):
        weights = np.exp(self.losses.min() - self.losses)
        return np.random.choice(self.grid, p=weights / weights.sum())  # noqa: NPY002

    def update(self, forecast, outcome):
        self.losses += (self.grid - outcome) ** 2


def test_two_lucky_games_win_no_race_and_a_wide_interval_is_not_settled():
    found = worst_case(DrawsInSecret, 2, 32, budget=20_000)
    assert found.error > 0.53  # alternating outcomes get 0.42 on average, and 0.76 in their first games
    assert not found.settled and "private = True" in found.summary


@pytest.mark.parametrize("seed", [0, 1])
def test_a_lucky_random_script_does_not_displace_a_sure_attack(seed):
    greedy = calibgym.play(yardsticks.Mended, "greedy", 2, 16).error[0]
    assert worst_case(yardsticks.Mended, 2, 16, seed, budget=6000).error >= greedy


def test_a_sequence_of_a_few_runs_is_given_as_phases():
    found = worst_case(yardsticks.Counted, 2, 64, budget=60_000)
    assert found.readable.startswith("phases(") and found.readable_error == found.error


@settings(max_examples=8)
@given(st.integers(2, 5), st.integers(1, 12), st.integers(1, 3000), st.sampled_from([None, 1]))
def test_any_small_game_replays_and_is_no_lower_than_greedy(d, horizon, budget, attributes):
    found = worst_case("moving_average", d, horizon, budget=budget, attributes=attributes)
    if found.interval[0] == found.interval[1]:
        assert replayed("moving_average", found) == pytest.approx(found.error)
    assert found.interval[1] >= calibgym.play("moving_average", "greedy", d, horizon).error[0] - 1e-9


def test_out_resumes_on_other_workers_and_is_then_an_adversary():
    def attack(**more):
        return worst_case("platt", 2, 6, **{"budget": 2000, "attributes": 1, "metric": "smooth"} | more)

    found = attack(out="worst")
    assert_same(found, attack())
    assert Path("worst/worst.png").read_bytes().startswith(b"\x89PNG")
    assert replayed("platt", found, "worst") == found.error
    assert (
        calibgym.tournament("platt", "worst", 2, 6, 2, metric="smooth", attributes=1).error[0] == found.error
    )
    min(Path("worst/cells").iterdir()).unlink()
    with ThreadPoolExecutor(2) as threads:
        assert_same(found, attack(out="worst", executor=threads))
    before = Path("worst/worst.json").read_bytes()
    with pytest.raises(CalibgymError, match="budget was 2000"):
        attack(out="worst", budget=5000)
    assert Path("worst/worst.json").read_bytes() == before


def test_dask_gives_the_same_result(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, host="127.0.0.1", protocol="tcp",
        dashboard_address=None, local_directory=tmp_path,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        remote = worst_case(yardsticks.Mended, 2, 32, budget=30_000, executor=cluster.scheduler_address)
    assert_same(remote, worst_case(yardsticks.Mended, 2, 32, budget=30_000))


class Brittle(calibgym.Forecaster):
    """Only a search meets the run of outcomes that breaks it."""

    def reset(self, game, rng):
        self.seen = ""

    def forecast(self, hint):
        return 0.5 if self.seen != "00101101001" else 7

    def update(self, forecast, outcome):
        self.seen += str(outcome)


@pytest.mark.parametrize("out", [None, "out"])
def test_a_failure_keeps_the_days_that_led_to_it(out):
    with pytest.raises(calibgym.PlayerError, match="Brittle failed on day 11") as failure:
        worst_case(Brittle, 2, 12, out=out)
    assert "".join(map(str, failure.value.outcomes)) == "00101101001"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"budget": 0}, "budget must be"),
        ({"hint_levels": 1}, "hint_levels must be"),
        ({"state": 3}, "state must be a function"),
        ({"start": "constant(5)"}, "needs d ≥ 6"),
        ({"start": "uniform"}, "is a forecaster"),
        ({"horizon": 10**7}, "GiB"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(arguments, cause):
    with pytest.raises(CalibgymError, match=cause):
        worst_case("uniform", 2, **arguments, out="out")
    assert not Path("out").exists()


def test_the_command_prints_the_summary_or_the_json(cli):
    command = "worst", "hedging", "-d", 2, "-T", 12, "--budget", 3000
    found, ran = worst_case("hedging", 2, 12, budget=3000), cli(*command, "--out", "out")
    assert ran.status == 0 and "attacking 100%" in ran.err
    assert (
        ran.out.replace(".", " ").replace(",", " ").split()
        == found.summary.replace(".", " ").replace(",", " ").split()
    )
    document = json.loads(cli(*command, "--json").out)
    assert document == json.loads(Path("out/worst.json").read_text()) and document["error"] == found.error
    assert cli(*command, "-T", "4,8").status == 2


def test_a_stored_attack_of_version_1_plays():
    folder = FORMATS / "worst-v1"
    stored = json.loads((folder / "worst.json").read_text())
    assert calibgym.play(stored["forecaster"], folder, 2, 12).error[0] == pytest.approx(stored["error"])


@pytest.mark.parametrize(
    ("attack", "cause"),
    [
        ({"spec": "evil.py:Evil"}, "not one of the built-in attacks"),
        ({"spec": "replay('a', 'b')"}, "not one of the built-in attacks"),
        ({"spec": None, "name": "Mine"}, "which no file can hold"),
        ({"spec": None, "outcomes": "x", "hints": None, "contexts": None}, "damaged"),
        (None, "damaged"),
    ],
)
def test_a_stored_attack_is_only_data(attack, cause):
    path = Path(shutil.copytree(FORMATS / "worst-v1", "out"), "worst.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"attack": attack}))
    with pytest.raises(CalibgymError, match=cause):
        calibgym.make_adversary("out")


def test_a_slow_class_gets_a_smaller_default_budget():
    class Slow(users_players.Counts):
        def update(self, forecast, outcome):
            super().update(forecast, sorted(abs(outcome) for _ in range(200))[0])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quick, slow = (worst_case(each, 2, 40).budget for each in (users_players.Counts, Slow))
    assert 4 * slow <= quick
