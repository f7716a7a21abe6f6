"""An upper bound on the `dce` that any adversary can get from a forecaster."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.display.terminal import progress_bar, rounded_up
from calibgym.errors import CalibgymError, PlayerError, brief, cause_of
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.limits import whole_number
from calibgym.players.forecasters.harmonic import Harmonic
from calibgym.players.forecasters.hierarchical import Hierarchical
from calibgym.players.forecasters.tree import Tree, TreeForecaster
from calibgym.players.forecasters.treecal import TreeCal
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_forecaster, name_of
from calibgym.theory.bounds import finite_bound, harmonic_bound
from calibgym.theory.branch_and_bound import Bracket, brackets, graph_brackets
from calibgym.theory.state_graph import Explorer, State
from calibgym.theory.tree_programme import largest_span_sum

DEFAULT_BUDGET = 500_000_000
MAX_BUDGET = 10**15
# Some ceilings are reached, and the ledger's running sums can round the same way on every day.
_LEAST_ROUNDING, _ROUNDING_A_DAY = 1e-12, 2.0**-50
_MERGING = 1e-10  # for weights that differ by rounding among games with one state
_MOST_OUTCOMES = 2**24  # in a tree's worst sequence, whose proof needs only their counts
_WORK_PER_DAY = 100
_PATIENCE = 4096  # days, enough to see the states of ten days' memory stop doubling


@dataclass(frozen=True, repr=False)
class Ceiling(ShortResult):
    """No adversary gets a `dce` above `error`. `exact` says that some sequence is known to reach it.

    `method` is "branch and bound", "dynamic programme", "finite bound", or "trivial" where nothing
    below 2 is known. `outcomes` (T,) is the worst sequence that the proof met, if it met any. `assumes`
    says what the proof takes for granted about the forecaster, and could only test.
    """

    error: float
    method: str
    exact: bool = False
    outcomes: np.ndarray | None = field(default=None, compare=False)
    assumes: tuple[str, ...] = ()

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "error": rounded_up(self.error),
            "method": self.method,
            "exact": self.exact,
        }
        return facts | {"assumes": " ".join(self.assumes)} if self.assumes else facts


def ceiling(
    forecaster: PlayerSpec = "hierarchical",
    n_outcomes: int | None = None,
    horizon: int | None = None,
    *,
    budget: int = DEFAULT_BUDGET,
    progress: bool = False,
    state: State | None = None,
) -> Ceiling:
    """A proved upper bound on the `dce` of a tree, `harmonic` or any forecaster with few states.

    Two histories leave the same state if the forecaster's attributes are equal, or else if `state` returns
    the same for both. It is given the forecaster, and for a `VectorForecaster` returns a row for each game.
    A forecaster is refused if it has too many states, reacts to its draws, draws for itself or reads hints.

    Branch and bound tightens the bound until it is `exact` or `budget` is spent. A unit of work is about
    one state visited, or one pair of count vectors joined, and the default takes a few seconds. More never
    gives a higher bound, and 0 skips branch and bound. `progress` draws a bar on standard error.

    >>> ceiling("hierarchical(levels=2)", n_outcomes=2)
    <Ceiling error=0.7396, method=branch and bound, exact=True>
    """
    budget = whole_number("budget", budget, 0, MAX_BUDGET)
    player = batch_forecaster(forecaster)
    game = choose_game([player], n_outcomes, horizon)
    if state is None and (bound := _built_in_ceiling(player, game, budget, progress)):
        return bound
    explorer = Explorer(player, game, state)
    return _explored_ceiling(name_of(forecaster), explorer, budget, progress)


def try_proof(
    forecaster: BatchForecaster, game: Game, days: int, state: State | None = None
) -> tuple[Ceiling | None, int]:
    """A ceiling below 2, if one can be proved while the forecaster plays at most `days`, and the days played.

    With `state` a refusal is raised. Without, it gives None, and soon if the states keep multiplying.
    """
    budget = min(_WORK_PER_DAY * days, DEFAULT_BUDGET)
    explorer = Explorer(forecaster, game, state, days, _PATIENCE if state is None else days)
    bound = _built_in_ceiling(forecaster, game, budget) if state is None and game.metric == "dce" else None
    try:
        bound = bound or _explored_ceiling(name_of(forecaster), explorer, budget)
    except CalibgymError:
        if state is not None:
            raise
    return bound if bound and bound.error < 2 else None, explorer.days


def _built_in_ceiling(
    forecaster: BatchForecaster, game: Game, budget: int, progress: bool = False
) -> Ceiling | None:
    bound = ceiling_for(forecaster, game, budget, progress)
    bracket = bracket_for(forecaster, game, budget, progress)
    return (
        replace(bound, outcomes=bracket.outcomes)
        if bound and bracket and game.horizon <= _MOST_OUTCOMES
        else bound
    )


def _explored_ceiling(name: str, explorer: Explorer, budget: int, progress: bool = False) -> Ceiling:
    horizon, d = explorer.game.horizon, explorer.game.n_outcomes
    try:
        graph = explorer.graph()
        bracket = _last_of(graph_brackets(graph, horizon, budget), budget, bool(progress and budget))
        assert bracket is not None
        explorer.confirm(graph, bracket.outcomes)
    except PlayerError:
        raise
    except Exception as error:  # copying and comparing a user's attributes can fail in any way
        refusal = error if isinstance(error, CalibgymError) else cause_of(error)
        advice = "worst_case finds an error that any forecaster can be made to reach"
        raise CalibgymError(f"{brief(name)} has no known ceiling: {refusal}. {advice}") from error
    # One point stands for its whole bucket, and a bias adds up to 0 only as nearly as a point does to 1.
    slack = _MERGING + d * 2.0**-38 + 2 * float(np.abs(graph.points.sum(axis=1) - 1).max())
    method = "branch and bound" if budget else "dynamic programme"
    bound = _with_rounding(float(bracket.upper) + slack, horizon, method, bool(bracket.exact))
    where = "its attributes" if explorer.state is None else "what state returns"
    assumes = f"All its state is in {where}.", "It ignores the draws.", "It ignores hints."
    return replace(bound, outcomes=bracket.outcomes, assumes=assumes)


def ceiling_for(
    forecaster: BatchForecaster, game: Game, budget: int = DEFAULT_BUDGET, progress: bool = False
) -> Ceiling | None:
    """The bound on `dce`, whatever the game's metric, or None if none is known, as for any worst group."""
    if type(forecaster) is Harmonic and not game.attributes:
        bound = harmonic_bound(game.n_outcomes, game.horizon, forecaster.hold)
        return _with_rounding(bound, game.horizon, "finite bound")
    if (tree := _tree_of(forecaster, game)) is None:
        return None
    bracket = bracket_for(forecaster, game, budget, progress)
    if bracket and bracket.upper <= 2:
        return _with_rounding(bracket.upper, game.horizon, "branch and bound", bracket.exact)
    return _unsigned_ceiling(tree, game.n_outcomes, game.horizon)


def bracket_for(
    forecaster: BatchForecaster, game: Game, budget: int = DEFAULT_BUDGET, progress: bool = False
) -> Bracket | None:
    """Where branch and bound stands after `budget`. None if it does not apply, or bounded no case."""
    if (tree := _tree_of(forecaster, game)) is None:
        return None
    return _last_bracket(tree, game.n_outcomes, game.horizon, budget, bool(progress and budget))


def _tree_of(forecaster: BatchForecaster, game: Game) -> Tree | None:
    """The proof covers neither groups nor a subclass, which may forecast anything."""
    if game.attributes or type(forecaster) not in (Hierarchical, TreeCal):
        return None
    assert isinstance(forecaster, TreeForecaster)
    forecaster.check(game)
    return forecaster.tree(game)


@lru_cache(maxsize=16)
def _last_bracket(tree: Tree, d: int, horizon: int, budget: int, progress: bool) -> Bracket | None:
    return _last_of(brackets(tree, d, horizon, budget), budget, progress)


def _last_of(steps: Iterator[Bracket], budget: int, progress: bool) -> Bracket | None:
    bracket = None
    with progress_bar("bounding", budget, progress) as report:
        for bracket in steps:
            status = f"dce {bracket.lower:.4f} to {rounded_up(min(bracket.upper, 2))}"
            report(budget if bracket.exact else bracket.work, status)
    return bracket


@lru_cache(maxsize=256)
def _unsigned_ceiling(tree: Tree, d: int, horizon: int) -> Ceiling:
    if (error := largest_span_sum(tree, d, horizon)) is not None:
        return _with_rounding(error, horizon, "dynamic programme")
    return _with_rounding(finite_bound_on_day(tree, d, horizon), horizon, "finite bound")


def _with_rounding(error: float, horizon: int, method: str, exact: bool = False) -> Ceiling:
    error += max(_LEAST_ROUNDING, _ROUNDING_A_DAY * horizon)
    return Ceiling(error, method, exact) if error < 2 else Ceiling(2.0, "trivial")


def finite_bound_on_day(tree: Tree, d: int, horizon: int) -> float:
    """The finite bound, extended to a game that stops before the tree's last day.

    The finest k levels play a tree of their own in each of their intervals. Its bound covers their
    whole spans, even in an interval that is cut short, since a span's term is never negative. The days
    of a span that is cut short, and all days of the coarser levels, count 2 each. Any k will do.
    """
    best, cut_days = 2.0, 0
    for k, span in enumerate(reversed(tree.spans), start=1):
        interval = span * tree.branching
        covered = -(-horizon // interval) * interval
        cut_days += horizon % span
        fine = k * covered * finite_bound(d, k, tree.branching, tree.block, tree.prior) + 2 * cut_days
        best = min(best, (fine / horizon + 2 * (tree.levels - k)) / tree.levels)
        if interval >= horizon:
            break
    return best
