"""The few games that show which attacks a forecaster needs. They are never saved, so never stale."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.definition import Game
from calibgym.game.streams import sample
from calibgym.players.adversaries.false_hints import confident_hints
from calibgym.players.adversaries.sequence import Sequence
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.stress.adversaries import HINTING, Traits
from calibgym.studies.stress.allowance import Allowance
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.results import MARGIN, PlayedGame, floor
from calibgym.studies.stress.target import Target
from calibgym.studies.stress.trace import Trace

_SECOND_LOOK_GAMES = 40  # a budget of fewer games tries one kind of hint only
_FIRST_CHECKS, _FIRST_CHECK_DAYS = 5, 64  # the short games by which a user's player is checked for draws


def probe(target: Target, budget: int | None) -> tuple[Traits, Allowance]:
    """With the budget that is left. It reads hints if the same days go otherwise with them than without."""
    game, seed, records = target.game, job_seed(target.seed, "probe"), []

    def play(outcomes: np.ndarray, hints: np.ndarray | None) -> tuple[float, ...] | str:
        """The game's figures, or why it failed."""
        try:
            record = Matchup(target.forecaster, Sequence(outcomes, hints=hints), game, 1, seed, trace=Trace)()
        except PlayerError as error:
            records.append({"twinned": False, "private": False})
            return str(error)
        records.append(record)
        return record["dce"], record["ece"], record["brier"]

    allowance = Allowance(budget, game.horizon).after(
        _FIRST_CHECKS * min(1, _FIRST_CHECK_DAYS / game.horizon)
    )
    for outcomes, hints in _hinted_games(game):
        hinted, plain = play(outcomes, hints), play(outcomes, None)
        if hinted != plain or (budget is not None and budget < _SECOND_LOOK_GAMES * game.horizon):
            break
    repeats = play(outcomes, hints) == hinted
    for record in records:
        allowance = replace(allowance, twinned=allowance.twinned or record["twinned"]).after(1)
    traits = Traits(any(record["private"] for record in records), repeats)
    if hinted != plain and not HINTING.keys().isdisjoint(target.attack_set.attacks):
        needs_hints = plain if isinstance(plain, str) and not isinstance(hinted, str) else None
        traits = replace(traits, reads_hints=True, needs_hints=needs_hints)
    return traits, allowance


def _hinted_games(game: Game) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Outcomes (T,) and hints (T, d): confident hints that lie from halfway, then vague and honest ones."""
    rng, d, horizon = np.random.default_rng(0), game.n_outcomes, game.horizon
    hinted = rng.integers(d, size=horizon)
    yield (hinted + (np.arange(horizon) >= horizon // 2)) % d, confident_hints(hinted, d)
    hints = rng.dirichlet(np.ones(d), horizon)
    yield sample(hints, rng.random(horizon)), hints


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
