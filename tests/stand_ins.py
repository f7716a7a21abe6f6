"""Players and strategies that tests share."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import calibgym


class Log(list):
    """A list that stays shared when the player that holds it is copied."""

    def __deepcopy__(self, memo):
        return self


class Scripted(calibgym.Forecaster):
    """Plays the literal mixtures in order."""

    def __init__(self, mixtures, private=False):
        self.mixtures, self.private, self.day = mixtures, private, 0

    def forecast(self, hint):
        return calibgym.Mixture(*zip(*self.mixtures[self.day], strict=True))

    def update(self, forecast, outcome):
        self.day += 1


class Spy(calibgym.Adversary):
    """Plays the outcomes in order, with the hints if given, and logs what it is shown."""

    def __init__(self, outcomes, hints=None):
        self.outcomes, self.hints, self.day = outcomes, hints, 0
        self.views, self.told = Log(), Log()

    def hint(self):
        return None if self.hints is None else self.hints[self.day]

    def choose(self, view):
        self.views.append(view)
        return self.outcomes[self.day]

    def update(self, forecast, outcome):
        self.told.append((forecast, outcome))
        self.day += 1


def mixtures_shown(forecaster, outcomes, d, hints=None):
    """Each day's mixture, as a list of (point, weight) in floats."""
    spy = Spy(outcomes, hints)
    calibgym.play(forecaster, spy, d, len(outcomes))
    return [
        list(zip(map(tuple, view.mixture.points.tolist()), view.mixture.weights.tolist(), strict=True))
        for view in spy.views
    ]


def assert_same_mixtures(actual, expected):
    for day, (mixture, literal) in enumerate(zip(actual, expected, strict=True)):
        rows = [np.array([[*point, weight] for point, weight in each], float) for each in (mixture, literal)]
        np.testing.assert_allclose(*rows, atol=1e-9, strict=True, err_msg=f"day {day}")


def hints_given(adversary, d=None, horizon=None, games=1, seed=0):
    """The hints (games, T, d) that a forecaster gets, and the outcomes (games, T)."""
    result = calibgym.play("truthful", adversary, d, horizon, games, seed, record=True)
    return result.forecasts, result.outcomes


def outcomes_for(name):
    """A number of outcomes that the built-in fits."""
    binary = ("hedging", "sidestepping", "minimax", "multivalid", "one_step_ahead")
    return 2 if name in binary else 8 if name == "hard_sequence" else 3


def built_in_spec(name, folder, d, horizon):
    """A spec for any built-in. Those that need arguments get a made-up sequence."""
    rng = np.random.default_rng(0)
    outcomes = rng.integers(d, size=horizon).tolist()
    if name == "trained":
        return str(Path(__file__).parent / "formats/agent-v1/adversary")
    if name == "phases":
        return f"phases([{outcomes[:3]}, [0]], [0.7, 0.3])"
    if name == "sequence":
        return f"sequence({outcomes})"
    if name in ("replay", "label_shift"):
        files = str(folder / "forecasts.npy"), str(folder / "outcomes.npy")
        np.save(files[0], rng.dirichlet(np.ones(d), horizon))
        np.save(files[1], outcomes)
        return f"{name}{files}"
    return name


def sequences(d, min_size=1, max_size=24):
    return st.lists(st.integers(0, d - 1), min_size=min_size, max_size=max_size)


def distributions(size, most=3):
    """Exact probability vectors. They are few, so that they repeat, and have zeros and thirds."""
    shares = st.lists(st.integers(0, most), min_size=size, max_size=size).filter(any)
    return shares.map(lambda parts: tuple(Fraction(part, sum(parts)) for part in parts))


@st.composite
def scripts(draw, max_days=10):
    """(d, mixtures, outcomes). Mixtures differ in size, repeat points and hold weights of 0."""
    d = draw(st.integers(2, 4))
    points = st.sampled_from(draw(st.lists(distributions(d), min_size=2, max_size=6)))
    outcomes = draw(sequences(d, max_size=max_days))
    weights = st.integers(1, 4).flatmap(distributions)
    return d, [[(draw(points), weight) for weight in draw(weights)] for _ in outcomes], outcomes


def game_value(costs):
    """Of the matrix game (points, outcomes), by SciPy's linear programme."""
    from scipy.optimize import linprog

    size, d = costs.shape
    value, total = np.eye(size + 1)[-1], np.append(np.ones(size), 0)
    bounds = [(0, None)] * size + [(None, None)]
    return linprog(value, np.column_stack([costs.T, -np.ones(d)]), np.zeros(d), [total], [1], bounds).fun
