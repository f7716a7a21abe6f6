"""The "menu" action: a short list of forecasts to pick from, and what the agent sees of each.

An observation is ITEMS rows of ITEM_WIDTH features, then GLOBAL_WIDTH features, whatever d is. Stored
agents depend on this layout: never change it. docs/environment.md has the table.
"""

import math

import numpy as np

from calibgym.game.definition import Game
from calibgym.game.ledger import BUCKET, ECE, Ledger
from calibgym.jit import kernel

# Each span has an item: the frequencies in the last whole block of that many days.
SPANS = (1, 2, 4, 8, 16, 32, 64)
BIASED = 4  # items for the used forecasts with most bias
_UNIFORM, _HINT, _YESTERDAY, _SO_FAR, _FIRST_SPAN = range(5)
_FIRST_BIASED = _FIRST_SPAN + len(SPANS)
ITEMS = _FIRST_BIASED + BIASED

# Guesses at today's outcome: moving averages at these rates, then its frequency so far, the hint, uniform.
_RATES = np.array([1, 1 / 4, 1 / 16])
_GUESSES = len(_RATES) + 3
ITEM_WIDTH = 7 + _GUESSES
_DAY_DIGITS = 6
GLOBAL_WIDTH = 6 + _DAY_DIGITS
OBSERVATION_SIZE = ITEMS * ITEM_WIDTH + GLOBAL_WIDTH


class Menu:
    """`forecasts` (games, ITEMS, d) are today's. It has to look on every day, and may look twice."""

    def __init__(self, game: Game, n_games: int) -> None:
        d = game.n_outcomes
        self._horizon, self._day = game.horizon, 0
        self.forecasts = np.full((n_games, ITEMS, d), 1 / d)
        self._guesses = np.full((n_games, _GUESSES, d), 1 / d)
        self._counts = np.zeros((n_games, 1 + len(SPANS), d))  # of all days, then of each span's block
        self._biased_buckets, self._biases = np.full((n_games, BIASED), -1), np.zeros((n_games, BIASED))

    def observe(self, ledger: Ledger, hints: np.ndarray | None) -> np.ndarray:
        """A new float32 array, (games, OBSERVATION_SIZE)."""
        n_games, _, d = self.forecasts.shape
        if ledger.day > self._day:
            self._day = ledger.day
            self._count(ledger.outcomes)
            self._list_forecast(ledger)
        hinted = np.zeros(n_games, bool) if hints is None else ~np.isnan(hints[:, 0])
        self.forecasts[:, _HINT] = 1 / d if hints is None else np.where(hinted[:, None], hints, 1 / d)
        self._guesses[:, -2] = self.forecasts[:, _HINT]

        observations = np.empty((n_games, OBSERVATION_SIZE), np.float32)
        _describe(observations, self.forecasts, ledger.find(self.forecasts), ledger.accounts, self._guesses)
        day, left, shared = ledger.day, self._horizon - ledger.day, observations[:, -GLOBAL_WIDTH:]
        shared[:, :4] = day / self._horizon, 1 / math.log2(d), 8 / (8 + left), 8 / (8 + day)
        shared[:, 4], shared[:, 5] = np.clip(ledger.error() / 2, -1, 1), hinted
        shared[:, 6:] = day >> np.arange(_DAY_DIGITS) & 1
        return observations

    def _count(self, outcomes: np.ndarray) -> None:
        day, games, averages = self._day, np.arange(len(outcomes)), self._guesses[:, : len(_RATES)]
        self._counts[games, :, outcomes] += 1
        averages *= 1 - _RATES[:, None]
        averages += 1e-30  # keeps a long-unseen outcome out of the slow subnormal range
        averages[games, :, outcomes] += _RATES
        self._guesses[:, -3] = self._counts[:, 0] / day
        if day & (day - 1) == 0:  # held still between powers of two, so that it repeats
            self.forecasts[:, _SO_FAR] = self._guesses[:, -3]
        for number, span in enumerate(SPANS):
            if day % span == 0:
                self.forecasts[:, _FIRST_SPAN + number] = self._counts[:, 1 + number] / span
                self._counts[:, 1 + number] = 0

    def _list_forecast(self, ledger: Ledger) -> None:
        """Yesterday's forecast takes the place of the least biased one listed, if it has more bias."""
        games, buckets = np.arange(ledger.n_games), ledger.slots[:, 0, BUCKET]
        self.forecasts[:, _YESTERDAY] = ledger.forecasts
        biases = np.abs(ledger.accounts[buckets, games, ECE, :-2]).sum(axis=1)
        listed = self._biased_buckets == buckets[:, None]
        places = np.where(listed, -1, self._biases).argmin(axis=1)
        games = games[listed.any(axis=1) | (biases > self._biases[games, places])]
        self._biased_buckets[games, places[games]] = buckets[games]
        self._biases[games, places[games]] = biases[games]
        self.forecasts[games, _FIRST_BIASED + places[games]] = ledger.forecasts[games]


@kernel
def _describe(
    out: np.ndarray, forecasts: np.ndarray, buckets: np.ndarray, accounts: np.ndarray, guesses: np.ndarray
) -> None:
    n_games, _, d = forecasts.shape
    gains = np.empty(d)
    for game in range(n_games):
        for item in range(ITEMS):
            bucket, at = buckets[game, item], item * ITEM_WIDTH
            mass = accounts[bucket, game, ECE, d] if bucket >= 0 else 0.0
            size = if_missed = top = 0.0
            least, most = np.inf, -np.inf
            for i in range(d):
                bias = accounts[bucket, game, ECE, i] if bucket >= 0 else 0.0
                missed = bias + forecasts[game, item, i]
                size, if_missed = size + abs(bias), if_missed + abs(missed) - abs(bias)
                gains[i] = abs(missed - 1) - abs(missed)
                top = max(top, forecasts[game, item, i])
                least = min(least, gains[i])
                most = max(most, gains[i])
            out[game, at] = mass / (mass + 8)
            out[game, at + 1] = size / (size + 8)
            out[game, at + 2] = size / max(2 * mass, 1.0)
            out[game, at + 3] = top
            out[game, at + 4] = bucket >= 0 and bucket == buckets[game, _YESTERDAY]
            out[game, at + 5] = (if_missed + least) / 2
            out[game, at + 6] = (if_missed + most) / 2
            for guess in range(_GUESSES):
                expected = if_missed
                for i in range(d):
                    expected += guesses[game, guess, i] * gains[i]
                out[game, at + 7 + guess] = expected / 2
            for feature in range(at, at + ITEM_WIDTH):
                out[game, feature] = max(-1.0, min(1.0, out[game, feature]))
