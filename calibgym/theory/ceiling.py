"""An upper bound on the `dce` that any adversary can get from a forecaster."""

from dataclasses import dataclass
from functools import lru_cache

from calibgym.display.jupyter import ShortResult
from calibgym.display.terminal import progress_bar, rounded_up
from calibgym.errors import CalibgymError, brief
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
from calibgym.theory.branch_and_bound import Bracket, brackets
from calibgym.theory.tree_programme import largest_span_sum

DEFAULT_BUDGET = 500_000_000
MAX_BUDGET = 10**15
# Some ceilings are reached, and the ledger's running sums can round the same way on every day.
_LEAST_ROUNDING, _ROUNDING_A_DAY = 1e-12, 2.0**-50


@dataclass(frozen=True, repr=False)
class Ceiling(ShortResult):
    """No adversary gets a `dce` above `error`. `exact` says that some sequence is known to reach it.

    `method` is "branch and bound", "dynamic programme", "finite bound", or "trivial" where nothing
    below 2 is known.
    """

    error: float
    method: str
    exact: bool = False

    def _facts(self) -> dict[str, object]:
        return {"error": rounded_up(self.error), "method": self.method, "exact": self.exact}


def ceiling(
    forecaster: PlayerSpec = "hierarchical",
    n_outcomes: int | None = None,
    horizon: int | None = None,
    *,
    budget: int = DEFAULT_BUDGET,
    progress: bool = False,
) -> Ceiling:
    """A proved upper bound on the `dce` of `hierarchical`, `treecal` or `harmonic`, whatever the outcomes.

    For the two trees, branch and bound tightens it until it is `exact` or `budget` is spent. A unit of
    work is about one pair of count vectors joined, and the default takes a few seconds. More never
    gives a higher bound, and 0 skips branch and bound. `progress` draws a bar on standard error.

    >>> ceiling("hierarchical(levels=2)", n_outcomes=2)
    <Ceiling error=0.7396, method=branch and bound, exact=True>
    """
    budget = whole_number("budget", budget, 0, MAX_BUDGET)
    player = batch_forecaster(forecaster)
    bound = ceiling_for(player, choose_game([player], n_outcomes, horizon), budget, progress)
    if bound is None:
        raise CalibgymError(
            f"{brief(name_of(forecaster))} has no known ceiling: only hierarchical, treecal and harmonic do. "
            "best_response finds an error that any forecaster can be made to reach"
        )
    return bound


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
    bracket = None
    with progress_bar("bounding", budget, progress) as report:
        for bracket in brackets(tree, d, horizon, budget):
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
