"""Watching a teacher play, so that a network can begin by imitating it."""

import copy
from typing import NamedTuple

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchView
from calibgym.game.hints import nearest_choices
from calibgym.game.loop import DailyLoop
from calibgym.game.streams import Streams
from calibgym.learn.curriculum import Task
from calibgym.learn.settings import Settings
from calibgym.randomness.seeds import derive_seed
from calibgym.spaces.group_observation import with_groups
from calibgym.spaces.nature_moves import NatureMoves
from calibgym.spaces.observation import Observer

_STRAY_CHANCE = 0.03


class Lesson(NamedTuple):
    """`observations` (turns, games, size), and the teacher's `actions` on them, laid out likewise."""

    observations: np.ndarray
    actions: np.ndarray
    totals: np.ndarray  # each game's error


def watch(teacher: BatchAdversary, task: Task, settings: Settings, n_games: int) -> Lesson:
    """Every other game has a few stray outcomes, so that the lesson shows how the teacher recovers."""
    (_, forecaster, game), seed = task, derive_seed(settings.seed, "imitate")
    assert isinstance(forecaster, BatchForecaster)
    loop, rng = DailyLoop(game, n_games, copy.deepcopy(forecaster), None), np.random.default_rng(seed)
    moves = NatureMoves(game.n_outcomes, game.attributes, settings.hint_levels or 0)
    ledger, observer, view = loop.ledger, Observer(game, n_games), BatchView(loop.ledger)
    teacher.start(game, Streams(seed, "nature", n_games))
    loop.start(seed, hints=moves.opening(n_games)[1])
    _opening(teacher, view, moves, rng)  # it expects to be asked, though the first day's is not its to choose
    observations, actions = [], []
    for day in range(game.horizon):
        seen, chosen = observer.observe(ledger, loop.hints), teacher.choose_batch(view)
        if begins_turn := day % settings.hold == 0:
            observations.append(with_groups(seen, ledger, ledger.metric) if game.attributes else seen)
            strays = rng.random(n_games) < _STRAY_CHANCE * (np.arange(n_games) % 2)
            outcomes = np.where(strays, rng.integers(game.n_outcomes, size=n_games), chosen)
        loop.close_day(None, outcomes)
        teacher.update_batch(ledger.forecasts, outcomes)
        rows = (
            np.zeros((n_games, len(moves.sizes)), np.int64)
            if loop.over
            else _opening(teacher, view, moves, rng)
        )
        rows[:, 0] = chosen
        if begins_turn:
            actions.append(rows if moves.is_row else rows[:, 0])
        loop.open_day(*moves.split(rows)[1:])
    return Lesson(np.stack(observations), np.stack(actions), ledger.total())


def _opening(
    teacher: BatchAdversary, view: BatchView, moves: NatureMoves, rng: np.random.Generator
) -> np.ndarray:
    """Actions (games, parts) that hold the teacher's next contexts and hints, and as yet no outcome."""
    rows = np.zeros((view.ledger.n_games, len(moves.sizes)), np.int64)
    if moves.attributes:
        part, contexts = rows[:, 1 : 1 + len(moves.attributes)], teacher.context_batch(view)
        part[:] = rng.integers(moves.attributes, size=part.shape) if contexts is None else contexts
    if moves.hint_levels and (hints := teacher.hint_batch()) is not None:
        rows[:, -2], rows[:, -1] = nearest_choices(hints, moves.hint_levels)
    return rows
