import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

import calibgym
from calibgym import CalibgymError

WORKED_EXAMPLE = {"opponent": "hierarchical(levels=2, branching=2)", "n_outcomes": 2}


def played(mode, outcomes, **keywords):
    env = gym.make("Calibration-v0", render_mode=mode, **keywords)
    env.reset(seed=0)
    for outcome in outcomes:
        env.step(outcome)
    return env


def test_the_text_shows_the_outcomes_the_error_and_each_buckets_part():
    lines = played("ansi", [0, 0, 1, 0], **WORKED_EXAMPLE).render().splitlines()
    assert lines[0].startswith("day 4 of 4    dce 0.5000")
    assert "outcome 0     •• •" in lines
    assert [line.split()[0] for line in lines[-3:]] == ["0.2500", "0.1875", "0.0625"]
    assert lines[-3].endswith("(0.50, 0.50)")


def test_pictures_keep_one_size_and_change_with_the_game():
    frames = [played("rgb_array", outcomes).render() for outcomes in ([], [0, 1, 1])]
    frames.append(played("rgb_array", range(30), n_outcomes=50).render())
    assert {(frame.shape, frame.dtype) for frame in frames} == {((560, 880, 3), np.dtype(np.uint8))}
    assert len({frame.tobytes() for frame in frames}) == 3


@pytest.mark.parametrize(("horizon", "days"), [(256, 4), (2000, 1022)])
def test_a_frame_owes_nothing_to_the_frames_before_it(horizon, days):
    env = played("rgb_array", np.arange(days) % 3, horizon=horizon).unwrapped
    for outcome in 0, 3, 3:
        env.render()
        env.step(outcome)
    assert (env.render() == env.clone().render()).all()
    env.reset(seed=0)
    assert (env.render() == env.clone().render()).all()


def test_nothing_is_drawn_until_render_is_called(monkeypatch):
    monkeypatch.setattr("calibgym.envs.frame.Frame", None)
    env = played("rgb_array", [0, 1])
    with pytest.raises(TypeError):
        env.render()


def test_a_long_game_shows_its_latest_days():
    assert played("ansi", [0] * 1100, horizon=2000).render().startswith("day 1,100 of 2,000")


def test_without_a_screen_human_mode_prints_each_day(capsys):
    matplotlib.use("agg")
    env = played("human", [0, 1], **WORKED_EXAMPLE)
    env.unwrapped.clone().step(0)  # a planner's days are not shown
    env.close()
    assert [line[:10] for line in capsys.readouterr().out.splitlines() if line.startswith("day")] == [
        f"day {day} of 4" for day in range(3)
    ]


def test_a_vector_environment_gives_a_frame_a_game():
    envs = gym.make_vec("Calibration-v0", 2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([0, 3])
    assert ["outcome 3     •" in frame for frame in envs.render()] == [False, True]


def test_render_needs_a_reset_and_a_known_mode():
    with pytest.raises(ResetNeeded):
        calibgym.parallel_env(render_mode="ansi").render()
    with pytest.raises(CalibgymError, match="did you mean rgb_array"):
        calibgym.parallel_env(render_mode="rgb-array")
