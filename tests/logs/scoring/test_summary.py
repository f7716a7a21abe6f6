"""The leading sentence claims no more than its p-values bear."""

from dataclasses import replace

import numpy as np
import pytest

from calibgym import score
from calibgym.logs.scoring.result import Segment, measure_rows, percentages, spell_p
from calibgym.logs.scoring.summary import Finding, summarise


@pytest.mark.parametrize(
    ("p_value", "start", "end"),
    [
        (
            0.004,
            "Where x > 1 (50% of the rows), the forecasts of 'wet' are too low",
            "1 time in 80 (p = 0.012",
        ),
        (
            0.03,
            "There is a hint of an error in the worst segment",
            "could be chance (p = 0.09 allowing for 3",
        ),
        (0.3, "No error beyond chance was found in the log as a whole, 1 group or", "could have been missed"),
    ],
)
def test_it_allows_for_making_three_tests(p_value, start, end):
    segment = Segment("x > 1", np.array([True, False]), 1, 10, 0.2, 0.6, p_value)
    result = replace(score(0.5, [0, 1]), worst_segment=segment)
    sentence = summarise(result, Finding(0.5, None), [Finding(0.4, None)], True, ["dry", "wet"])
    assert sentence.startswith(start) and end in sentence
    assert "calibrated" not in sentence and "also" not in sentence


def test_it_says_where_the_whole_log_is_furthest_off():
    chances = np.repeat([0.1, 0.4, 0.5, 0.9], 100)
    outcomes = np.arange(400) % 100 < np.repeat([12, 20, 30, 91], 100)
    assert score(chances, outcomes).summary == (
        "The forecasts are off, most of all in the 200 rows that gave outcome 1 a chance of 40% to 50%: they "
        "averaged 45%, and it came 25% of the time; chance alone gives so clear an error at most 1 time in "
        "2,000 (p = 0.00049, if the rows are independent)."
    )


def test_an_error_that_is_everywhere_is_not_pinned_on_some_rows():
    rng = np.random.default_rng(0)
    columns = {"plan": rng.integers(3, size=3000)}
    result = score(0.3, rng.random(3000) < 0.45, groups=columns, features=columns)
    assert result.worst_segment.p_value < 0.001 and result.summary.startswith("The forecasts are off, most")
    assert result.summary.endswith("; they are also clearly off in 3 groups.")


def test_rounding_never_flatters_a_finding():
    assert [spell_p(p) for p in (0.0491, 0.05, 0.00101, 1, 0)] == ["0.05", "0.05", "0.0011", "1", "< 0.0001"]
    assert percentages(0.504, 0.496) == ["50.4%", "49.6%"]
    assert percentages(0.0004, 0) == ["0.040%", "0%"]
    assert percentages(1e-50, 0.072) == ["almost 0%", "7%"]


def test_every_measure_on_exact_buckets_is_said_to_mislead_where_forecasts_are_distinct():
    rng = np.random.default_rng(0)
    chances = rng.random(100_000)
    result = score(chances, rng.random(100_000) < chances)
    meanings = {name: meaning for name, _, _, meaning in measure_rows(result)}
    assert result.squared_calibration == pytest.approx(result.brier)
    assert all(name in result.notes[0] for name in ("ece", "squared_calibration", "refinement"))
    assert "inflated" in meanings["ece"] and "inflated" in meanings["squared_calibration"]
    assert "too low" in meanings["refinement"]
    assert "the calibration part of brier" in score(0.5, [0, 1] * 9)._repr_html_()


def test_names_and_values_stay_text_in_jupyter():
    column = {"<i>": ["<script>$a$", "b"] * 50}
    html = score(0.1, np.arange(100) % 4 == 0, groups=column, features=column, calibrate=True)._repr_html_()
    assert html.startswith("<p>Where `&lt;i&gt;` == ") and "<script>" not in html and "<i>" not in html
