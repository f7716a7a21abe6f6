"""A rule's sentence is read back, and each claim is checked against the game that `play` records."""

import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import calibgym
from calibgym import Game
from calibgym.players.specs import batch_adversary, batch_forecaster
from calibgym.search import wording
from calibgym.search.wording.patterns import pattern_of
from tests.players.test_rule import ARGUMENTS
from tests.yardsticks import Seasonal


def sentence(spec, forecaster, game, seed):
    return wording.sentence(batch_adversary(spec), forecaster, game, seed)


def numbers(text):
    return [float(word) if "." in word else int(word) for word in re.findall(r"\d+(?:\.\d+)?", text)]


def run_lengths(outcomes):
    return [len(run) for run in np.split(outcomes, np.flatnonzero(np.diff(outcomes)) + 1)]


def check_shares(text, outcomes):
    shares = 100 * np.bincount(outcomes) / len(outcomes)
    if found := re.search(r"(\d+) outcomes on (\d+)(?: to (\d+))?%", text):
        played = shares[shares > 0]
        assert [len(played), played.min(), played.max()] == pytest.approx(
            [int(found[1]), int(found[2]), int(found[3] or found[2])], abs=0.5
        )
        return
    said = {int(i): int(share) for i, share in re.findall(r"(\d+) on (\d+)%", text)}
    assert said == pytest.approx({i: share for i, share in enumerate(shares) if share}, abs=0.5)


def check_pattern(text, outcomes):
    """Fails on words that it does not know."""
    if text.startswith("apart from"):
        apart, text = text.split(", ", 1)
        ends = {"first": 0, "last": 0} | {end: int(n) for end, n in re.findall(r"(first|last) (\d+)", apart)}
        outcomes = outcomes[ends["first"] : len(outcomes) - ends["last"]]
    said, days = numbers(text), np.arange(1, len(outcomes) + 1)
    if text.endswith("every day"):
        assert set(outcomes) == set(said)
    elif "evenly spaced" in text:
        outcome, count, period, other = said
        assert set(outcomes) == {outcome, other}
        for width in range(1, period + 1):
            counts = np.convolve(outcomes == outcome, np.ones(width), "valid")
            assert np.ptp(counts) <= 1
        assert set(counts) == {count}
    elif text.startswith("repeat the outcomes"):
        assert (outcomes == np.resize(said, len(outcomes))).all()
    elif ", then outcome" in text:
        block = np.repeat(said[::2], said[1::2])
        assert text.startswith("repeat") or len(block) == len(outcomes)
        assert (outcomes == np.resize(block, len(outcomes))).all()
    elif "in turn" in text:
        assert (
            len(set(outcomes[: said[0]])) == said[0] and (outcomes[said[0] :] == outcomes[: -said[0]]).all()
        )
    elif "so evenly" in text:
        check_shares(text, outcomes)
        for came in outcomes == np.unique(outcomes)[:, None]:
            assert np.abs(came.cumsum() - came.mean() * days).max() <= said[-1] + 1e-9
    else:
        held, lengths = numbers(re.match("hold each outcome for (.*?) days", text)[1]), run_lengths(outcomes)
        assert [min(lengths[1:-1]), max(lengths[1:-1])] == [held[0], held[-1]]
        check_shares(text, outcomes)


def check_harm(text, forecasts, outcomes):
    if "spread over" in text:
        assert numbers(text) == [len(np.unique(forecasts, axis=0))]
        return
    outcome, *said = numbers(text)
    chances = np.array([float(f"{round(chance, 9):.3g}") for chance in forecasts[:, outcome]])
    if "on average" in text:
        among = (chances >= said[0]) & (chances <= said[1])
        assert chances[among].mean() == pytest.approx(said[2], abs=0.006)
        claims = [(among, said[3])]
    else:
        claims = [(chances == chance, share) for chance, share in zip(said[::2], said[1::2], strict=True)]
    for among, share in claims:
        assert 100 * (outcomes[among] == outcome).mean() == pytest.approx(share, abs=0.501)


OUTCOMES = st.lists(st.integers(0, 2), max_size=5)
RUNS = st.lists(st.tuples(st.integers(0, 4), st.integers(1, 6)), min_size=1, max_size=9)


@settings(max_examples=120)
@given(OUTCOMES, RUNS, st.integers(1, 12), OUTCOMES)
@example([], [(i, 1) for i in range(12)], 3, [])
@example([], [(i % 3, 4 + i * i % 7) for i in range(9)], 1, [])
@example([], [(0, 1), (1, 1), (0, 2), (1, 1), (0, 2), (1, 1)], 5, [1, 1])
def test_a_pattern_is_true(opening, runs, repeats, ending):
    outcomes = np.array(opening + [i for i, length in runs for _ in range(length)] * repeats + ending)
    if (text := pattern_of(outcomes)) is not None:
        check_pattern(text, outcomes)


def test_noise_has_no_pattern_and_an_irrational_share_is_even():
    assert pattern_of(np.random.default_rng(0).integers(3, size=256)) is None
    outcomes = np.diff(np.floor(np.arange(257) * (5**0.5 - 1) / 2 + 0.9 * (np.arange(257) > 128))).astype(int)
    assert "so evenly" in pattern_of(outcomes.clip(0, 1))
    check_pattern(pattern_of(outcomes.clip(0, 1)), outcomes.clip(0, 1))


@settings(max_examples=25)
@given(ARGUMENTS, st.sampled_from(["hierarchical", "potential"]), st.sampled_from([0, 2]))
def test_a_sentence_is_true_of_the_game(arguments, forecaster, attributes):
    spec = calibgym.make_adversary("rule", **arguments).formula.spec()
    text = sentence(spec, batch_forecaster(forecaster), Game(3, 81, "ece", attributes), 5)
    played = calibgym.play(forecaster, spec, 3, 81, 1, 5, True, metric="ece", attributes=attributes)
    first, *others, harm = text.lower().removesuffix(".").split(". ")
    outcomes, among = played.outcomes[0], slice(None)
    if "never comes" in harm:
        (absent, chance), harm = numbers(harm), others.pop()
        assert absent not in outcomes
        assert played.forecasts[0, :, absent].mean() == pytest.approx(chance, abs=0.0051)
    if first.startswith("each day"):
        check_shares(others[-1], outcomes)
        lengths, said = run_lengths(outcomes), numbers(others[-1].split("in runs of")[1])
        assert [min(lengths), max(lengths)] == [said[0], said[-1]]
    else:
        check_pattern(first, outcomes)
    if group := re.search(r"among the days with (attribute (\d) = (\d)), ", harm):
        assert group[1] == played.worst_group
        among, harm = played.contexts[0, :, int(group[2])] == int(group[3]), harm[group.end() :]
    check_harm(harm, played.forecasts[0, among], outcomes[among])


def test_the_attack_on_discounted(root):
    forecaster = batch_forecaster(f"{root}/agents/examples/discounted_vector.py:VectorDiscounted")
    assert sentence("rule(share=-1, favour=[0.25])", forecaster, Game(2, 256), 0) == (
        "Play outcome 0 on 5 days in every 8, evenly spaced, and 1 on the rest. Where the forecaster gives "
        "outcome 0 a chance of 0.5, it comes 72% of the time, and where it gives 0.75, 50%."
    )


@pytest.mark.parametrize(
    ("forecaster", "spec", "game", "words"),
    [
        ("hedging", "rule(gain=1)", Game(2, 64, "ece"), "what it adds to the error today. In one game, that"),
        (
            "perturbed_leader",
            "rule(chance=-1)",
            Game(2, 64),
            "lowest score, which is the chance that the forecaster last",
        ),
        (
            "uniform",
            "rule(count=-1, context='plan')",
            Game(2, 8, "dce", 2),
            "Let the context give the day's outcome away",
        ),
        (
            "uniform",
            "rule(count=-1, context=['plan', 1])",
            Game(3, 9, "dce", 2),
            "outcome that will come; keep attribute 1 at 1",
        ),
        (
            "truthful",
            "rule(hint='other')",
            Game(2, 8),
            "the one after the outcome that will come, with a chance of 0.99",
        ),
    ],
)
def test_luck_contexts_and_hints_are_named(forecaster, spec, game, words):
    assert words in sentence(spec, batch_forecaster(forecaster), game, 0)


def test_an_outcome_that_never_comes_is_named():
    text = sentence("rule(count=-1, favour=[9, 9])", batch_forecaster("hierarchical"), Game(3, 27), 0)
    assert text.endswith("Outcome 2 never comes, though it gets a chance of 0.21 on average.")


def test_a_chance_has_the_digits_that_tell_it_from_its_neighbours():
    text = sentence("rule(gain=1)", batch_forecaster("frequency"), Game(2, 2048), 0)
    assert "a chance of 0.500244 to 0.667" in text and "it comes 0% of the time" in text


def test_a_pattern_that_the_draws_can_change_is_said_of_one_game():
    spec, game = "rule(gain=1, yesterday=-1.2)", Game(2, 32, "ece")
    outcomes = calibgym.play("hedging", spec, 2, 32, 64, record=True, metric="ece").outcomes
    assert len(np.unique(outcomes, axis=0)) > 1
    for seed in range(5):
        text = sentence(spec, batch_forecaster("hedging"), game, seed)
        assert "Repeat" not in text and "In one game" in text


def test_an_opening_that_sets_off_a_flaw_is_spelled_out():
    opening = [0, 1, 0, 1, 0, 1, 0] * 4
    text = sentence(f"sequence({opening + [1, 0] * 50})", batch_forecaster(Seasonal), Game(2, 128), 0)
    without = calibgym.play(Seasonal, f"sequence({[1, 0] * 64})", 2).error[0]
    assert f"The first days are {str(opening[:21])[1:-1]}. " in text
    assert f"That opening matters: without it the error is {without:.3f}" in text


def test_phases_that_play_alike_are_one_phase_in_words():
    text = sentence(
        "phases([[1], [1], [1, 0]], [0.25, 0.25, 0.5])", batch_forecaster("uniform"), Game(2, 16), 0
    )
    assert text.startswith("Play 1 for 8 days, then repeat 1 0 for 8 days. ")
