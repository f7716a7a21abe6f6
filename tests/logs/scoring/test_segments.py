import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from calibgym import CalibgymError, score
from calibgym.logs.readers.log import log_from_arrays
from calibgym.logs.readers.reading import Reading
from calibgym.logs.scoring.pictures import segment_figure
from calibgym.logs.scoring.segments import SegmentSearch, feature_from, halves
from tests.logs.scoring.made_up import binary, drawn

N = 4000
ROWS = np.arange(N)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def frame(rng):
    return pd.DataFrame(
        {"age": rng.integers(18, 80, N), "plan": rng.integers(3, size=N), "noise": rng.random(N)}
    )


def search(forecasts, outcomes, frame, seed=0):
    found = SegmentSearch(
        forecasts, outcomes.astype(int), dict(frame.items()), np.ones(len(outcomes), bool), seed
    )
    return found.worst(), found.leaks


def overlap(rows, others):
    return (rows & others).sum() / (rows | others).sum()


def test_a_planted_segment_is_found_and_measured_on_the_other_half(rng, frame):
    planted = frame.eval("age > 48 and plan == 2").to_numpy()
    outcomes = (rng.random(N) < np.where(planted, 0.35, 0.6)).astype(float)
    outcomes[:5] = np.nan
    with pytest.warns(UserWarning, match="left out 5 rows"):
        result = score(0.6, outcomes, features=frame, seed=3)
        log = log_from_arrays(0.6, outcomes, Reading())
    segment = result.worst_segment
    assert overlap(segment.rows, planted) > 0.8
    np.testing.assert_array_equal(segment.rows, frame.eval(segment.rule) & (ROWS >= 5))
    came = outcomes[5:][segment.rows[5:] & halves(N - 5, 3)[1]]
    figures = 1, len(came), 0.6, came.mean(), binom.cdf(came.sum(), len(came), 0.6)
    assert tuple(vars(segment).values())[2:] == pytest.approx(figures, rel=1e-8, abs=0)
    assert result.summary.startswith(f"Where {segment.rule} ({segment.rows.sum() / (N - 5):.0%} of the rows)")
    assert f"too high: in {len(came)} such rows" in result.summary
    assert f"they averaged 60%, and it came {came.mean():.0%} of the time" in result.summary
    panels = segment_figure(log, log.forecasts, segment, 15, 3).axes
    assert [axes.lines[1].get_ydata()[0] for axes in panels] == pytest.approx(
        [np.nanmean(outcomes), came.mean()]
    )


def test_drift_in_the_last_fifth_is_found_with_no_feature(rng):
    outcomes = rng.random(N) < np.where(ROWS >= 0.8 * N, 0.55, 0.3)
    segment = score(0.3, outcomes, features={}).worst_segment
    assert segment.rule == "row > 3200" and segment.p_value < 1e-9


def test_biases_of_opposite_sign_do_not_cancel(rng, frame):
    chances = rng.choice([0.2, 0.8], N)
    segment, _ = search(binary(chances), rng.random(N) < np.where(frame.plan == 1, 0.5, chances), frame)
    assert segment.rule in ("plan == 1 and forecast == 0.2", "plan == 1 and forecast == 0.8")


@pytest.mark.parametrize("d", [3, 40])
def test_it_names_the_outcome_at_any_d(rng, frame, d):
    forecasts = rng.dirichlet(np.ones(d), N)
    planted = (frame.plan == 1).to_numpy()
    outcomes = np.where(planted & (rng.random(N) < 0.3), d - 2, drawn(forecasts, rng))
    segment, _ = search(forecasts, outcomes, frame)
    assert segment.outcome == d - 2 and planted[segment.rows].all() and segment.p_value < 1e-9


def test_the_measuring_halfs_outcomes_choose_nothing(rng, frame):
    forecasts, measuring = binary(rng.random(N)), halves(N, 0)[1]
    outcomes = drawn(forecasts, rng)
    found = [
        search(forecasts, np.where(measuring, others, outcomes), frame)
        for others in (outcomes, 0, frame.age > 50, ROWS > N / 2)
    ]
    assert len({(segment.rule, *leaks) for segment, leaks in found}) == 1
    assert len({segment.frequency for segment, _ in found}) > 1
    assert search(forecasts, outcomes, frame, seed=1)[0] != found[0][0]


def test_it_chooses_as_a_literal_search_does(rng, frame):
    frame, chances = frame[:500], rng.random(500).round(1)
    outcomes, half = (
        rng.random(500) < np.where(frame.eval("age < 40 and noise > 0.4"), 0.1, chances),
        halves(500, 0)[0],
    )
    table = frame.assign(row=ROWS[:500], forecast=chances)
    rules = [rule for name in table for rule in feature_from(name, table[name], half)[0].conditions]
    masks = {rule: table.eval(rule).to_numpy()[half] for rule in rules}
    biases, spreads = (chances - outcomes)[half], (chances * (1 - chances))[half]

    def merit(pair):
        rows, tried = (
            masks[pair[0]] & masks[pair[1]],
            len(rules) ** 2 / 2 if pair[0] != pair[1] else len(rules),
        )
        noise = np.sqrt((spreads[rows] + biases[rows] ** 2).sum() / 2)
        return (abs(biases[rows].sum()) - 0.8 * np.sqrt(2 * np.log(tried)) * noise) / max(rows.sum(), 1)

    best = max(itertools.combinations_with_replacement(rules, 2), key=merit)
    assert merit(best) > 0 and search(binary(chances), outcomes, frame)[0].rule == " and ".join(best)


DAYS = pd.date_range("2024-01-01", periods=N, freq="7h")
KINDS = {
    "text": (np.where(ROWS % 5 == 0, "it's", "b"), 'x == "it\'s"'),
    "bool": (ROWS % 5 == 0, "x == True"),
    "category": (pd.Categorical(ROWS % 5 * 10), "x == 0"),
    "missing": (pd.array(np.where(ROWS % 5 == 0, None, ROWS), "Int64"), "x is missing"),
    "present": (np.where(ROWS % 5 == 0, ROWS.astype(str), None), "x is not missing"),
    "ids": (2**60 + ROWS % 5, f"x == {2**60}"),
    "float32": (np.where(ROWS % 5 == 0, 0.3, ROWS).astype(np.float32), "x == 0.3"),
    "infinite": (np.where(ROWS % 5 == 0, -np.inf, ROWS), "x == -inf"),
    "dates": (DAYS[ROWS % 5 * 800 + ROWS // 5], "x <= '2024-08-"),
    "zoned dates": (
        DAYS[ROWS % 5 * 800 + ROWS // 5].tz_localize("UTC").tz_convert("Asia/Tokyo"),
        "x <= '2024-08-",
    ),
    "dates as text": (DAYS[ROWS % 5 * 800 + ROWS // 5].strftime("%Y-%m-%d"), "x <= '2024-08-"),
    "durations": (pd.to_timedelta(ROWS % 5 * 800 + ROWS // 5, "h"), "x <= '32 days"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_feature_may_be_of_any_kind(rng, kind):
    values, rule = KINDS[kind]
    outcomes = rng.random(N) < np.where(ROWS % 5 == 0, 0.8, 0.4)
    segment, _ = search(binary(np.full(N, 0.4)), outcomes, pd.DataFrame({"x": values}))
    assert segment.rule.startswith(rule) and overlap(segment.rows, ROWS % 5 == 0) > 0.9


@given(st.lists(st.floats(width=32) | st.integers(-3, 3), min_size=4, max_size=40), st.sampled_from("fd"))
def test_a_conditions_text_picks_its_rows(values, dtype):
    x = np.array(values, dtype)
    feature, _ = feature_from("x", pd.Series(x), np.arange(0, len(x), 2))
    for number, rule in enumerate(feature.conditions):
        rule = rule.replace("is missing", "!= x").replace("is not missing", "== x")
        np.testing.assert_array_equal(feature.rows(number), eval(rule, {"x": x, "inf": np.inf}))


def test_a_column_called_row_is_not_the_rows_place(rng):
    outcomes = rng.random(N) < np.where(ROWS % 5 == 0, 0.8, 0.4)
    segment, _ = search(binary(np.full(N, 0.4)), outcomes, pd.DataFrame({"row": ROWS % 5}))
    assert segment.rule == "`row (column)` == 0"


@pytest.mark.parametrize("d", [2, 5])
def test_a_column_that_gives_the_outcome_away_makes_no_segment(rng, frame, d):
    forecasts = rng.dirichlet(np.ones(d), N)
    y = drawn(forecasts, rng)
    leaks = {
        "label": np.array(list("vwxyz"))[y],
        "one class": y == 1,
        "mostly": np.where(rng.random(N) < 0.02, 0, y),
        "amount": y + rng.random(N),
        "residual": (y == 1) - forecasts[:, 1],
        "closed on": DAYS.where(y == 0),
        "right": forecasts.argmax(axis=1) == y,
    }
    honest = frame.assign(likeliest=forecasts.argmax(axis=1), chance=forecasts[:, 1])
    assert search(forecasts, y, honest.assign(**leaks)) == (search(forecasts, y, honest)[0], list(leaks))


def test_two_columns_that_give_it_away_together_make_none(rng, frame):
    home, away = rng.poisson(20, (2, N))
    forecasts = binary(np.full(N, 0.47))
    found = search(forecasts, home > away, frame.assign(home=home, away=away))
    assert found == (search(forecasts, home > away, frame)[0], ["home", "away"])


def test_a_column_that_gives_some_outcomes_away_is_questioned(rng):
    outcomes = rng.random(N) < 0.5
    with pytest.warns(UserWarning, match="almost always came"):
        score(0.5, outcomes, features={"refunded": outcomes & (ROWS % 3 == 0)})


@pytest.mark.parametrize("parts", [1, 10])
def test_a_log_that_is_sorted_by_its_outcome_shows_no_drift(rng, frame, parts):
    forecasts = binary(rng.random(N))
    outcomes = drawn(forecasts, rng)
    order = np.lexsort([outcomes, ROWS % parts])
    with pytest.warns(UserWarning) as warned:
        result = score(forecasts[order], outcomes[order], features=frame.assign(id=ROWS))
    assert [str(each.message).split(":")[0] for each in warned] == [
        "left 'id' out of the search",
        "left row out of the search",
    ]
    assert result.worst_segment.p_value > 0.05


def test_a_few_events_are_enough_to_leak(rng):
    outcomes = ROWS >= N - 5
    frame = pd.DataFrame({"amount": outcomes + rng.random(N)})
    assert 0 < outcomes[halves(N, 1)[0]].sum() < 4
    assert search(binary(np.full(N, 0.001)), outcomes, frame, seed=1)[1] == ["amount", "row"]


def test_the_outcomes_own_column_is_told_by_its_values_and_not_by_its_name(rng, frame):
    with pytest.warns(UserWarning, match="left 'y' out of the groups and features"):
        score(0.5, [0, 1, 1, 0] * 2, features={"y": [0, 1, 1, 0] * 2})
    outcomes = rng.random(N) < 0.3 + 0.3 * (frame.plan == 2)
    assert outcomes.name == "plan" and score(0.3, outcomes, features=frame).worst_segment.rule == "plan == 2"


def test_a_rare_outcome_or_a_good_model_is_no_leak(rng, frame):
    for chances in (np.full(N, 0.003), np.where(frame.age > 50, 0.99, 0.01)):
        assert search(binary(chances), rng.random(N) < chances, frame.assign(old=frame.age > 50))[1] == []


def test_outcomes_that_come_once_are_no_leak(rng, frame):
    assert search(np.full((1200, 1000), 0.001), rng.integers(1000, size=1200), frame[:1200])[1] == []


@pytest.mark.parametrize("n", [1, 2, 3, 5, 9])
def test_a_tiny_log_has_a_segment_or_a_note(n):
    with warnings.catch_warnings(action="ignore"):
        result = score(0.5, ROWS[:n] % 2, features={"x": ROWS[:n] % 3, "none": [None] * n})
    assert bool(result.worst_segment) != any("no worst segment" in note for note in result.notes)


def test_too_many_conditions_are_refused(rng):
    with pytest.raises(CalibgymError, match="more conditions than the limit of 5,000"):
        score(0.5, ROWS[:200] % 2, features=rng.random((200, 300)))
