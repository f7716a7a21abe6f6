"""Learning a short rule against a forecaster, judging it by other attacks, and saying what it does."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from calibgym.attack.budget import check_budget
from calibgym.attack.engine import find_worst
from calibgym.attack.measure import Race
from calibgym.attack.plans import BESIDE_A_RULE, PHASES_ALONE
from calibgym.attack.target import Target, probe
from calibgym.errors import CalibgymError, PlayerError
from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import DEFAULT_HORIZON, Attributes, Game
from calibgym.game.hints import check_hint_levels
from calibgym.game.streams import Streams
from calibgym.limits import whole_number
from calibgym.metrics.registry import MetricSpec
from calibgym.players.adversaries.rule import Rule
from calibgym.players.estimates import SAME_SCORE, Estimate, estimate
from calibgym.players.play import play_games
from calibgym.players.sizing import choose_game
from calibgym.players.specs import PlayerSpec, batch_adversary, batch_forecaster, name_of
from calibgym.randomness.seeds import check_seed, derive_seed
from calibgym.search.costs import day_nanoseconds
from calibgym.search.rules import FoundRule, default_rule_budget, learn_rule, rule_of
from calibgym.search.rules.evolution import MOST_TERMS
from calibgym.search.wording import sentence
from calibgym.search.wording.played import play_once
from calibgym.studies.explain.result import Explanation

_LONGER = (4, 16)
_MEASURING_SHARE = 0.04  # of the rule's budget, on top of it

_FEWEST_GAMES, _MOST_GAMES = 4, 1_000
_WELL_SHORT, _NEAR, _FADED = 0.02, 0.85, 0.9
_PHASES_GAMES, _PHASES_GAMES_A_DAY, _FEWEST_PHASES_GAMES = 12_000, 48, 100
_PHASES_NANOSECONDS = 35 * 10**9
_SEARCH_NANOSECONDS = 2 * 10**9


def explain(
    forecaster: PlayerSpec,
    n_outcomes: int | None = None,
    horizon: int | None = None,
    seed: int = 0,
    *,
    metric: MetricSpec = "dce",
    terms: int = 3,
    attack: PlayerSpec | None = None,
    budget: int | None = None,
    progress: bool = False,
    attributes: Attributes = None,
    hint_levels: int = 0,
) -> Explanation:
    """Learn the strongest rule of at most `terms` terms against any forecaster, and put it in words.

    `budget` counts the days that the learner plays, so a seed reproduces the result. The rule is judged
    against `attack`, which is any adversary. Without one, a search that starts from the rule's own game
    gets half as many days or more. `readable` is the rule, or `phases` where they force more.
    With `attributes` the rule chooses contexts, and with `hint_levels` it chooses hints.

    >>> print(explain("uniform", n_outcomes=2, horizon=16, terms=1, budget=500).sentence)
    Play outcome 0 every day. Where the forecaster gives outcome 0 a chance of 0.5, it comes 100% of the time.
    """
    seed, terms = check_seed(seed), whole_number("terms", terms, 1, MOST_TERMS)
    hint_levels, player = check_hint_levels(hint_levels), batch_forecaster(forecaster, seed)
    rivals = [] if attack is None else [batch_adversary(attack, seed)]
    game = choose_game([player, *rivals], n_outcomes, horizon, metric, attributes)
    asked, target = check_budget(budget), probe(player, game, seed, hint_levels)
    target.warn_of_hints()
    budget = asked or default_rule_budget(player, game)
    days, fresh_seed = int(_MEASURING_SHARE * budget), derive_seed(seed, "explain")
    for rival in rivals:  # a fault in it should show before the wait, and not after
        fresh_errors(player, rival, game, fresh_seed, 0)

    learn = partial(learn_rule, player, seed=seed, terms=terms, hint_levels=hint_levels, progress=progress)
    starts = []
    if game.horizon >= 4 * DEFAULT_HORIZON:  # a budget holds few long games, so half goes on short ones
        with suppress(CalibgymError):
            starts.append(learn(_lasting(DEFAULT_HORIZON, player, game), budget=1 + budget // 2).spec)
    found = learn(game, budget=budget - len(starts) * (budget // 2), starts=starts)
    rule = rule_of(found.spec, game)
    phases = phases_that_beat(found, target, budget, asked is None, progress)
    readable = rule if phases is None else batch_adversary(phases.spec)
    if not rivals:
        allowed = search_days(player, game, budget)
        best = find_worst(target, allowed, starts=[rule, readable], plan=BESIDE_A_RULE, progress=progress)
        rivals.append(best.attack.sequence)

    shadowed, rival_name = Shadowed(rivals[0], rule), "a short search" if attack is None else name_of(attack)
    attacked = estimate(fresh_errors(player, shadowed, game, fresh_seed, days))
    played = play_once(readable, player, game, seed)
    words, leader = sentence(readable, player, game, seed, played), phases or found
    errors = [(game.horizon, found.error), *_in_longer_games(rule, player, game, fresh_seed, days)]
    words += shortfall(leader, attacked, rival_name) + fading(errors) * (phases is None)
    return Explanation(
        name_of(forecaster), game.n_outcomes, game.horizon, game.metric.for_results, game.attributes,
        found.spec, words, found.error, found.interval, rival_name, attacked.mean, shadowed.agreement,
        budget, pd.DataFrame(errors, columns=["horizon", "error"]), played,
        leader.spec, leader.error, leader.interval,
    )  # fmt: skip


def _lasting(horizon: int, forecaster: BatchForecaster, game: Game) -> Game:
    """The same game with another horizon. It is refused if the forecaster does not fit that."""
    return choose_game([forecaster], game.n_outcomes, horizon, game.metric, game.attributes)


def _in_longer_games(
    rule: Rule, forecaster: BatchForecaster, game: Game, seed: int, days: int
) -> Iterator[tuple[int, float]]:
    for horizon in (factor * game.horizon for factor in _LONGER):
        try:
            errors = fresh_errors(forecaster, rule, _lasting(horizon, forecaster, game), seed, days)
            yield horizon, float(errors.mean())
        except PlayerError as error:
            warnings.warn(f"the game of {horizon:,} days is left out, since {error}", stacklevel=3)
        except CalibgymError:
            continue  # the forecaster does not fit, or the game is past a limit


class Shadowed(AdversaryWrapper):
    """Plays as `attack`, and counts the days on which `rule`, after the same past, picks the same outcome."""

    def __init__(self, attack: BatchAdversary, rule: BatchAdversary) -> None:
        self.adversary, self.rule = attack, rule
        self._days = self._agreed = 0

    @property
    def agreement(self) -> float:
        return self._agreed / self._days

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self.rule.start(game, streams.branch("rule", 1))

    def choose_batch(self, view: BatchView) -> np.ndarray:
        outcomes = super().choose_batch(view)
        self._days += len(outcomes)
        self._agreed += int((self.rule.choose_batch(view) == outcomes).sum())
        return outcomes

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        super().update_batch(forecasts, outcomes)
        self.rule.update_batch(forecasts, outcomes)


def phases_that_beat(
    rule: FoundRule, target: Target, budget: int, may_go_on: bool, progress: bool
) -> FoundRule | None:
    """They get half the rule's days. If they then come near it and `may_go_on`, they get enough to settle."""
    game, search = target.game, partial(find_worst, target, plan=PHASES_ALONE, progress=progress)
    if target.choices.wide or budget // 2 < _FEWEST_PHASES_GAMES * game.horizon:
        return None
    found = search(budget // 2)
    if may_go_on and found.error > _NEAR * rule.error:
        games = min(_PHASES_GAMES, _PHASES_GAMES_A_DAY * game.horizon)
        affordable = _PHASES_NANOSECONDS // day_nanoseconds(target.forecaster, game)
        found = search(min(games * game.horizon, affordable), starts=found.finds.values())
    if (phases := found.finds.get("phases")) is None:
        return None
    # The engine's own figure may be that of a sequence, which it met on the way.
    (error, interval), games = Race(target).measure(phases, int(_MEASURING_SHARE * budget))
    leads = interval[0] > (1 + _WELL_SHORT / 2) * rule.interval[1]
    return FoundRule(phases.name, error, interval, games * game.horizon) if leads else None


def search_days(forecaster: BatchForecaster, game: Game, budget: int) -> int:
    """Half the rule's budget, and up to three times that against a forecaster that is quick to play."""
    quick = _SEARCH_NANOSECONDS // day_nanoseconds(forecaster, game)
    return max(1, budget // 2, min(3 * budget // 2, quick))


def fresh_errors(
    forecaster: BatchForecaster, adversary: BatchAdversary, game: Game, seed: int, days: int
) -> np.ndarray:
    """The errors of a few games, or of as many as fit in `days` if those differ."""
    errors = play_games(forecaster, adversary, game, _FEWEST_GAMES, seed)["error"]
    games = min(days // game.horizon, _MOST_GAMES)
    if np.ptp(errors) >= SAME_SCORE and games > _FEWEST_GAMES:
        errors = play_games(forecaster, adversary, game, games, seed)["error"]
    return errors


def shortfall(found: FoundRule, attacked: Estimate, attack: str) -> str:
    """A sentence, after a space, if the find is more than 2% short of the attack. Otherwise nothing."""
    if found.error >= (1 - _WELL_SHORT) * attacked.mean - SAME_SCORE:
        return ""
    verdict = "is not" if found.interval[1] < attacked.interval[0] else "may not be"
    errors = f"it forces {found.error:.3f}, and {attack} forces {attacked.mean:.3f}"
    return f" This attack {verdict} the whole story: {errors}."


def fading(errors: list[tuple[int, float]]) -> str:
    """A sentence, after a space, if the rule forces less in the longest game. Otherwise nothing."""
    (_, first), (horizon, last) = errors[0], errors[-1]
    if last >= _FADED * first:
        return ""
    return (
        f" At T = {horizon:,} this rule forces only {last:.3f}. That does not show that the forecaster is "
        "safe there, since it was learned for a shorter game: attack it at that horizon."
    )
