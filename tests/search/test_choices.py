"""The search over contexts and hints, and the sequence that replays it."""

import itertools

import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError, Game, PlayerError, best_response
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import SEQUENCES
from calibgym.attack.target import probe
from calibgym.game.hints import make_hints
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.specs import batch_forecaster
from calibgym.theory.ceiling import bracket_for, ceiling_for
from tests import literal


def replayed(forecaster, best, **game):
    attack = calibgym.make_adversary(
        "sequence", outcomes=best.outcomes, contexts=best.contexts, hints=best.hints
    )
    return calibgym.play(forecaster, attack, best.n_outcomes, **game).error[0]


@pytest.mark.parametrize("budget", [1, 6000])
@pytest.mark.parametrize(
    ("spec", "attributes", "hint_levels"),
    [
        ("potential", (2, 3), 0),
        ("platt", (), 5),
        ("platt", (2,), "any"),
        ("calibrated", (2,), 3),
        ("harmonic", (), 2),
    ],
)
def test_it_replays_to_the_same_error(spec, attributes, hint_levels, budget):
    game = {"attributes": attributes, "metric": "smooth" if spec == "calibrated" else "dce"}
    best = best_response(spec, 3, 20, budget=budget, hint_levels=hint_levels, **game)
    assert best.contexts.shape == (20, len(attributes)) if attributes else best.contexts is None
    assert best.hints.shape == (20, 3) if hint_levels else best.hints is None
    assert replayed(spec, best, **game) == best.error


def test_exact_with_contexts_is_the_best_of_the_literal_games():
    def worst_group(outcomes, contexts):
        mixtures = literal.mixtures_of(literal.harmonic, outcomes, 2)
        groups = [range(4), *([day for day in range(4) if contexts[day] == value] for value in (0, 1))]
        return max(
            len(days) * literal.dce([mixtures[day] for day in days], [outcomes[day] for day in days]) / 4
            for days in groups
            if days
        )

    rows = list(itertools.product(range(2), repeat=4))
    best = best_response("harmonic", 2, 4, attributes=1)
    assert best.exact
    assert best.error == pytest.approx(
        float(max(itertools.starmap(worst_group, itertools.product(rows, rows))))
    )


def test_exact_with_hints_tries_every_hint():
    best = best_response("truthful", 2, 3, hint_levels=3)
    assert (best.exact, best.error) == (True, pytest.approx(1.98))
    assert not best_response("truthful", 2, 3, hint_levels=3, budget=3 * 12**3 - 1).exact


@pytest.mark.parametrize("spec", ["hierarchical", "treecal", "harmonic"])
def test_no_proof_is_claimed_for_groups(spec):
    game, forecaster = Game(2, 16, attributes=1), batch_forecaster(spec)
    assert ceiling_for(forecaster, game) is bracket_for(forecaster, game) is None
    best = best_response(spec, 2, 16, attributes=1, budget=20_000)
    assert not best.exact
    assert replayed(spec, best) == best.error


def test_a_proof_stands_against_hints_that_nobody_reads():
    best = best_response("hierarchical", 2, 16, hint_levels=2)
    assert (best.exact, best.error) == (True, best_response("hierarchical", 2, 16).error)


def test_it_finds_out_a_forecaster_that_ignores_contexts():
    assert best_response("potential(blind=True)", 2, 256, attributes=3, budget=500_000).error > 0.56


def test_it_finds_the_lies_that_break_platt():
    assert best_response("platt", 10, 256, metric="smooth", hint_levels=8, budget=300_000).error > 0.85


def test_any_hints_may_be_surer_than_the_last_level():
    best = best_response("truthful", 2, 6, hint_levels="any", budget=6000)
    assert (best.error, best.exact) == (pytest.approx(2, abs=1e-6), False)
    with pytest.raises(CalibgymError, match="cannot try every hint"):
        best_response("truthful", 2, 1, hint_levels="any", exact=True)


def test_a_start_keeps_its_contexts_and_hints():
    def search(horizon, budget, *starts):
        game = Game(2, horizon, "smooth", attributes=2)
        return find_worst(
            probe(batch_forecaster("calibrated"), game, 0, 4), budget, starts=starts, plan=SEQUENCES
        )

    found = search(16, 20_000)
    assert search(16, 1).error < search(16, 1, found.attack).error == found.error
    assert search(40, 1, found.attack).attack.sequence.hints.shape == (40, 2)


class Brittle(calibgym.Forecaster):
    """It fails on the day after a certain run of outcomes."""

    def reset(self, game, rng):
        self.seen = []

    def forecast(self, hint):
        return 1 / (self.seen[-6:] != [1, 1, 0, 1, 0, 0]) / 2

    def update(self, forecast, outcome):
        self.seen.append(outcome)


@pytest.mark.parametrize("horizon", [8, 40])
def test_a_failure_carries_the_outcomes_that_repeat_it(horizon):
    with pytest.raises(PlayerError, match="ZeroDivisionError") as first:
        best_response(Brittle, 2, horizon, budget=40_000)
    outcomes = first.value.outcomes
    assert outcomes[-6:].tolist() == [1, 1, 0, 1, 0, 0]
    with pytest.raises(PlayerError) as again:
        calibgym.play(Brittle, Sequence(np.resize(outcomes, horizon)))
    assert str(again.value) == str(first.value)


def test_a_failure_carries_the_contexts_and_hints_that_repeat_it():
    class Gullible(calibgym.ContextForecaster):
        def forecast(self, hint, context):
            return 2 if hint[1] > 0.9 and context == (1, 1) else 0.5  # so it always needs a hint

    with pytest.raises(PlayerError, match="not a probability") as first:
        best_response(Gullible, 2, 12, attributes=2, hint_levels=3, budget=20_000)
    error = first.value
    contexts, hints = (np.resize(rows, (12, 2)) for rows in (error.contexts, error.hints))
    with pytest.raises(PlayerError) as again:
        calibgym.play(Gullible, Sequence(np.resize(error.outcomes, 12), contexts=contexts, hints=hints))
    assert str(again.value) == str(error)


def test_a_sequence_plays_its_contexts_and_hints():
    hints = np.vstack([make_hints([0, 1], [1, 1], 2, 2), [np.nan, np.nan]])
    sequence = Sequence([1, 1, 0], contexts=[[0, 2], [0, 0], [1, 0]], hints=hints)
    result = calibgym.play("truthful", sequence, record=True)
    assert result.forecasts[0, :, 1] == pytest.approx([0.01, 0.99, 0.5])
    assert result.groups.days.tolist() == [3, 2, 1, 2, 0, 1]
    assert calibgym.play("truthful", sequence, attributes=0).error == result.dce


@pytest.mark.parametrize(
    ("arguments", "game", "cause"),
    [
        ({"contexts": [0, 1]}, {}, "a row for each of the 2 days and a column for each attribute"),
        ({"contexts": [[0]]}, {}, "a row for each of the 2 days"),
        ({"contexts": [[0], [-1]]}, {}, "whole number from 0"),
        ({"contexts": [[0], [2]]}, {"attributes": 1}, r"at least \(3,\)"),
        ({"contexts": [[0], [1]]}, {"attributes": 2}, r"at least \(2,\)"),
        ({"hints": [[1], [1]]}, {}, "a column for each outcome"),
        ({"hints": [[0.5, 0.6], [1, 0]]}, {}, "sums to 1.1"),
        ({"hints": [[0.5, np.nan], [1, 0]]}, {}, "NaN"),
        ({"hints": [[0, 1], [1, 0]]}, {"n_outcomes": 3}, "hints are for d = 2"),
    ],
)
def test_a_sequence_refuses_what_does_not_fit(arguments, game, cause):
    with pytest.raises(CalibgymError, match=cause):
        calibgym.play("uniform", Sequence([0, 1], **arguments), **game)
