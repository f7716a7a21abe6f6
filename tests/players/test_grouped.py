"""The forecasters that use the groups, against literal versions and their bounds."""

import math
import runpy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import calibgym
from calibgym import CalibgymError, Game, Mixture
from calibgym.game.batch import BatchAdversary
from calibgym.game.grid import simplex_grid
from calibgym.players.specs import batch_forecaster
from tests.stand_ins import game_value

SIZES = st.lists(st.integers(2, 3), max_size=3).map(tuple)
METRICS = st.sampled_from(["dce", "ece"])
SEEDS = st.integers(0, 999)


def days_of(spec, game, seed):
    """Each day's groups, mixture, drawn forecast and outcome, where the outcomes follow the contexts."""
    player, rng = calibgym.make_forecaster(spec), np.random.default_rng(seed)
    player.reset(game, rng)
    for _ in range(game.horizon):
        context = [int(rng.integers(size)) for size in game.attributes]
        move = player.forecast(None, context)
        mixture = move if isinstance(move, Mixture) else Mixture([move], [1])
        drawn = mixture.points[rng.choice(len(mixture.weights), p=mixture.weights)]
        outcome = (sum(context[:1]) + (rng.random() < 0.3)) % game.n_outcomes
        yield ["everybody", *enumerate(context)], mixture, drawn, outcome
        player.update(drawn, outcome)


def weights_on(points, mixture):
    return mixture.weights @ np.isclose(mixture.points[:, None], points).all(axis=2)


@settings(max_examples=30)
@given(SIZES, st.integers(2, 6), METRICS, SEEDS)
def test_multivalid_is_the_papers_algorithm_and_states_the_middles(sizes, n, metric, seed):
    game, sums = Game(2, 40, metric, sizes), {}
    rate = math.sqrt(math.log(2 * (1 + sum(sizes)) * n) / 80)
    middles = np.array([[1 - (i + 0.5) / n, (i + 0.5) / n] for i in range(n)])
    for groups, mixture, drawn, outcome in days_of(f"multivalid({n})", game, seed):
        c = [sum(math.sinh(rate * sums.get((g, i), 0)) for g in groups) for i in range(n)]
        if min(c) > 0:
            edge, chances = 1, {n - 1: 1}
        elif max(c) < 0:
            edge, chances = 0, {0: 1}
        else:
            i = next(i for i in range(n) if c[i] * c[i + 1] <= 0)
            q = abs(c[i + 1]) / (abs(c[i]) + abs(c[i + 1])) if c[i] else 1
            edge, chances = (i + 1) / n, {i: q, i + 1: 1 - q}
        assert weights_on(middles, mixture) == pytest.approx([chances.get(i, 0) for i in range(n)])
        # The step that the paper's bound rests on: neither outcome gains.
        assert max(sum(q * c[i] * (y - edge) for i, q in chances.items()) for y in (0, 1)) < 1e-9
        for i, weight in (chances if metric == "dce" else {int(drawn[1] * n): 1}).items():
            for g in groups:
                sums[g, i] = sums.get((g, i), 0) + weight * (outcome - edge)


@settings(max_examples=12)
@given(SIZES, st.integers(2, 3), st.integers(1, 5), METRICS, SEEDS)
def test_potential_solves_the_weighted_game_of_todays_groups(sizes, d, m, metric, seed):
    game, grid, biases = Game(d, 12, metric, sizes), simplex_grid(d, m), {}
    errors, rate = grid[:, None] - np.eye(d), 5 / math.sqrt(12)
    for day, (groups, mixture, drawn, outcome) in enumerate(days_of(f"potential({m})", game, seed)):
        noise = 3 * (12 - day) * grid * (1 - grid) / len(grid)
        own = np.array([biases.setdefault(g, np.zeros_like(grid)) for g in groups])
        now = np.sqrt(own**2 + noise)
        changes = (np.sqrt((own[:, :, None] + errors) ** 2 + noise[:, None]) - now[:, :, None]).sum(axis=3)
        costs = np.average(changes, axis=0, weights=np.exp(rate * now.sum(axis=(1, 2))))
        weights = weights_on(grid, mixture)
        worst = (weights @ costs).max()
        assert worst == pytest.approx(game_value(costs), abs=1e-7)
        assert worst <= d / (2 * m) + math.sqrt((d - 1) * len(grid) / (3 * (12 - day)))  # the proof's step
        for g in groups:
            booked = weights if metric == "dce" else np.isclose(grid, drawn).all(axis=1)
            biases[g] += booked[:, None] * errors[:, outcome]


@settings(max_examples=30)
@given(SIZES, st.integers(2, 4), SEEDS)
def test_no_outcome_gains_on_defensives_groups(sizes, d, seed):
    groups, _, forecasts, outcomes = zip(
        *days_of("defensive", Game(d, 30, "smooth", sizes), seed), strict=True
    )
    forecasts = np.array(forecasts)
    residuals = np.eye(d)[list(outcomes)] - forecasts
    shared = np.array([[len(set(one) & set(other)) / len(one) for other in groups] for one in groups])
    kernels = shared[:, :, None] * np.exp(-np.abs(forecasts[:, None] - forecasts))
    for day, forecast in enumerate(forecasts):
        shortfalls = (kernels[day, :day] * residuals[:day]).sum(axis=0) + 0.5 - forecast
        assert shortfalls.max() - shortfalls @ forecast <= (1e-9 if d == 2 else 1.000001e-3)


class Telltale(BatchAdversary):
    """Random outcomes, which the last attribute gives away."""

    def start(self, game, streams):
        self.game, self.streams = game, streams

    def context_batch(self, view):
        self.contexts = np.column_stack([self.streams.uniform() < 0.5 for _ in self.game.attributes]) * 1
        return self.contexts

    def choose_batch(self, view):
        return self.contexts[:, -1].copy()


@pytest.mark.parametrize("name", ["potential", "defensive"])
def test_a_blind_one_plays_as_without_contexts_and_misses_what_they_tell(name):
    blind = calibgym.play(f"{name}(blind=True)", "least_likely", 2, 64, record=True, attributes=2)
    assert (blind.forecasts == calibgym.play(name, "least_likely", 2, 64, record=True).forecasts).all()
    errors = [
        calibgym.play(spec, Telltale(), 2, 1024, 2, metric="smooth", attributes=2).error
        for spec in (name, f"{name}(blind=True)")
    ]
    assert errors[0].max() < 0.1 and errors[1].min() > 0.4


@pytest.mark.parametrize("name", ["multivalid", "potential", "defensive"])
def test_twenty_attributes_need_memory_for_their_groups_alone(name):
    sizes = [batch_forecaster(name).state_bytes(Game(2, 256, attributes=k)) for k in (10, 20)]
    assert sizes[0] < sizes[1] <= 2 * sizes[0]
    result = calibgym.play(name, Telltale(), 2, 512, 2, metric="smooth", attributes=20)
    assert result.error.max() < 0.3
    assert result.error[0] == calibgym.play(name, Telltale(), 2, 512, metric="smooth", attributes=20).error[0]


def test_guarded_guards_everybody_and_no_group():
    result = calibgym.play("guarded('uniform')", Telltale(), 2, 1024, attributes=1)
    assert result.dce[0] < 0.15 and result.error[0] > 0.4


@pytest.mark.filterwarnings("ignore:the search had not settled")
def test_the_guides_script_attacks_the_example_through_a_true_twin(root, monkeypatch):
    script, game = runpy.run_path(str(root / "docs/figures/contexts.py")), Game(2, 24, attributes=2)
    twin, example = (
        calibgym.play(player, Telltale(), 2, 24, 2, record=True, attributes=2).forecasts
        for player in (script["QuickOnePerContext"](), script["EXAMPLE"])
    )
    assert (twin == example).all()
    assert script["searched"](script["EACH"], Game(2, 8), 500) == script["searched"](
        "potential", Game(2, 8), 500
    )
    # The beam is there for this: it breaks a potential that minds the worst group too sharply.
    usual = script["by_beam"](game, 3, 0.1)
    monkeypatch.setattr("calibgym.players.forecasters.grid_biases._SHARPNESS", 50.0)
    assert script["by_beam"](game, 3, 0.1) > usual + 0.05


@pytest.mark.parametrize(
    ("spec", "d", "message"),
    [
        ("multivalid", 3, "needs d = 2, not 3"),
        ("multivalid(1)", 2, "bins must be at least 2"),
        ("potential(blind='yes')", 2, "blind must be True or False"),
        ("defensive(blind=1)", 2, "blind must be True or False"),
    ],
)
def test_bad_settings_are_refused(spec, d, message):
    with pytest.raises(CalibgymError, match=message):
        calibgym.play(spec, "iid", d)
