"""Scoring a trained agent beside the built-in players, on seeds that training never saw."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibgym.attack.attacks import Attack
from calibgym.attack.engine import find_worst
from calibgym.attack.plans import Plan
from calibgym.attack.target import probe
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer
from calibgym.learn.curriculum import Task, is_slow, unless_unfit
from calibgym.learn.settings import Settings
from calibgym.players.estimates import estimate
from calibgym.players.play import play_games
from calibgym.players.registry import FORECASTERS, SCRIPTED_ADVERSARIES, built_in
from calibgym.players.sizing import choose_game
from calibgym.players.specs import batch_adversary
from calibgym.randomness.seeds import derive_seed

AGENT, NETWORK, SEQUENCE = "trained agent", "the network", "the searched sequence"
_DAYS_A_PLAYER, _FEWEST_GAMES, _USUAL_GAMES, _STEPS_A_GAME = 2**16, 4, 256, 1024
_SLOW_RIVALS = {"harmonic", "foster_vohra", "minimax", "guarded"}
_ATTACKING_GAMES = 1024


@dataclass(frozen=True)
class WorstAttack:
    """`error` per day and its 95% `interval` come from other games than those that chose the `attack`."""

    attack: str
    error: float
    interval: tuple[float, float]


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


def evaluate(
    agent: BatchPlayer, settings: Settings, tasks: list[Task], others: Mapping[str, BatchPlayer]
) -> list[PlayerScore]:
    """The agent first, then the `others` and each built-in of its side that fits every task, best first."""
    scores = [_score(name, player, settings, tasks) for name, player in others.items()]
    for spec in scripted(settings) if settings.role == "nature" else FORECASTERS:
        if spec not in _SLOW_RIVALS:
            with unless_unfit():
                rival = batch_adversary(spec) if settings.role == "nature" else built_in(spec)()
                scores.append(_score(spec, rival, settings, tasks))
    return [_score(AGENT, agent, settings, tasks), *_ranked(scores)]


def scripted(settings: Settings) -> list[str]:
    """The specs of the scripted adversaries, of which `greedy` can choose hints."""
    hinting = [f"greedy(hint_levels={settings.hint_levels})"] if settings.hint_levels else []
    return [*hinting, *SCRIPTED_ADVERSARIES]


def games_for(tasks: list[Task], days: int) -> int:
    """How many games of each task take about that many days in all."""
    return max(days // sum(task.game.horizon for task in tasks), _FEWEST_GAMES)


def mean_errors(
    player: BatchPlayer, settings: Settings, tasks: list[Task], games: int, purpose: str
) -> np.ndarray:
    """Its error per day, averaged over the tasks, (games,). Each `purpose` has its own seeds."""
    for game in {task.game for task in tasks}:
        choose_game([player], game.n_outcomes, game.horizon, attributes=game.attributes)
    errors = np.zeros(games)
    for number, (_, opponent, game) in enumerate(tasks):
        sides = (opponent, player) if settings.role == "nature" else (player, opponent)
        seed = derive_seed(settings.seed, purpose, number)
        errors += play_games(*sides, game, games, seed)["error"]  # type: ignore[arg-type]
    return errors / len(tasks)


def score_table(
    scores: list[PlayerScore], metric: str, steps: int, search: float | None = None
) -> tuple[str, list[str], list[tuple[object, ...]]]:
    """Its title, columns and rows."""
    if scores[0].worst is None:
        rows: list[tuple[object, ...]] = [(score.player, score.error, score.interval) for score in scores]
        if search is not None:
            rows.insert(1, ("a short search", search, None))
        title = f"After {steps:,} steps, on {scores[0].games} fresh games against each opponent"
        return title, ["player", f"{metric} per day", "95% interval"], rows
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
    most_games = max(_USUAL_GAMES, settings.steps // _STEPS_A_GAME)  # a short game's score is noisy
    games = min(games_for(tasks, _DAYS_A_PLAYER // (4 if is_slow(tasks) else 1)), most_games)
    errors = mean_errors(player, settings, tasks, games, "evaluate")
    largest = max((task.game for task in tasks), key=lambda game: (game.n_outcomes, game.horizon))
    worst = None
    if isinstance(player, BatchForecaster):  # it may have learned its opponents by heart
        opponents = {task.name: task.opponent for task in tasks if isinstance(task.opponent, BatchAdversary)}
        target = probe(player, largest, derive_seed(settings.seed, "attack"), hint_levels=0)
        starts = [Attack("given", *opponent) for opponent in opponents.items()]
        found = find_worst(target, _ATTACKING_GAMES * largest.horizon, starts=starts, plan=Plan(prove=False))
        worst = WorstAttack(found.attack.name, found.error, found.interval)
    return PlayerScore(name, *estimate(errors, largest), games, worst)
