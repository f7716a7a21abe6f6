"""Each method finds the kind of attack that it is there for, with a small budget."""

import itertools

import numpy as np
import pytest

import calibgym
from calibgym.players.specs import batch_forecaster
from calibgym.search.archive import SequenceSearch
from calibgym.search.beam import beam
from calibgym.search.choices import Choices
from calibgym.search.moves import Moves
from calibgym.search.phases import PhaseSearch
from calibgym.search.scorer import SequenceScorer
from tests import yardsticks


def scorer_for(forecaster, d, horizon, **game):
    choices = Choices(calibgym.Game(d, horizon, **game))
    return SequenceScorer(batch_forecaster(forecaster), choices, 0, lambda *report: None)


def played(forecaster, pool, d=2):
    attack = calibgym.make_adversary("sequence", outcomes=pool.sequences[0, :, 0])
    return calibgym.play(forecaster, attack, d).error[0]


def test_a_beam_answers_a_forecaster_day_by_day():
    scorer = scorer_for(yardsticks.Orders, 2, 256)
    found = beam(scorer, 200)
    assert found.errors[0] == played(yardsticks.Orders, found) > 0.575
    assert scorer.days <= 200 * 256


@pytest.mark.parametrize("metric", ["dce", "pseudo_squared"])
def test_a_beam_with_room_for_every_game_finds_the_worst(metric):
    spec = "moving_average(0.37)"
    errors = [
        calibgym.play(spec, f"sequence({list(outcomes)})", 3, metric=metric).error[0]
        for outcomes in itertools.product(range(3), repeat=4)
    ]
    assert beam(scorer_for(spec, 3, 4, metric=metric), 200).errors[0] == pytest.approx(max(errors))


def test_a_beam_steps_aside_where_games_cannot_branch():
    assert beam(scorer_for("perturbed_leader", 2, 16), 100) is None
    assert beam(scorer_for("potential", 2, 16, attributes=1), 100) is None


def test_phases_find_an_attack_that_invests_first():
    spec, found = PhaseSearch(scorer_for(yardsticks.Markov, 2, 256)).run(1000)
    assert calibgym.play(yardsticks.Markov, spec, 2, 256).error[0] == pytest.approx(found.errors[0])
    assert found.errors[0] > 1.15 * calibgym.play(yardsticks.Markov, "greedy", 2, 256).error[0]


def test_the_archive_keeps_unlike_sequences_and_climbs_past_greedy():
    scorer = scorer_for(yardsticks.Mended, 2, 128)
    found = SequenceSearch(scorer, Moves(scorer.choices, 0)).run(4000, kept=8)
    assert len(np.unique(found.sequences, axis=0)) == 8 and scorer.days <= 4000 * 128
    greedy = calibgym.play(yardsticks.Mended, "greedy", 2, 128).error[0]
    assert found.errors[0] == played(yardsticks.Mended, found) > 1.1 * greedy
