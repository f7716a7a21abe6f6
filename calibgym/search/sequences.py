"""The search that fits any forecaster: try every sequence or anneal, rank the finalists, measure one."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from calibgym.display.jupyter import ShortResult
from calibgym.display.terminal import progress_bar
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.limits import check_memory
from calibgym.players.adversaries.greedy import Greedy
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.estimates import estimate
from calibgym.search.annealing import search
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.costs import day_nanoseconds, numbers_a_day
from calibgym.search.curve import Curve, has_settled
from calibgym.search.exhaustive import checked_exhaustive_days, exhaustive_days, try_all
from calibgym.search.matrix_search import matrix_decides, search_matrix
from calibgym.search.ranking import Pool, best_of, scored, winner
from calibgym.search.scorer import SequenceScorer
from calibgym.search.starts import Start, given_starts, one_game, with_a_rule

if TYPE_CHECKING:
    import pandas as pd

_DEFAULT_NANOSECONDS = 45 * 10**9
_AMPLE_GAMES_PER_CHOICE = 2_000  # a choice is one value for one column of one day
_AMPLE_GAMES_PER_SEQUENCE = 8  # only a random score needs more than one
_RANKING_SHARE = _MEASURING_SHARE = 0.02
_MIN_MEASURING_GAMES, _MAX_MEASURING_GAMES = 8, 1_000
_PLAYED_FINALISTS = 2
_BYTES_PER_NUMBER = 1_000  # the scripts in play, their copies and the finalists


@dataclass(frozen=True, eq=False, repr=False)
class BestResponse(ShortResult):
    """`outcomes` (T,) is the sequence, and `error` its mean per day over games that the search never saw.

    `contexts` (T, attributes) and `hints` (T, d) go with the outcomes. Each is None unless it was searched.
    `interval` is that mean's 95% interval, of no width unless the score is random. `exact` says that no
    sequence does better, by branch and bound or by trying them all; of a random score it says only that
    all were tried. `budget` is the work that was allowed, in days played. `settled` is false if the
    search was still climbing when that ran out, or was too short to tell.
    """

    error: float
    interval: tuple[float, float]
    outcomes: np.ndarray
    exact: bool
    n_outcomes: int
    horizon: int
    budget: int
    contexts: np.ndarray | None = field(default=None, kw_only=True)
    hints: np.ndarray | None = field(default=None, kw_only=True)
    settled: bool = field(default=True, kw_only=True)
    _curve: Curve = field(default_factory=list, kw_only=True)

    _shown = "error", "interval", "exact", "n_outcomes", "horizon"

    @property
    def curve(self) -> "pd.DataFrame":
        """The best `error` that had been found after so many `days` of the budget."""
        import pandas as pd

        return pd.DataFrame(self._curve, columns=["days", "error"])


def sequence_of(found: BestResponse) -> Sequence:
    """The adversary that plays it."""
    return Sequence(found.outcomes, contexts=found.contexts, hints=found.hints)


def check_search(choices: Choices, exact: bool | None) -> None:
    game = choices.game
    if exact:
        checked_exhaustive_days(choices)
    numbers = game.horizon * numbers_a_day(game, choices.hint_levels)
    check_memory(f"a search with {game}", _BYTES_PER_NUMBER * numbers)


def search_sequences(
    forecaster: BatchForecaster,
    game: Game,
    seed: int,
    budget: int,
    exact: bool | None = None,
    progress: bool = False,
    *,
    starts: Iterable[Start] = (),
    hint_levels: HintLevels = 0,
) -> BestResponse:
    """The worst sequence that `budget` days find. `exact` is as in `best_response`, with no branch and bound.

    It also tries `starts`, and climbs from them. Outcomes or a `Sequence` of another length are repeated
    and stretched to fit, and any other adversary plays one game. Their hints move to the nearest level.
    """
    choices = Choices(game, hint_levels)
    check_search(choices, exact)
    if (all_days := exhaustive_days(choices)) is not None:
        budget = max(budget, all_days) if exact else budget
        exact = all_days <= budget if exact is None else exact

    measuring = int(_MEASURING_SHARE * budget) // game.horizon
    measuring = min(max(_MIN_MEASURING_GAMES, measuring), _MAX_MEASURING_GAMES)
    ranked_by = budget - measuring * game.horizon
    searched_by = ranked_by - int(_RANKING_SHARE * budget)
    with progress_bar("searching", budget, progress) as report:
        scorer = SequenceScorer(forecaster, choices, seed, report)
        given = given_starts(scorer, () if exact else with_a_rule(scorer, list(starts), searched_by))
        if not exact and (worst := _worst_for_linear(scorer, budget, given)):
            script, errors = worst.sequences[0], worst.errors.repeat(2)
        else:
            finalists = try_all(scorer, searched_by) if exact else search(scorer, searched_by, given)
            script = winner(scorer, finalists, ranked_by)
            errors = scorer.replay(script[None], measuring)[0]
        # The mean of two equal numbers is exact, so a replay gives the very same figure.
        error, interval = estimate(errors if np.ptp(errors) else errors[:2], game)
        report(budget, f"{game.metric} {error:.4f}")
    curve = [(days, min(best, error)) for days, best in scorer.curve if days < budget] + [(budget, error)]
    tries = scorer.matrix_moves or budget // game.horizon
    settled = bool(exact) or has_settled(curve, interval[0], tries, game.horizon)
    return BestResponse(
        error, interval, script[:, 0].astype(np.int64), bool(exact), game.n_outcomes, game.horizon, budget,
        contexts=choices.contexts(script), hints=choices.hints(script), settled=settled, _curve=curve,
    )  # fmt: skip


def _worst_for_linear(scorer: SequenceScorer, budget: int, given: np.ndarray) -> Pool | None:
    """A linear forecaster's `dce` is not random and its matrix is exact, so it plays only a few games."""
    if not matrix_decides(scorer.forecaster, scorer.game):
        return None
    scripted = Greedy(), LeastLikely()
    games = _PLAYED_FINALISTS + len(scripted) + len(given)
    if (finalists := search_matrix(scorer, budget - games * scorer.game.horizon)) is None:
        return None
    played = scored(scorer, np.concatenate([finalists[:_PLAYED_FINALISTS], given]), 1)
    return best_of([played, *(one_game(scorer, adversary) for adversary in scripted)], 1)


def default_budget(forecaster: BatchForecaster, game: Game, hint_levels: HintLevels = 0) -> int:
    """The days that about a minute of one core plays, or fewer in a small game. No clock is read."""
    affordable = max(1, _DEFAULT_NANOSECONDS // day_nanoseconds(forecaster, game))
    choices = Choices(game, hint_levels)
    ample = _AMPLE_GAMES_PER_CHOICE * sum(choices.sizes) * game.horizon**2
    if (all_days := exhaustive_days(choices)) is not None and all_days <= affordable:
        ample = max(ample, _AMPLE_GAMES_PER_SEQUENCE * all_days)
    return min(ample, affordable)
