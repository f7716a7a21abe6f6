"""The few games that show which attacks a forecaster needs. They are never saved, so never stale."""

from dataclasses import replace

import numpy as np

from calibgym.attack.scripted import HINTING
from calibgym.attack.target import Traits, traits_of
from calibgym.errors import PlayerError
from calibgym.studies.stress.allowance import Allowance
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.results import MARGIN, PlayedGame, floor
from calibgym.studies.stress.target import Target

_SECOND_LOOK_GAMES = 40  # a budget of fewer games tries one kind of hint only
_FIRST_CHECKS, _FIRST_CHECK_DAYS = 5, 64  # the short games by which a user's player is checked for draws


def probe(target: Target, budget: int | None) -> tuple[Traits, Allowance]:
    """With the budget that is left."""
    horizon = target.game.horizon
    second_look = budget is None or budget >= _SECOND_LOOK_GAMES * horizon
    traits = traits_of(target.forecaster, target.game, target.seed, second_look)
    if HINTING.keys().isdisjoint(target.attack_set.attacks):
        traits = replace(traits, reads_hints=False, needs_hints=None)
    checked = Allowance(budget, horizon).after(_FIRST_CHECKS * min(1, _FIRST_CHECK_DAYS / horizon))
    return traits, replace(checked, twinned=traits.twinned).after(traits.games)


def ignores_outcomes(attacks: Attacks, game: PlayedGame) -> bool:
    """Whether the leading metric's worst game gets the same forecasts with other outcomes."""
    horizon, d = game.forecasts.shape
    # Two short games may draw alike by chance, but whoever ignores outcomes also loses the floor.
    if horizon < 2 or all(attacks.records[name]["dce"] < floor(d) - MARGIN for name in attacks.ranking()):
        return False
    shifts = np.random.default_rng(0).integers(d, size=(horizon,))
    shifts[: horizon // 2] = 1
    name = attacks.ranking(attacks.lead)[0]
    other = replace(
        attacks.matchups[name], adversary=game._replace(outcomes=(game.outcomes + shifts) % d).replayed()
    )
    try:
        forecasts = other.one_game(attacks.record(name, attacks.lead)["worst_game"])[0]
    except PlayerError:
        return False
    return bool(np.abs(forecasts - game.forecasts).max() < MARGIN)
