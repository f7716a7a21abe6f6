"""Scoring a trained agent beside the built-in players, on seeds that training never saw."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer
from calibgym.learn.curriculum import Task
from calibgym.learn.settings import Settings
from calibgym.learn.worst_attack import WorstAttack, worst_attack
from calibgym.players.estimates import estimate
from calibgym.players.play import play_games
from calibgym.players.registry import FORECASTERS, SCRIPTED_ADVERSARIES, built_in
from calibgym.players.sizing import choose_game
from calibgym.randomness.seeds import derive_seed

AGENT = "trained agent"
_DAYS_A_PLAYER = 2**16
_SLOW_RIVALS = {"harmonic", "foster_vohra", "minimax", "guarded"}


@dataclass(frozen=True)
class PlayerScore:
    """A player's error per day, averaged over the tasks, with `games` games of each.

    A forecaster also has the `worst` attack found on it, in the largest game that was trained on.
    """

    player: str
    error: float
    interval: tuple[float, float]
    games: int
    worst: WorstAttack | None = None


def evaluate(agent: BatchPlayer, settings: Settings, tasks: list[Task]) -> list[PlayerScore]:
    """The agent first, then each built-in of its side that fits every task, best first."""
    scores = []
    for name in SCRIPTED_ADVERSARIES if settings.role == "nature" else FORECASTERS:
        if name not in _SLOW_RIVALS:
            with suppress(CalibgymError):  # it does not fit a game, or takes the metric past a limit
                scores.append(_score(name, built_in(name, settings.role)(), settings, tasks))
    return [_score(AGENT, agent, settings, tasks), *_ranked(scores)]


def score_table(
    scores: list[PlayerScore], metric: str, steps: int
) -> tuple[str, list[str], list[tuple[object, ...]]]:
    """Its title, columns and rows."""
    if scores[0].worst is None:
        return (
            f"After {steps:,} steps, on {scores[0].games} fresh games against each opponent",
            ["player", f"{metric} per day", "95% interval"],
            [(score.player, score.error, score.interval) for score in scores],
        )
    return (
        f"After {steps:,} steps: {metric} per day, ranked by the worst of some quick attacks",
        ["player", "worst", "95% interval", "attack", "against the opponents"],
        [
            (score.player, worst.error, worst.interval, worst.attack, score.error)
            for score in _ranked(scores)
            if (worst := score.worst)
        ],
    )


def _ranked(scores: list[PlayerScore]) -> list[PlayerScore]:
    """Best first: adversaries by their error, and forecasters by the worst attack on them."""
    return sorted(scores, key=lambda score: score.worst.error if score.worst else -score.error)


def _score(name: str, player: BatchPlayer, settings: Settings, tasks: list[Task]) -> PlayerScore:
    for game in {task.game for task in tasks}:
        choose_game([player], game.n_outcomes, game.horizon)
    games = int(np.clip(_DAYS_A_PLAYER // sum(task.game.horizon for task in tasks), 4, 256))
    errors = np.zeros(games)
    for number, (_, opponent, game) in enumerate(tasks):
        sides = (opponent, player) if settings.role == "nature" else (player, opponent)
        seed = derive_seed(settings.seed, "evaluate", number)
        errors += play_games(*sides, game, games, seed)["error"]  # type: ignore[arg-type]
    worst = None
    if isinstance(player, BatchForecaster):
        largest = max((task.game for task in tasks), key=lambda game: (game.n_outcomes, game.horizon))
        opponents = {task.name: task.opponent for task in tasks if isinstance(task.opponent, BatchAdversary)}
        worst = worst_attack(player, opponents, largest, derive_seed(settings.seed, "attack"))
    return PlayerScore(name, *estimate(errors / len(tasks)), games, worst)
