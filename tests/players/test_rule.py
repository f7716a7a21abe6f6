"""The adversary `rule`, against a literal version of its terms."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym import CalibgymError, Game
from calibgym.players.adversaries.rule import PLAIN_TERMS, WAYS, Rule, Rules
from calibgym.players.play import play_games
from calibgym.players.specs import batch_forecaster

DISCOUNTED = "agents/examples/discounted.py:Discounted"
WEIGHTS = st.integers(-8, 8).map(lambda eighths: eighths / 8)
WAY = st.sampled_from([*WAYS, 0, 1])
ARGUMENTS = st.fixed_dictionaries(
    {},
    optional=dict.fromkeys(PLAIN_TERMS[:-1], WEIGHTS)
    | dict.fromkeys(("favour", "late"), st.lists(WEIGHTS, max_size=3))
    | {"every": st.dictionaries(st.integers(1, 6), WEIGHTS, max_size=2)},
)


class Literal(calibgym.Adversary):
    """Works every term out afresh from the list of outcomes."""

    def __init__(self, arguments):
        self.arguments = arguments

    def reset(self, game, rng):
        self.game, self.past = game, []

    def update(self, forecast, outcome):
        self.past.append(outcome)

    def average(self, i, rate):
        average = Fraction(1, self.game.n_outcomes)
        for outcome in self.past:
            average += rate * ((outcome == i) - average)
        return average

    def score(self, i, view):
        past, t, arguments = self.past, view.day, self.arguments
        terms = {
            "gain": view.gains[i],
            "chance": view.mixture.weights @ view.mixture.points[:, i],
            "yesterday": past[-1:] == [i],
            "recent": self.average(i, Fraction(1, 4)),
            "lately": self.average(i, Fraction(1, 16)),
            "share": past.count(i) / t if t else 0,
            "count": past.count(i) / 16,
            "run": max(n for n in range(t + 1) if past[t - n :] == [i] * n) / 8,
        }
        favour, late = ([*arguments.get(name, []), 0, 0, 0][i] for name in ("favour", "late"))
        every = sum(weight for period, weight in arguments.get("every", {}).items() if t % period == 0)
        plain = sum(arguments.get(name, 0) * value for name, value in terms.items())
        return plain + favour + late * t / self.game.horizon + every * terms["yesterday"]

    def choose(self, view):
        scores = [self.score(i, view) for i in range(self.game.n_outcomes)]
        return next(i for i, score in enumerate(scores) if score > max(scores) - 1e-10)


@settings(max_examples=30)
@given(ARGUMENTS, st.sampled_from(["dce", "ece", "smooth"]))
def test_it_plays_as_its_terms_say(arguments, metric):
    fast, literal = (
        calibgym.play("hierarchical", adversary, 3, 27, record=True, metric=metric).outcomes
        for adversary in (Rule(**arguments), Literal(arguments))
    )
    np.testing.assert_array_equal(fast, literal)


@pytest.mark.parametrize(
    ("spec", "d", "error", "slack"),
    [
        ("rule(recent=-1, favour=[0.33])", 2, 0.468972, 1e-6),
        ("rule(share=-1, favour=[0.25])", 2, 0.466241, 1e-6),
        # Outcomes 2 and 3 tie on day 14, and the reference let rounding pick the higher.
        ("rule(gain=1, share=-0.82, favour=[0, 0.14])", 4, 0.796273, 1e-4),
    ],
)
def test_the_reference_figures(spec, d, error, slack, root):
    assert calibgym.play(f"{root}/{DISCOUNTED}", spec, d, 256).dce[0] == pytest.approx(error, abs=slack)


@settings(max_examples=10)
@given(st.lists(ARGUMENTS, min_size=2, max_size=4))
def test_each_game_of_a_batch_may_play_another_rule(each):
    rules = [Rule(**arguments).formula for arguments in each]
    together = play_games(batch_forecaster("hierarchical"), Rules(rules), Game(3, 27), len(rules), 0)
    alone = [calibgym.play("hierarchical", rule.spec(), 3, 27).error[0] for rule in rules]
    assert together["error"].tolist() == alone


@settings(max_examples=30)
@given(ARGUMENTS, st.lists(WAY, max_size=3), st.none() | WAY, st.none() | WAY)
def test_a_spec_gives_the_same_rule_back(arguments, context, hint, level):
    formula = Rule(**arguments, context=context, hint=hint, level=None if hint is None else level).formula
    again = calibgym.make_adversary(formula.spec(hint_levels=7))
    assert again.formula == formula
    assert formula.level is None or again.hint_levels == 7


def contexts_of(spec, attributes, horizon=12):
    result = calibgym.play("uniform", spec, 3, horizon, record=True, attributes=attributes)
    return result.contexts[0].T.tolist()


def test_contexts_follow_the_plan_and_the_past():
    plan, other, yesterday, fixed = contexts_of(
        "rule(count=-1, context=['plan', 'other', 'yesterday', 1])", (2, 3, 3, 2), 6
    )
    assert (plan, other) == ([0, 1, 0, 0, 1, 0], [1, 2, 0, 1, 2, 0])
    assert (yesterday, fixed) == ([0, 0, 1, 2, 0, 1], [1] * 6)


def test_cycling_and_rising_go_through_every_context():
    assert contexts_of("rule(context='cycle')", (2, 3)) == [[0, 1] * 6, [0, 0, 1, 1, 2, 2] * 2]
    assert contexts_of("rule(context='rising')", (2, 3)) == [[0] * 6 + [1] * 6, [0, 0, 1, 1, 2, 2] * 2]


def test_by_default_contexts_are_uniform():
    first, second = contexts_of("rule()", (2, 3), 1200)
    assert np.bincount(3 * np.array(first) + second) == pytest.approx([200] * 6, abs=45)


def test_hints_are_those_that_nature_may_choose():
    spec = "rule(hinted=-1, hint='cycle', level='rising', hint_levels=3)"
    result = calibgym.play("truthful", spec, 2, 6, record=True)
    assert result.forecasts[0, :, 0] == pytest.approx([0.5, 0.5, 0.745, 0.255, 0.99, 0.01])
    assert result.outcomes[0].tolist() == [1, 0] * 3


def test_foretelling_the_outcome_breaks_a_blind_forecaster():
    result = calibgym.play("uniform", "rule(count=-1, context='plan')", 2, 16, attributes=1)
    assert (result.dce[0], result.error[0]) == (0, 0.5)


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("rule(gain='much')", "gain must be a number"),
        ("rule(share=1e999)", "share must be a number"),
        ("rule(favour=0.3)", "favour must be a list"),
        ("rule(late=[None])", "late must be a number"),
        ("rule(every=16)", "every must map periods"),
        ("rule(every={0: 1})", "period of every must be at least 1"),
        ("rule(favour=[0, 0, 1])", "favour reaches number 2, but there are only 2"),
        ("rule(context='plans')", "did you mean plan"),
        ("rule(context=[0, 2])", "context reaches number 2"),
        ("rule(hint=2)", "hint reaches number 2"),
        ("rule(hint=0, level=2)", "level reaches number 2"),
        ("rule(hinted=1)", "need hint too"),
        ("rule(shares=1)", "shares"),
    ],
)
def test_a_bad_rule_is_refused(spec, cause):
    with pytest.raises(CalibgymError, match=cause):
        calibgym.play("uniform", spec, 2, 4, attributes=2)
