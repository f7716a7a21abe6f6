"""One game of a rule, written down for its sentence and its picture."""

from typing import NamedTuple

import numpy as np

from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.ledger import BUCKET
from calibgym.game.loop import DailyLoop
from calibgym.players.estimates import SAME_SCORE
from calibgym.players.sizing import chunk_size

_FEWEST_GAMES, _MOST_GAMES, _DAYS = 4, 16, 4096  # all but the first only show what is left to chance


class Played(NamedTuple):
    """The first game that `play` would give. The forecasts are those of its worst `group`.

    `outcome` is the one that was forecast worst. The forecaster gave it the rising `chances` (n,) on
    `days` (n,) days each, on `hits` (n,) of which it came. Days are shared out by a mixture's weights if
    the metric is. `bias` is that outcome's part of the total, and `forecasts` counts the different ones.
    """

    outcomes: np.ndarray
    contexts: np.ndarray
    same_outcomes: bool  # in every game
    same_error: bool
    group: int
    outcome: int
    bias: float
    chances: np.ndarray
    days: np.ndarray
    hits: np.ndarray
    forecasts: int
    means: np.ndarray  # the mean forecast, (d,)
    hinted: bool = False  # one that was pickled with 0.4.0 lacks these two
    error: float = np.nan


def play_once(adversary: BatchAdversary, forecaster: BatchForecaster, game: Game, seed: int) -> Played:
    wanted = min(max(_FEWEST_GAMES, _DAYS // game.horizon), _MOST_GAMES)
    loop = DailyLoop(
        game, min(wanted, max(2, chunk_size([forecaster, adversary], game))), forecaster, adversary
    )
    loop.start(seed)
    ledger, d, points, hinted = loop.ledger, game.n_outcomes, {}, loop.hints is not None
    outcomes = np.empty((game.horizon, ledger.n_games), np.int64)
    contexts = np.empty((game.horizon, len(game.attributes)), np.int64)
    for day in range(game.horizon):
        loop.close_day()
        outcomes[day] = ledger.outcomes
        if isinstance(ledger, GroupLedger):
            contexts[day] = ledger.contexts[0]
        for k in np.flatnonzero(ledger.weights[0]):
            points[ledger.slots[0, k, BUCKET]] = ledger.points[0, k].copy()
        loop.open_day()

    group, accounts = 0, ledger.accounts[:, 0]
    if isinstance(ledger, GroupLedger):
        group = int(ledger.group_totals()[0].argmax())
        accounts = ledger.group_accounts[:, 0, group]
    held = accounts[list(points), ledger.account]
    used = held[:, d] > 0
    forecasts, biases, days = np.array(list(points.values()))[used], held[used, :d], held[used, d]
    by_outcome = np.abs(biases).sum(axis=0)
    outcome, bias = int(by_outcome.round(9).argmax()), min(by_outcome.max(), ledger.total()[0] / d)
    chances, rows = np.unique(forecasts[:, outcome].round(9), return_inverse=True)
    hits = np.bincount(rows, days * forecasts[:, outcome] - biases[:, outcome]).clip(0)
    same_outcomes, same_error = not np.ptp(outcomes, axis=1).any(), np.ptp(ledger.error()) < SAME_SCORE
    return Played(
        outcomes[:, 0], contexts, same_outcomes, same_error, group, outcome, bias, chances,
        np.bincount(rows, days), hits, len(forecasts), days @ forecasts / days.sum(),
        hinted, float(ledger.error().mean()),
    )  # fmt: skip
