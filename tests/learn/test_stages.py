import numpy as np
import pytest

from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.ppo import Trainer, borrowed_torch
from calibgym.learn.settings import settle
from calibgym.learn.stages import plan_stages


@pytest.mark.parametrize(
    ("given", "stages"),
    [
        ({}, [(0, 1)]),
        ({"n_outcomes": 2}, [(0, 16), (50, 4), (300, 1)]),
        ({"n_outcomes": 2, "horizon": 255}, [(0, 1)]),
        ({"horizon": 1024}, [(0, 64), (50, 16), (200, 4), (500, 1)]),
        ({"horizon": 1024, "hold": 2}, [(0, 2)]),
        ({"horizon": 2048, "hold": 2}, [(0, 128), (50, 32), (200, 8), (500, 2)]),
        ({"horizon": [16, 1024]}, [(0, 1)]),
        ({"horizon": 1024, "role": "forecaster"}, [(0, 1)]),
    ],
)
def test_only_nature_in_a_long_or_binary_game_warms_up(given, stages):
    planned = plan_stages(*settle(given | {"steps": 1000, "policy": "mlp"}))
    assert [(stage.steps.start, stage.hold) for stage in planned] == stages
    assert [step for stage in planned for step in stage.steps] == list(range(1000))
    assert planned[-1].stray_chance == 0


def test_the_next_stage_inherits_what_was_learned_and_a_resumed_run_finds_its_stage(tmp_path):
    settings, tasks = settle({"opponent": "uniform", "n_outcomes": 2, "horizon": 1024, "steps": 20_000})
    checkpoint = Checkpoint({}, small_rollouts=False)
    with borrowed_torch():
        trainer = Trainer(settings, tasks, checkpoint)
        holds = []
        for _ in range(2):
            trainer.train_one_rollout()
            holds.append(trainer.curriculum_env.hold)
        trainer.save(tmp_path)
        resumed = Trainer(settings, tasks, Checkpoint.load(tmp_path))
    assert [*holds, resumed.curriculum_env.hold] == [64, 4, 1]
    assert checkpoint.arrays["mlp_extractor.score.bias.step"] == 2 * 3 * 8  # rollouts, epochs, batches
    np.testing.assert_equal(resumed.policy.playing_weights(), trainer.policy.playing_weights())
