"""A torch model that keeps its last output for `backward()` can be copied, and its copy learns as it does."""

import gymnasium as gym
import pytest
import torch

import calibgym
from calibgym.game.streams import Streams
from calibgym.players.adversaries.greedy import Greedy
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.specs import batch_forecaster


class Learns(calibgym.Forecaster):
    """It steps every other day, so gradients wait in its weights."""

    def __init__(self):
        self.network, self.day = torch.nn.Sequential(torch.nn.Linear(1, 3), torch.nn.Linear(3, 2)), 0

    def forecast(self, hint):
        self.output = self.network(torch.ones(1)).softmax(0)
        return self.output

    def update(self, forecast, outcome):
        (-self.output[outcome].log()).backward()
        self.day += 1
        for weight in self.network.parameters() if self.day % 2 == 0 else ():
            weight.data -= 0.3 * weight.grad
            weight.grad = None


class Draws(Learns):
    private = True

    def forecast(self, hint):
        return float(torch.rand(1) < super().forecast(hint)[1])


def test_the_sampled_attack_runs():
    attack = SampledCopies(batch_forecaster(Draws), Greedy(), copies=4)
    assert 0 < calibgym.play(Draws, attack, 2, 8).ece[0] <= 2


@pytest.mark.parametrize("day", [0, 1])
def test_a_game_that_is_cloned_before_its_update_learns_as_its_source(day):
    player = batch_forecaster(Learns)
    player.start(calibgym.Game(2, 8), Streams(0, "test", 2))
    for today in range(4):
        points = player.forecast_batch(None)[0][:, 0].copy()
        if today == day:
            player.clone_game(0, 1, seed=0)
        player.update_batch(points, torch.ones(2, dtype=int).numpy())
    assert points[1] == pytest.approx(points[0], abs=1e-6) and points[0, 1] > 0.8


def test_an_instance_with_an_output_plays_and_so_does_a_clone_of_its_environment():
    (warm := Learns()).forecast(None)
    env = gym.make("Calibration-v0", opponent=warm, n_outcomes=2, horizon=8).unwrapped
    env.reset(seed=0)
    env.step(1)
    twin = env.clone()
    assert [twin.step(1)[1] for _ in range(7)] == [env.step(1)[1] for _ in range(7)]
