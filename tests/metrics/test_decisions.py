import json
from fractions import Fraction
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import calibgym
from calibgym.metrics.batch import Buckets
from calibgym.metrics.registry import parse_metric
from tests import literal
from tests.metrics.literal import TOTALS
from tests.stand_ins import Scripted

MEASURES = ["vcdl", "cdl", "vcal", "ucal"]
ROWS = list(
    map(json.loads, (Path(__file__).parents[1] / "reference/decisions.jsonl").read_text().splitlines())
)


def total(name, points, masses, frequencies):
    return parse_metric(name).scorer.total(points, masses, masses[:, None] * (points - frequencies))


@pytest.mark.parametrize("name", MEASURES)
def test_the_reference_figures_come_through_play_the_rewards_and_the_literal_version(name):
    for row in ROWS:
        days = [literal.certain(tuple(map(Fraction, forecast))) for forecast in row["forecasts"]]
        outcomes, size = row["outcomes"], {"n_outcomes": len(row["forecasts"][0]), "horizon": len(days)}
        played = calibgym.play(Scripted(days), f"sequence({outcomes})", **size, metric=name)
        found = [played.error[0], float(TOTALS[name](literal.buckets(days, outcomes))) / len(days)]
        if len(days) < 8 or name.startswith("v"):
            env = gym.make("Calibration-v0", opponent=Scripted(days), metric=f"pseudo_{name}", **size)
            env.reset(seed=0)
            found.append(np.mean([env.step(outcome)[1] for outcome in outcomes]))
        np.testing.assert_allclose(found, row[name], 0, 1e-7)


@st.composite
def ledgers(draw):
    """Points, masses and frequencies. The coarse grids bring ties, and chances of 0, 1/2 and 1."""
    d, count = draw(st.integers(2, 4)), draw(st.integers(1, 12))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    points, frequencies = (
        rng.multinomial(steps, rng.dirichlet(np.ones(d), count)) / steps
        for steps in draw(st.tuples(*[st.sampled_from([1, 2, 6, 1000])] * 2))
    )
    points = np.unique(points, axis=0)
    return points, rng.integers(1, 9, len(points)) / 2, frequencies[: len(points)]


@settings(max_examples=60)
@given(ledgers())
def test_the_inequalities_and_the_ranges_hold(ledger):
    points, masses, _ = ledger
    of = {name: total(name, *ledger) / masses.sum() for name in [*MEASURES, "ece", "squared", "cutoff"]}
    assert of["vcdl"] - 1e-9 <= of["cdl"] <= 2 * of["vcdl"] + 1e-9
    assert of["vcal"] - 1e-9 <= of["ucal"] <= 2 * of["vcal"] + 1e-9
    assert of["ucal"] - 1e-9 <= 2 * of["cdl"] <= 4 * of["ece"] + 1e-9
    assert points.shape[1] > 2 or of["squared"] <= of["cdl"] + 1e-9  # with more, a line pools buckets
    for name, error in of.items():
        assert 0 <= error <= parse_metric(name).scorer.highest(points.shape[1]) + 1e-9
    held = {tuple(p): (mass, mass * (p - q)) for p, mass, q in zip(*ledger, strict=True)}
    for name in ("vcdl", "vcal"):
        assert of[name] == pytest.approx(TOTALS[name](held) / masses.sum(), abs=1e-9)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("point", [[0, 1], [0, 0.5, 0.5]])
def test_the_top_of_the_range_is_reached(name, point):
    point = np.array([point if name != "vcal" else np.eye(len(point))[1]], float)
    d = point.shape[1]
    assert total(name, point, np.ones(1), np.eye(1, d)) == pytest.approx(parse_metric(name).scorer.highest(d))


def test_on_thousands_of_forecasts_cdl_is_twice_the_regrets_concave_envelope_at_a_half():
    rng = np.random.default_rng(0)
    v, q = rng.random((2, 1500))
    between = (np.minimum(v, q) <= v[:, None]) & (v[:, None] <= np.maximum(v, q))
    curve = np.column_stack([[0, 1, *v], [0, 0, *(between * np.abs(q - v[:, None])).sum(axis=1)]])
    envelope = min(-(a / 2 + c) / b for a, b, c in ConvexHull(curve).equations if b > 0)
    found = total("cdl", np.column_stack([1 - v, v]), np.ones(len(v)), np.column_stack([1 - q, q]))
    assert found == pytest.approx(2 * 2 * envelope, rel=1e-9)


@pytest.mark.parametrize("name", MEASURES)
def test_buckets_without_mass_count_for_nothing(name):
    points = np.tile([[[0.5, 0.5]], [[0.3, 0.7]]], (1, 2, 1))
    masses = np.array([[0.0, 0.0], [0.0, 1.0]])
    buckets = Buckets(points, masses, masses[..., None] * (points - [1, 0]), np.array([2, 2]), 9)
    alone = total(name, points[1:, 1], np.ones(1), np.eye(1, 2))
    assert parse_metric(name).scorer.totals(buckets).tolist() == [0, pytest.approx(alone)]


def by_the_solver(v, masses, q):
    """One outcome's cdl: the best stakes at the thresholds v, for a reward that stays in [0, 1]."""
    between = (np.minimum(v, q) <= v[:, None]) & (v[:, None] <= np.maximum(v, q))
    regrets = (between * np.abs(q - v[:, None])) @ masses
    return -linprog(-regrets, [v, 1 - v], [1, 1]).fun


@given(ledgers())
def test_cdl_is_what_a_solver_finds(ledger):
    points, masses, frequencies = ledger
    solved = 0.0
    for chances, came in zip(points.T, frequencies.T, strict=True):
        v, places = np.unique(chances, return_inverse=True)
        pooled = np.bincount(places, masses)
        solved += by_the_solver(v, pooled, np.bincount(places, masses * came) / pooled)
    assert total("cdl", *ledger) == pytest.approx(solved, abs=1e-7)


@pytest.mark.parametrize(("name", "quick"), [("cdl", "vcdl"), ("ucal", "vcal")])
def test_forecasts_that_crowd_round_a_half_are_scored(name, quick):
    error, least = (
        calibgym.play("moving_average(rate=1e-8)", "iid", 2, games=16, metric=each).error
        for each in (name, quick)
    )
    assert (least - 1e-9 <= error).all() and (error <= 2 * least + 1e-9).all() and least.min() > 0


def test_with_three_outcomes_a_decision_is_about_one_of_them_at_a_time():
    points = (1 - np.eye(3)) / 2
    frequencies = np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    of = {name: total(name, points, np.ones(3), frequencies) / 3 for name in ("ece", "cdl", "ucal")}
    assert of == pytest.approx({"ece": 1, "cdl": 0, "ucal": 0})
