"""Testing a claimed bound on a forecaster's error, by attacking it at several horizons."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from calibgym.attack.attacks import Attack
from calibgym.attack.budget import claim_budget
from calibgym.attack.engine import Found, find_worst
from calibgym.attack.plans import CARRIED_OVER, EVERYTHING
from calibgym.attack.target import Target, probe
from calibgym.display.terminal import note
from calibgym.errors import BoundError, CalibgymError, PlayerError, brief, failing_as, joined
from calibgym.game.definition import Attributes, Game
from calibgym.jobs.runner import Runner, open_runner
from calibgym.limits import MAX_HORIZON, whole_numbers
from calibgym.metrics.registry import MetricSpec
from calibgym.naming.formula import value_of
from calibgym.players.estimates import Estimate
from calibgym.players.sizing import choose_game, misfit
from calibgym.players.specs import PlayerSpec, batch_forecaster
from calibgym.randomness.seeds import derive_seed
from calibgym.studies.options import Options
from calibgym.studies.worst_case import check_state, run_on

Bound = float | str | Callable[[int, int], float]

DEFAULT_HORIZONS = (16, 64, 256, 1_024, 4_096, 16_384, 65_536)
PROVED, NOT_REFUTED, UNSETTLED, REFUTED = "proved", "not refuted", "unsettled", "refuted"
_LONGEST_SHORT, _FEWEST_SEARCHED_GAMES = 1_024, 400
_REHEARSAL = 256  # the horizon at which attacks are learned if every game is long
_FALSE_ALARM = 0.001  # the chance that luck refutes a true claim, over all the horizons
_ROUNDING = 1e-8
_LONGEST_LISTED = 256


class Row(NamedTuple):
    horizon: int
    error: float
    bound: float
    verdict: str


def check_bound(
    forecaster: PlayerSpec,
    bound: Bound,
    n_outcomes: int | None = None,
    horizons: int | Iterable[int] | None = None,
    seed: int = 0,
    *,
    metric: MetricSpec = "dce",
    attributes: Attributes = None,
    budget: int | None = None,
    state: Callable[[Any], object] | None = None,
    jobs: int = 1,
    executor: Executor | str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Raise `BoundError` if some adversary forces a mean error per day above `bound`.

    `bound` is a number, a function of T and d, or a formula in them as text. The horizons are by default
    those from 16 to 65,536 that the forecaster fits. Each has `budget` days, and is attacked as in
    `worst_case`. A game too long for that meets the short attacks of the shorter ones, and steady shares.

    The table has each `horizon`, the `error` that was forced, the `bound` and a `verdict`. That is "proved"
    if a ceiling is within the bound, "not refuted" if the search settled below it, and else "unsettled",
    which warns. A random score refutes a claim only if it is above the bound beyond noise.

    >>> check_bound("frequency", 1.1, n_outcomes=2, horizons=16).round(3)
       horizon  error  bound verdict
    0       16  1.068    1.1  proved
    """
    options = Options(seed, metric, attributes, budget, None, jobs, executor, progress)
    rows = list(judge(forecaster, bound, n_outcomes, horizons, options, state))
    warn_of_unsettled(rows, stacklevel=3)
    return pd.DataFrame(rows)


def warn_of_unsettled(rows: list[Row], stacklevel: int) -> None:
    if horizons := [f"{row.horizon:,}" for row in rows if row.verdict == UNSETTLED]:
        warnings.warn(
            f"the search had not settled at T = {joined(horizons)}, so the claim may yet be false there: "
            "a larger budget attacks it harder",
            stacklevel=stacklevel,
        )


def judge(
    forecaster: PlayerSpec, bound: Bound, n_outcomes: int | None, horizons: int | Iterable[int] | None,
    options: Options, state: Callable[[Any], object] | None = None,
) -> Iterator[Row]:  # fmt: skip
    """A row for each horizon, shortest first, and `BoundError` after one that is refuted."""
    check_state(state)
    player = batch_forecaster(forecaster, options.seed)
    asked = DEFAULT_HORIZONS if horizons is None else whole_numbers("horizon", horizons, 1, MAX_HORIZON)
    first = choose_game([player], n_outcomes, asked[0], options.metric, options.attributes)
    games = [replace(first, horizon=horizon) for horizon in asked]
    refusals = {game: refusal for game in games if (refusal := misfit([player], game))}
    if horizons is not None and refusals:
        raise CalibgymError(next(iter(refusals.values())))
    bounds = {game: _bound_in(game, bound) for game in games if game not in refusals}
    last, highest = max(bounds, key=lambda game: game.horizon), first.metric.scorer.highest(first.n_outcomes)
    if highest is not None and bounds[last] > highest:
        warnings.warn(
            f"{last.metric} is never above {highest:.4g} a day, so the bound of {bounds[last]:.4g} at T = "
            f"{last.horizon:,} says nothing. If it is a bound on the total error, divide it by T",
            stacklevel=3,
        )
    with open_runner({}, None, options.workers, False) as runner:
        series = _Series(probe(player, first, options.seed), options, runner, state)
        for game, claimed in bounds.items():
            target, found = series.attack(game)
            row = Row(game.horizon, found.error, claimed, _verdict(found, game, claimed, len(bounds)))
            if options.progress:
                note(
                    f"T = {row.horizon:,}: {game.metric} {row.error:.4f}, bound {claimed:.4f}, {row.verdict}"
                )
            yield row
            if row.verdict == REFUTED:
                raise _refutation(forecaster, target, found, claimed)


def _bound_in(game: Game, bound: Bound) -> float:
    value: object = bound
    if isinstance(bound, str):
        value = value_of(bound, game.horizon, game.n_outcomes)
    elif callable(bound):
        with failing_as(f"bound must be a function of T and d, and failed at T = {game.horizon:,}"):
            value = bound(game.horizon, game.n_outcomes)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or math.isnan(value):
        raise CalibgymError(f"the bound at T = {game.horizon:,} must be a number, not {brief(value)}")
    return float(value)


class _Series:
    """Attacks one game after another, and hands each one's short attacks on to the next."""

    def __init__(
        self, last: Target, options: Options, runner: Runner, state: Callable[[Any], object] | None
    ) -> None:
        self._last, self._options, self._runner, self._state = last, options, runner, state
        self._carried: list[list[Attack]] = []

    def attack(self, game: Game) -> tuple[Target, Found]:
        forecaster, seed = self._last.forecaster, derive_seed(self._options.seed, game.horizon)
        known = replace(self._last.traits, games=0) if game.horizon > _LONGEST_SHORT else None
        target = self._last = probe(forecaster, game, seed, traits=known)
        days = self._options.budget or claim_budget(target)
        short = game.horizon <= _LONGEST_SHORT or days >= _FEWEST_SEARCHED_GAMES * game.horizon
        rehearsal = replace(game, horizon=_REHEARSAL)
        if not (short or self._carried or misfit([forecaster], rehearsal)):
            with suppress(PlayerError):  # a user's class may refuse another horizon
                self.attack(rehearsal)
        starts = {each.name: each for some in self._carried[-2:] for each in some}.values()
        find = partial(
            find_worst, target, days, starts=starts,
            plan=EVERYTHING if short else CARRIED_OVER, run_jobs=partial(run_on, self._runner),
        )  # fmt: skip
        try:
            found = find(state=self._state)
        except CalibgymError as refusal:
            if isinstance(refusal, PlayerError) or self._state is None or not self._carried:
                raise
            self._state, found = None, find()  # it served in shorter games, but this one has too many states
        self._carried.append([each for each in found.finds.values() if each.spec])
        return target, found


def _verdict(found: Found, game: Game, bound: float, n_horizons: int) -> str:
    if _least(Estimate(found.error, found.interval), found.games, n_horizons) > bound + _ROUNDING:
        return REFUTED
    highest = found.ceiling.error if found.ceiling else game.metric.scorer.highest(game.n_outcomes)
    if highest is not None and highest <= bound + _ROUNDING:
        return PROVED
    return NOT_REFUTED if found.settled and found.interval[1] <= bound + _ROUNDING else UNSETTLED


def _least(estimate: Estimate, games: int, n_horizons: int) -> float:
    """The lowest that the true mean could plausibly be. Only one end of an interval can have been cut."""
    from scipy.special import stdtrit

    mean, (low, high) = estimate
    widening = stdtrit(games - 1, 1 - _FALSE_ALARM / n_horizons) / stdtrit(games - 1, 0.975)
    return float(mean - widening * max(mean - low, high - mean))


def _refutation(forecaster: PlayerSpec, target: Target, found: Found, bound: float) -> BoundError:
    game, attack, steady = target.game, found.attack, found.interval[0] == found.interval[1]
    spec = attack.spec
    if attack.kind == "sequence" and not target.choices.wide and game.horizon <= _LONGEST_LISTED:
        spec = f"sequence({attack.sequence.outcomes.tolist()})".replace(" ", "")
    whose = repr(forecaster) if isinstance(forecaster, str) else getattr(forecaster, "__name__", "forecaster")
    arguments = [whose, repr(spec) if spec else "error.adversary", str(game.n_outcomes), str(game.horizon)]
    arguments += [f"games={found.games}"] * (not steady) + [f"metric={str(game.metric)!r}"] * (
        game.metric != "dce"
    )
    arguments += [f"attributes={game.attributes}"] * bool(game.attributes)
    message = (
        f"the claim is false at T = {game.horizon:,}: Nature forces {game.metric} to {found.error:.6g} a "
        f"day, and the bound is {bound:.6g}. "
    )
    short, short_error = found.readable, found.readable_error or 0
    if steady and short and short is not attack and short_error > bound + _ROUNDING:
        message += f"Even the short attack {short.name} forces {short_error:.6g}. "
    how = "With your instance as forecaster, this" if whose == "forecaster" else "This"
    message += f"{how} replays it: calibgym.play({', '.join(arguments)}).error.mean()"
    return BoundError(message, game.horizon, found.error, attack.adversary(target.forecaster))
