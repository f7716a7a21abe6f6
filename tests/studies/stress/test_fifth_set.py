"""Phases, and whether the search settled."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import calibgym
from calibgym.studies.stress.results import PlayedGame
from calibgym.studies.stress.summary import summary
from tests import users_players
from tests.studies.stress.quick import said, stress


def test_a_pass_that_had_not_settled_says_so_last(cli, root):
    seasonal = f"{root}/tests/yardsticks.py:Seasonal(weeks=8)"
    ran = cli("stress", seasonal, "-d", 2, "-T", 128, "--budget", 1, "--max-error", 1.2, "--no-compare")
    assert ran.status == 0 and "warning: the search had not settled" in ran.err.splitlines()[-1]
    assert ran.err.count("had not settled") == 1 and "had not settled" in ran.out


def test_python_is_warned_with_each_searched_metrics_figure():
    with pytest.warns(UserWarning, match="had not settled") as caught:
        result = stress("frequency")
    assert not result.settled and caught[0].filename.endswith("quick.py")
    for metric in "dce", "smooth":
        assert f"{metric} may be well above {result.profile[metric].error:.4f}" in str(caught[0].message)


@pytest.mark.parametrize(("forecaster", "horizon"), [("hedging", 4), ("hierarchical", 64)])
def test_trying_every_sequence_or_reaching_the_ceiling_settles_it(forecaster, horizon):
    with warnings.catch_warnings(action="error"):
        result = stress(forecaster, horizon=horizon)
    assert result.settled and "settled" not in said(result)


def test_searches_that_end_below_another_attack_have_not_settled():
    trigger = np.random.default_rng(0).integers(2, size=20).tolist()
    flawed, knowing = users_players.Flawed(trigger), f"sequence({trigger + [1] * 28})"
    result = stress(flawed, horizon=48, budget=10_000, adversaries={"knowing": knowing})
    assert result.worst.adversary == "knowing" and not result.settled


def words_on(name, adversary):
    played = calibgym.play("uniform", adversary, 2, 60, record=True)
    game = PlayedGame(played.forecasts[0], played.outcomes[0], None)
    attack = SimpleNamespace(adversary=name, worst_group=None)
    return summary(attack, game, np.ones(60, bool), "dce", adversary)


def test_the_summary_spells_out_phases():
    spec = "phases([[0, 1, 1], [0]], [0.75, 0.25])"
    words = words_on("learned_phases", calibgym.make_adversary(spec))
    assert f"`{spec}`: repeat 0 1 1 for 45 days, then play 0 for 15 days." in words


def test_the_summary_keeps_an_opening():
    words = words_on("best_response", calibgym.make_adversary(f"sequence({[1] * 10 + [0, 1] * 25})"))
    assert "The first days are outcome 1 for 9 days, and they may matter." in words
