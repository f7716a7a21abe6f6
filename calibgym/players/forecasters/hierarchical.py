import decimal
import math
from fractions import Fraction

from calibgym.errors import CalibgymError
from calibgym.game.batch import Size
from calibgym.game.definition import Game
from calibgym.limits import MAX_HORIZON, real_number, spell_count, spell_power, whole_number
from calibgym.players.forecasters.tree import Tree, TreeForecaster

MIN_EPSILON = 1e-6
MAX_PRIOR = 1e9


class Hierarchical(TreeForecaster):
    """An even mixture of smoothed outcome frequencies, one for each time scale.

    Algorithm 1 of Peng, "High dimensional online calibration in polynomial time", arXiv 2504.09096.
    With `epsilon` it takes the paper's parameters, for which the expected error is at most 5ε after
    d^Õ(1/ε²) days. `calibgym.finite_bound` gives the guarantee for any other parameters.
    """

    def __init__(
        self,
        levels: int | None = None,
        branching: int = 4,
        block: int = 1,
        prior: float = 1,
        epsilon: float | None = None,
    ) -> None:
        super().__init__(levels, branching, block, real_number("prior", prior, 0, MAX_PRIOR))
        self.epsilon = None if epsilon is None else _check_epsilon(epsilon)
        if epsilon is not None and (levels, branching, block, prior) != (None, 4, 1, 1):
            raise CalibgymError("epsilon sets levels, branching, block and prior, so give it alone")

    def own_tree(self, n_outcomes: int) -> Tree | None:
        if self.epsilon is None:
            return super().own_tree(n_outcomes)
        return paper_parameters(n_outcomes, self.epsilon)

    def own_size(self, n_outcomes: int) -> Size:
        # This is asked before d is settled, so a tree that is too long is not refused until `check`.
        return (None, None) if self._unplayable(n_outcomes) else super().own_size(n_outcomes)

    def check(self, game: Game) -> None:
        if self.epsilon is None:
            return super().check(game)
        tree = self.tree(game)
        name = f"hierarchical(epsilon={self.epsilon}) at d = {game.n_outcomes:,}"
        if self._unplayable(game.n_outcomes):
            days = spell_count(tree.horizon) if tree.log10_horizon < 15 else spell_power(tree.log10_horizon)
            raise CalibgymError(
                f"{name} would take {days} days, past the limit of {MAX_HORIZON:,}: "
                "use a larger epsilon, or set levels and branching instead"
            )
        if game.horizon > tree.horizon:
            raise CalibgymError(
                f"{name} covers {tree.horizon:,} days, not {game.horizon:,}: "
                "shorten the game, or use a smaller epsilon"
            )

    def _unplayable(self, n_outcomes: int) -> bool:
        if self.epsilon is None:
            return False
        return paper_parameters(n_outcomes, self.epsilon).log10_horizon > math.log10(MAX_HORIZON)


def _check_epsilon(epsilon: float) -> float:
    return real_number("epsilon", epsilon, MIN_EPSILON, 1 - MIN_EPSILON)


def paper_parameters(n_outcomes: int, epsilon: float) -> Tree:
    """The paper's `levels`, `branching`, `block`, `prior` and `horizon`, as exact integers (but `prior`).

    `epsilon` is read as the simplest fraction that it could be, so 0.1 is 1/10 and 1/3 is a third.

    >>> tree = paper_parameters(2, 0.5)
    >>> tree, tree.horizon
    (Tree(levels=3, branching=16, block=512, prior=2.0), 2097152)
    """
    d = whole_number("n_outcomes", n_outcomes, 2)
    epsilon = _check_epsilon(epsilon)
    exact = Fraction(epsilon).limit_denominator(10**7)
    if float(exact) != epsilon:
        exact = Fraction(repr(epsilon))
    with decimal.localcontext(prec=60):
        log_d = Fraction(decimal.Decimal(d).ln())
    return Tree(
        math.ceil(log_d / exact**2), math.ceil(exact**-4), math.ceil(d**3 / exact**6), float(1 / exact)
    )
