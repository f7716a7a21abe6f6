from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import calibgym
from calibgym import PlayerError

EXAMPLES = Path(__file__).parents[3] / "agents/examples"
ONE, MANY = f"{EXAMPLES}/discounted.py:Discounted", f"{EXAMPLES}/discounted_vector.py:VectorDiscounted"


class Scripted(calibgym.VectorForecaster):
    """Uniform until day 2, and then whatever `move` gives."""

    def __init__(self, move):
        self.move = move

    def reset(self, game, n_games, rng):
        self.day, self.even = 0, np.full((n_games, game.n_outcomes), 1 / game.n_outcomes)

    def forecast(self, hints):
        return self.even if self.day < 2 else self.move(self.even.copy())

    def update(self, forecasts, outcomes):
        self.day += 1
        forecasts[:], outcomes[:] = 9, 9  # they are its own to spoil


class Noisy(calibgym.VectorForecaster):
    private = True

    def reset(self, game, n_games, rng):
        self.rng, self.n_games = rng, n_games

    def forecast(self, hints):
        return self.rng.random(self.n_games)


@pytest.mark.parametrize(("d", "adversary"), [(2, "greedy"), (4, "iid"), (3, "least_likely")])
def test_discounted_plays_the_same_games_in_both_forms(d, adversary):
    one, many = (calibgym.play(spec, adversary, d, 60, games=3, record=True) for spec in (ONE, MANY))
    for name in "outcomes", "forecasts", "dce", "ece":
        np.testing.assert_array_equal(getattr(one, name), getattr(many, name))


def test_it_goes_wherever_a_forecaster_does():
    one, many = (calibgym.best_response(spec, 2, 6) for spec in (ONE, MANY))
    assert one.error == many.error
    table = calibgym.tournament([ONE, MANY], ["greedy"], 2, 16)
    assert table.dce[0] == table.dce[1]
    wrapped = (calibgym.make_forecaster("guarded", forecaster=spec) for spec in (ONE, MANY))
    assert len({calibgym.play(each, "greedy", 2, 16).dce[0] for each in wrapped}) == 1


def nan_in_game_1(even):
    even[1, 0] = np.nan
    return even


@pytest.mark.parametrize(
    ("move", "cause"),
    [
        (lambda even: even[0], r"shape \(4, 3\), not \(3,\)"),
        (lambda even: None, "made of numbers"),
        (lambda even: 2 * even, "sums to 2"),
        (nan_in_game_1, "NaN"),
        (lambda even: (even[:, None], np.ones(4)), r"weights of shape \(4, K\)"),
        (lambda even: (even[:, None][:, :0], np.ones((4, 0))), "at least one point"),
        (lambda even: (even[:, None], np.full((4, 1), np.nan)), "weight vector .* NaN"),
        (lambda even: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_move_names_the_day(move, cause):
    with pytest.raises(PlayerError, match=f"Scripted failed on day 2: .*{cause}"):
        calibgym.play(Scripted(move), "iid", 3, games=4)


def test_a_failure_carries_its_games_outcomes_or_every_games():
    outcomes = calibgym.play("uniform", "iid", 3, games=4, record=True).outcomes[:, :2]
    for move, expected in (nan_in_game_1, outcomes[1]), (lambda even: 1 / 0, outcomes):
        with pytest.raises(PlayerError) as failure:
            calibgym.play(Scripted(move), "iid", 3, games=4)
        assert failure.value.outcomes.tolist() == expected.tolist()


def test_a_private_one_follows_the_seed_and_is_hidden_from_nature():
    first, again, other = (calibgym.play(Noisy, "least_likely", 2, seed=seed).brier[0] for seed in (0, 0, 1))
    assert first == again != other
    assert first < 0.8  # it would be 7/6 if Nature saw the draws


def test_a_seeded_clone_gets_new_draws():
    env = gym.make("Calibration-v0", opponent=Noisy, n_outcomes=2).unwrapped
    env.reset(seed=0)
    same, new, again, own = (
        each.step(0)[4]["forecast"][0] for each in (env.clone(), env.clone(1), env.clone(1), env)
    )
    assert same == own != new == again


def test_it_is_told_the_contexts_and_hints_if_it_asks():
    class Reader(calibgym.VectorForecaster):
        def forecast(self, hints, contexts):
            return (contexts[:, 1] / 2 + hints[:, 1]) / 2

    result = calibgym.play(Reader, "drift(announce=True)", 2, 9, games=2, record=True, attributes=(2, 3))
    hints = calibgym.play("truthful", "drift(announce=True)", 2, 9, games=2, record=True).forecasts
    np.testing.assert_allclose(result.forecasts[..., 1], (result.contexts[..., 1] / 2 + hints[..., 1]) / 2)


def test_a_sliver_of_weight_on_a_point_that_is_no_forecast_is_dropped():
    one, many = (calibgym.play(spec, "constant", 4, 130).dce for spec in (ONE, MANY))  # one comes on day 121
    assert one == many

    def sliver(weight):
        return Scripted(lambda even: (np.stack([even, even / 2], axis=1), np.array([[1, weight]])))

    assert calibgym.play(sliver(1e-16), "constant", 2, 4).dce == [1]
    with pytest.raises(PlayerError, match=r"sums to 0\.5"):
        calibgym.play(sliver(1e-9), "constant", 2, 4)


def test_a_masked_forecast_is_refused():
    with pytest.raises(PlayerError, match="made of numbers"):
        calibgym.play(Scripted(lambda even: np.ma.masked_all(1)), "constant", 2, 4)


@pytest.mark.parametrize("own_generator", [False, True])
def test_drawing_without_saying_private_is_warned_of(own_generator):
    class Forgetful(Noisy):
        private = False

        def reset(self, game, n_games, rng):
            super().reset(game, n_games, rng.spawn(1)[0] if own_generator else rng)

    with pytest.warns(UserWarning, match="does not say private = True"):
        calibgym.play(Forgetful, "greedy", 2, 8)


def test_a_generator_that_is_only_kept_or_renewed_is_not_warned_of(recwarn):
    class Idle(Noisy):
        private = False

        def forecast(self, hints):
            return np.full(self.n_games, 0.5)

    env = gym.make("Calibration-v0", opponent=Idle, n_outcomes=2, horizon=8).unwrapped
    env.reset(seed=0)
    env.clone(1).step(0)
    assert not recwarn
