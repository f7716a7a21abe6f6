import numpy as np
import pytest

import calibgym
from calibgym import CalibgymError
from calibgym.learn.curriculum import natural_hold, plan_tasks
from calibgym.learn.curriculum_env import CurriculumEnv
from calibgym.spaces.forecaster_actions import ActionDecoder


def test_an_opponent_meets_only_the_sizes_that_it_fits():
    tasks = plan_tasks("nature", ["hedging", "treecal(2)"], [2, 3], [16, 32], "dce")
    assert [(name, game.n_outcomes, game.horizon) for name, _, game in tasks] == [
        ("hedging", 2, 16), ("hedging", 2, 32), ("treecal(2)", 2, 16), ("treecal(2)", 3, 16),
    ]  # fmt: skip
    with pytest.raises(CalibgymError, match="hedging needs d = 2"):
        plan_tasks("nature", ["hedging", "uniform"], [3, 4], [None], "dce")


@pytest.mark.parametrize(
    ("forecasters", "hold"),
    [
        (["hierarchical"], 1),
        (["hierarchical(block=4)"], 4),
        (["hierarchical(block=4)", "harmonic(hold=6)"], 2),
        (["hierarchical(block=128)"], 1),
        (["uniform"], 1),
        (["hedging"], 1),
    ],
)
def test_the_natural_hold_is_the_forecasters_beat(forecasters, hold):
    assert natural_hold(plan_tasks("nature", forecasters, [2], [None], "dce")) == hold


def test_held_actions_earn_the_held_sequences_error_less_a_constant():
    curriculum_env = CurriculumEnv(plan_tasks("nature", ["hierarchical"], [2], [7], "dce"), None, 3, 1, 1)
    curriculum_env.reset()
    steps = [curriculum_env.step(np.array([outcome])) for outcome in (0, 1, 0) * 2]
    error = calibgym.play("hierarchical", "sequence([0, 0, 0, 1, 1, 1, 0])").dce[0]
    assert [step[2][0] for step in steps] == [False, False, True] * 2
    assert curriculum_env.latest_errors[0] == pytest.approx(error)
    assert sum(step[1][0] for step in steps[:3]) == pytest.approx(0.1 / 3 * 7 * (error - 0.5))
    assert sum(step[1][0] for step in steps[3:]) == pytest.approx(0)


def test_a_mix_visits_every_task_and_counts_no_game_that_began_at_random():
    curriculum_env = CurriculumEnv(plan_tasks("nature", ["uniform"], [2, 5], [6], "dce"), None, 1, 8, 4)
    curriculum_env.seed(0)
    assert curriculum_env.reset()[::2, -52].tolist() == pytest.approx([0, 1 / 6, 3 / 6, 4 / 6])
    errors = set()
    for _ in range(30):
        curriculum_env.step(np.zeros(8, int))
        errors |= set(curriculum_env.latest_errors[curriculum_env.latest_errors >= 0].round(9))
    assert errors == {1, 1.6}


def test_the_forecasters_box_is_centred():
    curriculum_env = CurriculumEnv(
        plan_tasks("forecaster", ["constant"], [2], [1], "dce"), ActionDecoder("vector", 2, None), 1, 1, 1
    )
    curriculum_env.reset()
    curriculum_env.step(np.float32([[0.5, -0.5]]))
    assert (curriculum_env.action_space.low.min(), curriculum_env.latest_errors[0]) == (-1, 0.5)
