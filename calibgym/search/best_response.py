"""The fixed sequence of outcomes that does a forecaster most harm."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Attributes, Game
from calibgym.limits import true_or_false, whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.play import play_games
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_forecaster
from calibgym.randomness.seeds import check_seed
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.sequences import BestResponse, check_search, default_budget, search_sequences
from calibgym.search.starts import Start
from calibgym.theory.branch_and_bound import MET, Bracket
from calibgym.theory.ceiling import bracket_for

MAX_BUDGET = 10**13
_WORK_PER_DAY = 10  # branch and bound then takes about a quarter of the time of the search


def best_response(
    forecaster: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    budget: int | None = None,
    exact: bool | None = None,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
    hint_levels: HintLevels = 0,
    progress: bool = False,
) -> BestResponse:
    """Find the fixed outcome sequence with the highest error against any forecaster.

    `budget` counts days played, so a seed reproduces the result; the default takes up to about a
    minute. Against `hierarchical` and `treecal` under `dce`, branch and bound goes first, and often
    proves its sequence the worst. Otherwise every sequence is tried if that fits the budget, and
    annealing searches if not. `exact=True` only tries them all, whatever the budget, and `exact=False`
    only anneals. Against `harmonic` and `linear` it anneals on their bias matrix, in a few seconds.
    It warns if the search had not `settled`, since a larger budget would then probably find more.

    With `attributes` it chooses each day's context too, and the error is the worst group's. With
    `hint_levels` it chooses each day's hint: an outcome, and one of that many levels of confidence up to
    0.99. `hint_levels="any"` allows every distribution, which can do far more harm.

    >>> best = best_response("hierarchical(levels=3)", n_outcomes=2)
    >>> round(best.error, 4), best.exact, best.outcomes.shape
    (0.6502, True, (64,))
    """
    seed = check_seed(seed)
    player = batch_forecaster(forecaster, seed)
    game = choose_game([player], n_outcomes, horizon, metric, attributes)
    budget = default_budget(player, game, hint_levels) if budget is None else budget
    budget = whole_number("budget", budget, 1, MAX_BUDGET)
    exact = None if exact is None else true_or_false("exact", exact)
    found = find_worst(player, game, seed, budget, exact, progress, hint_levels=hint_levels)
    if not found.settled:
        warnings.warn(
            f"the search had not settled when its budget of {found.budget:,} days ran out, so the worst case "
            f"may be well above {found.error:.4f}: see the result's curve, and give a larger budget",
            stacklevel=2,
        )
    return found


def find_worst(
    player: BatchForecaster,
    game: Game,
    seed: int,
    budget: int,
    exact: bool | None = None,
    progress: bool = False,
    *,
    starts: Iterable[Start] = (),
    hint_levels: HintLevels = 0,
) -> BestResponse:
    """`search_sequences`, after branch and bound where that applies. It never warns."""
    choices = Choices(game, hint_levels)
    check_search(choices, exact)
    bounded = exact is None and game.metric == "dce"
    bracket = bracket_for(player, game, _WORK_PER_DAY * budget, progress) if bounded else None
    if bracket and bracket.exact:
        return _played(bracket, player, choices, budget)
    found = search_sequences(
        player, game, seed, budget, exact, progress, starts=starts, hint_levels=hint_levels
    )
    if bracket and bracket.lower > found.error + MET:
        found = replace(_played(bracket, player, choices, budget), settled=found.settled)
    if bracket and found.error >= bracket.upper - MET:
        found = replace(found, exact=True, settled=True)
    return found


def _played(bracket: Bracket, forecaster: BatchForecaster, choices: Choices, budget: int) -> BestResponse:
    """The error is the ledger's own, so that a replay gives the very same figure."""
    game, hints = choices.game, choices.hints(choices.scripts(bracket.outcomes))
    error = float(play_games(forecaster, Sequence(bracket.outcomes), game, 1, 0)["error"][0])
    return BestResponse(
        error, (error, error), bracket.outcomes, bracket.exact, game.n_outcomes, game.horizon, budget,
        hints=hints, settled=bracket.exact, _curve=[(budget, error)],
    )  # fmt: skip
