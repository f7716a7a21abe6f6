import numpy as np

from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import Streams
from calibgym.jit import inner_kernel, kernel
from calibgym.players.forecasters.grouped import Grouped
from calibgym.players.forecasters.residual_sums import NODE_BYTES, add_pair, new_trees, sum_at

GAP = 1e-3
_HALVINGS = 40  # as fine as a bucket


class Defensive(Grouped):
    """Never randomises, and keeps `smooth` below about sqrt(2(d − 1)/T) against every adversary.

    Vovk's K29* (arXiv cs/0506004), with the kernel exp(−|p − q|) on each outcome's probability.
    Outcome i's shortfall is

        f_i(v) = Σ over past days of exp(−|v − p_i|)·(X_i − p_i) + ½ − v,

    and it forecasts a p at which Σ f_i(p_i)·(X_i − p_i) is at most 0.001 whatever the outcome X. At
    d = 2 that is 1 if f_1(1) ≥ 0, 0 if f_1(0) ≤ 0, and otherwise a root, found by bisection.

    With k attributes, f_i is a mean over today's k + 1 groups, each with its own past days. Every group's
    `smooth` then stays below sqrt(k + 1) times the bound above. With `blind=True` it ignores the contexts.
    """

    def effort_in(self, game: Game) -> int:
        each_group = 2000 if game.n_outcomes == 2 else 1500 * game.n_outcomes
        return each_group * self._groups_a_day(game)

    def state_bytes(self, game: Game) -> int:
        nodes = _trees(game) * (game.horizon * self._groups_a_day(game) + 3)
        return NODE_BYTES * nodes + 8 * (self._as_seen(game).n_groups - 1)

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        pairs = game.horizon * self._groups_a_day(game)
        self._nodes, self._children = new_trees((streams.n_games, _trees(game)), pairs)
        self._roots = np.zeros((streams.n_games, self._seen.n_groups), np.int64)
        self._forecasts = np.full((streams.n_games, game.n_outcomes), 1 / game.n_outcomes)
        self._day = 0

    def see_contexts(self, contexts: np.ndarray) -> None:
        super().see_contexts(contexts)
        if not self.blind:
            self._solve()

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return certain(self._forecasts)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        _learn(self._nodes, self._children, self._roots, self._members, self._day, self._forecasts, outcomes)
        self._day += 1
        if not self._seen.attributes:  # there is no context to wait for
            self._solve()

    def _solve(self) -> None:
        roots = np.take_along_axis(self._roots, self._members, 1) if self._seen.attributes else self._roots
        if self._forecasts.shape[1] == 2:
            _bisect(self._nodes, self._children, roots, self._forecasts)
        else:
            _climb(self._nodes, self._children, roots, self._day, self._forecasts)

    def _groups_a_day(self, game: Game) -> int:
        return 1 + len(self._as_seen(game).attributes)


def _trees(game: Game) -> int:
    """At d = 2, outcome 0 only mirrors outcome 1."""
    return 1 if game.n_outcomes == 2 else game.n_outcomes


@kernel
def _learn(
    nodes: np.ndarray, children: np.ndarray, roots: np.ndarray, members: np.ndarray,
    day: int, forecasts: np.ndarray, outcomes: np.ndarray,
) -> None:  # fmt: skip
    first = forecasts.shape[1] - nodes.shape[1]
    for game in range(len(nodes)):
        for place, group in enumerate(members[game]):
            fresh = 1 + day * members.shape[1] + place
            root = roots[game, group] = roots[game, group] or fresh
            for tree in range(nodes.shape[1]):
                chance, happened = forecasts[game, first + tree], first + tree == outcomes[game]
                add_pair(nodes[game, tree], children[game, tree], root, fresh, chance, happened - chance)


@inner_kernel
def _shortfall(
    nodes: np.ndarray, children: np.ndarray, roots: np.ndarray, chance: float
) -> tuple[float, float]:
    """f and an antiderivative of it. `roots` are those of today's groups."""
    past = area = 0.0
    for place in range(len(roots)):
        own_past, own_area = sum_at(nodes, children, roots[place], chance)
        past, area = past + own_past, area + own_area
    return past / len(roots) + 0.5 - chance, area / len(roots) + chance * (1 - chance) / 2


@kernel
def _bisect(
    all_nodes: np.ndarray, all_children: np.ndarray, all_roots: np.ndarray, forecasts: np.ndarray
) -> None:
    for game in range(len(forecasts)):
        nodes, children, roots = all_nodes[game, 0], all_children[game, 0], all_roots[game]
        low, high = 0.0, 1.0
        if _shortfall(nodes, children, roots, 1.0)[0] >= 0:
            low = 1.0
        elif _shortfall(nodes, children, roots, 0.0)[0] > 0:
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                too_low = _shortfall(nodes, children, roots, middle)[0] >= 0
                low, high = (middle, high) if too_low else (low, middle)
        forecasts[game, 0], forecasts[game, 1] = 1 - low, low


@kernel
def _climb(
    nodes: np.ndarray, children: np.ndarray, roots: np.ndarray, day: int, forecasts: np.ndarray
) -> None:
    """Move each forecast uphill on the simplex, by projected gradient ascent, until the gap is small.

    The f_i are the gradient of the sum of their antiderivatives, so a top of that sum has no gap.
    """
    d = forecasts.shape[1]
    slopes, trial, trial_slopes = np.empty(d), np.empty(d), np.empty(d)
    safe_step = 1 / (day + 1)  # no f_i is steeper than day + 1, so this step always gains
    for game in range(len(forecasts)):
        point, step = forecasts[game], np.sqrt(safe_step)
        height = _height(nodes[game], children[game], roots[game], point, slopes)
        while _gap(point, slopes) > GAP:
            promised = _step_within_simplex(point, slopes, step, trial)
            reached = _height(nodes[game], children[game], roots[game], trial, trial_slopes)
            if step > safe_step and reached - height <= promised / 3:
                step = max(step / 3, safe_step)
                continue
            for i in range(d):
                point[i], slopes[i] = trial[i], trial_slopes[i]
            height, step = reached, 1.5 * step


@inner_kernel
def _height(
    nodes: np.ndarray, children: np.ndarray, roots: np.ndarray, point: np.ndarray, slopes: np.ndarray
) -> float:
    """Also writes each f_i to `slopes`."""
    height = 0.0
    for i in range(len(point)):
        slopes[i], area = _shortfall(nodes[i], children[i], roots, point[i])
        height += area
    return height


@inner_kernel
def _gap(point: np.ndarray, slopes: np.ndarray) -> float:
    """The largest Σ f_i·(X_i − p_i) over the outcomes X."""
    largest, mean = -np.inf, 0.0
    for i in range(len(point)):
        largest, mean = max(largest, slopes[i]), mean + slopes[i] * point[i]
    return largest - mean


@inner_kernel
def _step_within_simplex(point: np.ndarray, slopes: np.ndarray, step: float, moved: np.ndarray) -> float:
    """Write the nearest distribution to point + step·slopes (Michelot, 1986). Return the linear gain."""
    level, kept = -np.inf, len(point) + 1
    while True:
        total, count = 0.0, 0
        for i in range(len(point)):
            moved[i] = point[i] + step * slopes[i]
            if moved[i] > level:
                total, count = total + moved[i], count + 1
        if count >= kept:
            break
        level, kept = (total - 1) / count, count
    gain = 0.0
    for i in range(len(point)):
        moved[i] = min(max(moved[i] - level, 0.0), 1.0)
        gain += slopes[i] * (moved[i] - point[i])
    return gain
