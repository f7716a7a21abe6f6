"""What a stress test does with a forecaster that never randomises, reads hints, is private or is slow."""

import numpy as np
import pytest

import calibgym
from calibgym.attack.scripted import HINTING, SCRIPTED
from calibgym.files import to_json
from calibgym.studies.stress.results import stress_document
from tests import users_players
from tests.studies.stress.quick import counted, errors, stress, warned


class Trusts(calibgym.Forecaster):
    def forecast(self, hint):
        return hint / hint.sum()


class TrustsAfterAWhile(users_players.Counts):
    def forecast(self, hint):
        return hint if hint is not None and self.counts.sum() > 20 else super().forecast(hint)


class Alternates(calibgym.Forecaster):
    """It takes turns at 0 and 1, from a random start, and now and then loses its place."""

    private = True

    def reset(self, game, rng):
        self.rng, self.turn = rng, rng.integers(2)

    def forecast(self, hint):
        self.turn += self.rng.random() > 0.05
        return np.eye(2)[self.turn % 2]


class ChecksWhatItIsTold(calibgym.Forecaster):
    private = True

    def reset(self, game, rng):
        self.rng = rng

    def forecast(self, hint):
        self.said = self.rng.dirichlet([9, 1])
        return self.said

    def update(self, forecast, outcome):
        assert np.allclose(forecast, self.said)


class DrawsInVain(users_players.Counts):
    """Its draws never reach a forecast, so it is played beside a twin for the whole game."""

    def reset(self, game, rng):
        super().reset(game, rng)
        self.unused = rng.random()


def test_smooth_tells_apart_two_models_that_dce_does_not():
    slow, quick = (stress(name, horizon=256, budget=40_000) for name in ("frequency", "moving_average"))
    assert abs(slow.worst.error - quick.worst.error) < 0.05
    assert slow.profile["smooth"].error > 0.69 and 0.03 < quick.profile["smooth"].error < 0.07
    assert slow.deterministic and slow.searched == {"dce": 12_000, "smooth": 20_000}


@pytest.mark.parametrize(
    ("forecaster", "deterministic"),
    [(users_players.FalselyPrivate, True), (DrawsInVain, True), (Alternates, False), ("hedging", False)],
)
def test_only_a_forecaster_that_never_randomises_is_said_to(forecaster, deterministic):
    assert stress(forecaster, horizon=16).deterministic == deterministic


@pytest.mark.parametrize(
    ("forecaster", "reads"), [("truthful", True), (TrustsAfterAWhile, True), ("frequency", False)]
)
def test_hints_are_tried_on_a_forecaster_that_reads_them(forecaster, reads):
    result = stress(forecaster)
    assert [name in errors(result) for name in (*HINTING, "best_response (hints)")] == [reads] * 10
    assert set(SCRIPTED) - set(errors(result)) == {"hard_sequence"}
    assert (result.worst.error > 1.3) == reads


def test_one_that_needs_a_hint_is_attacked_with_hints_alone(tmp_path, no_page):
    result = stress(Trusts, 3, 16, out=tmp_path)
    assert result.worst.error > 1.8 and not result.failed and warned(result, "hints alone")
    assert {*SCRIPTED, "generalist", "best_response"} <= set(result.skipped)
    hints = [f"hint_{i}" for i in range(3)]
    replay = calibgym.make_adversary("replay", path=tmp_path / "worst.csv", outcome="outcome", forecast=hints)
    assert calibgym.play(Trusts, replay).dce[0] == pytest.approx(result.worst.error)


def test_distorted_hints_cost_a_trusting_forecaster_more_than_honest_ones():
    attacks = {attack.adversary: attack for attack in stress("truthful", horizon=256, budget=100_000).attacks}
    for name in ("overconfident_hints", "shifted_hints"):
        assert attacks[name].profile["smooth"] > 2 * attacks["honest_hints"].profile["smooth"]
    assert attacks["honest_hints"].brier_regret < 0


def test_sampled_copies_force_what_no_sequence_can_and_never_see_the_draw():
    found = errors(stress(Alternates, horizon=64, budget=40_000, attack_set=3))
    # It keeps its turn on 19 days in 20, so 1.9 is the most without seeing the draw, and 2 with.
    assert 1.75 < found["sampled least_likely"] < 1.95
    assert found["best_response"] < 1.5


def test_a_forecaster_that_checks_what_it_is_told_is_sampled_too(tmp_path, no_page):
    first, resumed = (stress(ChecksWhatItIsTold, horizon=8, budget=300, out=tmp_path) for _ in range(2))
    assert not first.failed and errors(first)["sampled least_likely"] > 1.6
    assert to_json(stress_document(resumed)) == to_json(stress_document(first))


KINDS = [users_players.Counts, users_players.DrawsFromNumpy, TrustsAfterAWhile, Alternates, DrawsInVain]


@pytest.mark.parametrize("budget", [100, 1200, 7000])
@pytest.mark.parametrize("kind", KINDS)
def test_a_budget_bounds_every_day_played_or_a_warning_does(kind, budget, tmp_path, monkeypatch, no_page):
    days = counted(kind, monkeypatch)
    result = stress(kind, horizon=24, budget=budget, out=tmp_path)
    if minimum := [warning for warning in result.warnings if "too small" in warning]:
        stated = int(minimum[0].split()[-2].replace(",", ""))
        assert budget < 2000 and 14 * 24 <= len(days) <= stated < 4000
    else:
        assert budget / 3 <= len(days) <= 2 * budget
