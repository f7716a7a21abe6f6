"""A forecaster that never randomises, tested again inside `guarded`."""

from dataclasses import replace

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.loop import DailyLoop
from calibgym.game.rules import Game
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.estimates import estimate
from calibgym.players.forecasters.guarded import Guarded
from calibgym.studies.matchup import job_seed
from calibgym.studies.named_players import misfit
from calibgym.studies.stress.allowance import PLANNED_FACTOR, Allowance
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.comparison import TOO_SLOW
from calibgym.studies.stress.results import GuardedResult
from calibgym.studies.stress.rounds import play_later_rounds
from calibgym.studies.stress.scripted import play_first_round
from calibgym.studies.stress.searches import search_budgets, standard_budget

GUARDED = "guarded"
_SEARCH_SHARE = 0.5  # of a stress test of its own
# With fewer days of search, the guarded forecaster would look better than it is.
_FEWEST_SEARCHED_GAMES = 50


def stress_guarded(model: Attacks, runner: Runner) -> GuardedResult | str:
    """The result, or why there is none."""
    target = replace(model.target, forecaster=Guarded(model.target.forecaster), prefix=(GUARDED,))
    if cause := misfit([target.forecaster], target.game):
        return cause
    if (calm := "honest_hints" if model.traits.reads_hints else "switching") not in model.ranking():
        return f"{calm} was not played, so the cost of guarding is unknown"
    cost_games = min(model.matchups[calm].games, model.target.usual_games())
    left = model.allowance.after(2 * (cost_games + 1))
    bound = None if left.budget is None else int(left.left / PLANNED_FACTOR)
    if bound is not None and bound < max(_FEWEST_SEARCHED_GAMES, 4 * model.least_games()) * left.horizon:
        return "the budget leaves too few days to attack it"
    if target.is_slow_beside(model.target):
        return TOO_SLOW
    budget = bound or max(1, int(_SEARCH_SHARE * standard_budget(target)))
    cure = play_first_round(
        Attacks(target, model.traits, Allowance(bound, left.horizon, left.twinned)), runner, {}
    )
    try:
        cure, _ = play_later_rounds(cure, runner, search_budgets(cure, budget))
    except PlayerError as error:
        return str(error)

    # The adversary ignores the forecasts, so one seed gives both forecasters the same days.
    seed = job_seed(target.seed, "cost")
    plain = replace(model.matchups[calm], games=cost_games, seed=seed, trace=_Briers, also=())
    jobs = {(GUARDED, "before"): plain, (GUARDED, "after"): replace(plain, forecaster=target.forecaster)}
    before, after = runner.run("the cost of guarding", jobs).values()
    for record in (*cure.records.values(), before, after):
        if "failure" in record:
            return str(record["failure"])
    cost, interval = estimate(np.subtract(after["briers"], before["briers"]))
    return GuardedResult(
        worst=cure.attack(cure.ranking()[0]),
        profile=cure.worst_attacks(),
        brier_regret=cure.profile_figures(cure.ranking())["brier_regret"],
        searched=sum(cure.searched.values()),
        brier_cost=cost,
        cost_interval=interval,
        cost_adversary=calm,
    )


class _Briers:
    """A trace that keeps each game's Brier loss."""

    def __init__(self, game: Game, games: int) -> None:
        pass

    def __call__(self, loop: DailyLoop, chunk: slice) -> None:
        pass

    def record(self, errors: dict[str, np.ndarray]) -> Record:
        return {"briers": errors["brier"]}
