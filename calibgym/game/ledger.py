"""The ledger: every bucket's accounts, today's mixture and the running errors of a batch of games."""

import numpy as np

from calibgym.game.buckets import (
    FULL,
    find_bucket,
    key_of,
    look_up,
    new_table,
    number_rows,
    peek,
    rehash,
)
from calibgym.game.definition import Game
from calibgym.game.mixture import Mixtures, certain
from calibgym.game.streams import pick
from calibgym.jit import lean_kernel
from calibgym.limits import check_memory
from calibgym.metrics.batch import BatchMetric, Buckets
from calibgym.metrics.ece import Ece, book, write_gains

# Rows of `totals` and `changes`. The first two also index a bucket's two accounts.
DCE, ECE, BRIER = 0, 1, 2
# Columns of `slots`: a point's bucket, the day it appeared, and how long the point before it stood.
BUCKET, SINCE, LASTED = 0, 1, 2

_FIRST_CAPACITY = 16
_BY_AXIS_OF_GAMES = (
    ("points", "weights", "stakes", "slots", "used", "forecasts", "outcomes", "_total", "_earlier_total"),
    ("accounts", "_table", "_bucket_points"),
    ("scores",),
)


def ledger_bytes(n_outcomes: int, n_buckets: int, with_points: bool = False) -> int:
    """The most memory that one game's ledger takes on its way to `n_buckets`.

    `with_points` adds the buckets' forecasts, and the copies that a metric works on.
    """
    capacity = max(_FIRST_CAPACITY, 1 << (n_buckets - 1).bit_length())
    return capacity * (16 * (n_outcomes + 2) + 32 + with_points * 80 * n_outcomes)


def is_running(metric: BatchMetric) -> bool:
    """Whether the ledger keeps its total day by day. Any other is worked out from all the buckets."""
    return type(metric) is Ece


def account_of(metric: BatchMetric) -> int:
    return DCE if metric.pseudo else ECE


class Ledger:
    """Each day, `post` the mixture and then `settle` the outcome. Both cost O(points × d).

    accounts  (buckets, games, 2, d + 2)  for DCE and ECE: the bias, sum of weight·(p − X); then the
                                          summed weight; then a number that `post` works in
    points    (games, K, d)               the mixture last posted; uniform before any
    weights   (games, K)
    stakes    (games, K)                  the weights, with each bucket's share on its first point
    forecasts (games, d), outcomes (games,)   of the day last settled
    scores    (2, 3, games)               `totals` over the days, then `changes` on the day last settled

    The points of `grid` (G, d), if given, are buckets 0 to G − 1 in every game. `most_buckets`
    is how many the forecaster may open, where that is known.
    """

    def __init__(self, game: Game, n_games: int, grid: np.ndarray | None = None) -> None:
        self.game = game
        self.n_games = n_games
        self.metric = game.metric.scorer
        self.account, self.running = account_of(self.metric), is_running(self.metric)
        self.grid, self.most_buckets = grid, 0
        self._bucket_points: np.ndarray | None = None
        self.accounts = np.zeros((_FIRST_CAPACITY, n_games, 2, game.n_outcomes + 2))
        self._table = new_table(n_games, _FIRST_CAPACITY)
        self.used = np.zeros(n_games, np.int64)
        self.clear()
        if not self.running:
            self.keep_points()

    def clear(self) -> None:
        """Go back to day 0, keeping the memory."""
        games, d = self.n_games, self.game.n_outcomes
        self.day = self._total_day = 0
        self._total = self._earlier_total = np.zeros(games)
        self.accounts[: self.used.max()] = 0
        self._table[:] = 0
        self.used[:] = 0
        self.scores = np.zeros((2, 3, games))
        self.forecasts = np.full((games, d), 1 / d)
        self.outcomes = np.zeros(games, np.int64)
        if self.grid is not None:
            self._forget_mixture()
            self.post((np.tile(self.grid, (games, 1, 1)), np.ones((games, len(self.grid)))))
        self._forget_mixture()
        self.post(certain(self.forecasts))

    @property
    def totals(self) -> np.ndarray:
        return self.scores[0]

    @property
    def changes(self) -> np.ndarray:
        return self.scores[1]

    def errors(self) -> np.ndarray:
        """`dce`, `ece` and `brier` per day played, (3, games)."""
        return self.scores[0] / (self.day or 1.0)

    def post(self, mixtures: Mixtures) -> None:
        points, weights = mixtures
        if weights.shape[1] > self.width:
            self._widen(weights.shape[1])
        while not _post(
            points, weights, self.day, self._pending,
            self.points, self.weights, self.stakes, self.slots, self.accounts, self._table, self.used,
        ):  # fmt: skip
            self._grow()
        if self._bucket_points is not None:
            _note_points(self.points, self.weights, self.slots, self._bucket_points)

    def settle(self, outcomes: np.ndarray, dice: np.ndarray) -> None:
        """Draw each game's forecast with its die in [0, 1), and book the outcome."""
        _settle(
            outcomes, dice,
            self.points, self.weights, self.stakes, self.slots, self.accounts, self.forecasts, self.scores,
        )  # fmt: skip
        self.outcomes = outcomes
        self.day += 1

    def follow(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        """Settle a day that was drawn elsewhere. Forecasts outside the posted mixture replace it."""
        matches = (self.points == forecasts[:, None]).all(axis=2) & (self.weights > 0)
        if not matches.any(axis=1).all():
            self.post(certain(forecasts))
            matches = self.weights > 0
        midpoints = self.weights.cumsum(axis=1) - self.weights / 2
        self.settle(outcomes, midpoints[np.arange(self.n_games), matches.argmax(axis=1)])

    def keep(self, rows: np.ndarray) -> None:
        """Make game i a copy of game `rows[i]`."""
        for axis, names in enumerate(_BY_AXIS_OF_GAMES):
            for name in names:
                if (array := getattr(self, name)) is not None:
                    setattr(self, name, array.take(rows, axis=axis))
        self.n_games, self._pending = len(rows), np.empty((len(rows) * self.width, 5), np.uint64)

    def total(self, metric: BatchMetric | None = None) -> np.ndarray:
        """Of the game's metric, or of another after `keep_points`, (games,). Do not write to it."""
        metric = metric or self.metric
        if is_running(metric):
            return self.scores[0, account_of(metric)]
        if metric is not self.metric:
            return metric.totals(self._buckets(metric))
        if self._total_day != self.day:
            self._earlier_total, self._total = self._total, metric.totals(self._buckets(metric))
            self._total_day = self.day
        return self._total

    def error(self, metric: BatchMetric | None = None) -> np.ndarray:
        """`total` per day played."""
        return self.total(metric) / (self.day or 1)

    def change(self) -> np.ndarray:
        """In the game's total on the day last settled, (games,). It has to be asked for on every day."""
        return self.scores[1, self.account] if self.running else self.total() - self._earlier_total

    def gains(self, metric: BatchMetric | None = None, relative: bool = False) -> np.ndarray:
        """The expected change in `total` for each outcome of today, (games, d).

        `relative` allows each game's to be off by a constant, which is quicker.
        """
        metric = metric or self.metric
        if is_running(metric):
            gains, account = np.empty(self.forecasts.shape), account_of(metric)
            write_gains(gains, self.points, self.stakes, self.slots, self.accounts, account, relative)
            return gains
        self.check_daily_work(metric)
        bets = metric.bets(self.slots[:, :, BUCKET], self.stakes)
        return metric.expected_totals(self._buckets(metric), bets) - self.total(metric)[:, None]

    def check_daily_work(self, metric: BatchMetric) -> None:
        """Refuse to work out a metric on every day of a game in which that would take too long."""
        game, buckets = self.game, int(max(self.most_buckets, self.used.max()))
        metric.check_daily_work(game.horizon, buckets, game.n_outcomes, game.n_groups)

    def keep_points(self) -> None:
        """Keep each bucket's forecast, which every metric but `dce` and `ece` needs. Call it on day 0."""
        if self._bucket_points is None:
            assert self.day == 0
            self._bucket_points = np.zeros((len(self.accounts), self.n_games, self.game.n_outcomes))
            if self.grid is not None:
                self._bucket_points[: len(self.grid)] = self.grid[:, None]
            _note_points(self.points, self.weights, self.slots, self._bucket_points)

    def find(self, points: np.ndarray) -> np.ndarray:
        """The buckets (games, K) of points (games, K, d), with −1 for one that was never posted."""
        return look_up(self._table, points)

    def buckets_of(self, game: int, forecasts: np.ndarray) -> np.ndarray:
        """The buckets of forecasts (n, d) that were posted in that game."""
        return number_rows(self._table, self.used, game, forecasts[None])

    def _forget_mixture(self) -> None:
        self.width = 0
        self.points = np.empty((self.n_games, 0, self.game.n_outcomes))
        self.slots = np.empty((self.n_games, 0, 3), np.int64)

    def _widen(self, width: int) -> None:
        """The new points are −1, which differs from any forecast."""
        games, d, extra = self.n_games, self.game.n_outcomes, width - self.width
        self.width = width
        self.points = np.concatenate([self.points, np.full((games, extra, d), -1.0)], axis=1)
        self.slots = np.concatenate([self.slots, np.zeros((games, extra, 3), np.int64)], axis=1)
        self.weights, self.stakes = np.zeros((games, width)), np.zeros((games, width))
        self._pending = np.empty((games * width, 5), np.uint64)

    def _buckets(self, metric: BatchMetric) -> Buckets:
        assert self._bucket_points is not None
        count, d = self.used.max(), self.game.n_outcomes
        held = self.accounts[:count, :, account_of(metric)]
        return Buckets(self._bucket_points[:count], held[:, :, d], held[:, :, :d], self.used, self.day)

    def _grow(self) -> None:
        """The table goes first and the accounts grow in place, so the peak is the final size."""
        capacity, with_points = 2 * len(self.accounts), self._bucket_points is not None
        check_memory("the ledger", self.n_games * ledger_bytes(self.game.n_outcomes, capacity, with_points))
        table = new_table(self.n_games, capacity)
        rehash(self._table, table)
        self._table = table
        for name in ("accounts", "_bucket_points")[: 1 + with_points]:
            shape = (capacity, *getattr(self, name).shape[1:])
            try:
                getattr(self, name).resize(shape)
            except ValueError:  # something else holds it, such as a debugger
                setattr(self, name, np.concatenate([getattr(self, name), np.zeros_like(getattr(self, name))]))


@lean_kernel
def _post(
    new_points: np.ndarray, new_weights: np.ndarray, day: int, pending: np.ndarray,
    points: np.ndarray, weights: np.ndarray, stakes: np.ndarray, slots: np.ndarray,
    accounts: np.ndarray, table: np.ndarray, used: np.ndarray,
) -> bool:  # fmt: skip
    """False if the table is full, in which case it is safe to grow it and call again."""
    n_games, width, d = points.shape
    count = np.uint64(0)
    for game in range(n_games):  # each changed point gets a row of `pending`
        for k in range(width):
            weight = weights[game, k] = new_weights[game, k] if k < new_weights.shape[1] else 0.0
            if weight > 0:
                changed = False
                for i in range(d):  # no early exit, so that several are compared at an instruction
                    changed |= points[game, k, i] != new_points[game, k, i]
                if changed:
                    pending[count, 0], pending[count, 1] = key_of(new_points, game, k)
                    pending[count, 2], pending[count, 3] = game, k
                    count += np.uint64(1)
    for row in range(count):
        pending[row, 4] = peek(table, pending[row, 2], pending[row, 0])
    for row in range(count):
        at, place = pending[row, 2], pending[row, 3]
        bucket = find_bucket(table, used, at, pending[row, 0], pending[row, 1])
        if bucket == FULL:
            return False
        for i in range(d):
            points[at, place, i] = new_points[at, place, i]
        slots[at, place, BUCKET] = bucket
        slots[at, place, LASTED] = day - slots[at, place, SINCE]
        slots[at, place, SINCE] = day
    for game in range(n_games):
        for k in range(width):
            accounts[np.uint64(slots[game, k, BUCKET]), game, DCE, np.uint64(d + 1)] += weights[game, k]
        for k in range(width):
            stakes[game, k] = 0.0
            if weights[game, k] > 0:
                shared = np.uint64(slots[game, k, BUCKET]), game, DCE, np.uint64(d + 1)
                stakes[game, k], accounts[shared] = accounts[shared], 0.0
    return True


@lean_kernel
def _note_points(
    points: np.ndarray, weights: np.ndarray, slots: np.ndarray, bucket_points: np.ndarray
) -> None:
    n_games, width, d = points.shape
    for game in range(n_games):
        for k in range(width):
            if weights[game, k] > 0:
                for i in range(d):
                    bucket_points[slots[game, k, BUCKET], game, i] = points[game, k, i]


@lean_kernel
def _settle(
    outcomes: np.ndarray, dice: np.ndarray,
    points: np.ndarray, weights: np.ndarray, stakes: np.ndarray, slots: np.ndarray,
    accounts: np.ndarray, forecasts: np.ndarray, scores: np.ndarray,
) -> None:  # fmt: skip
    n_games, width, d = points.shape
    for game in range(n_games):
        outcome, dce = outcomes[game], 0.0
        for k in range(width):
            if stakes[game, k] > 0:
                bucket = np.uint64(slots[game, k, BUCKET])  # unsigned, so that no minus is checked for
                dce += book(accounts[bucket, game, DCE], points[game, k], stakes[game, k], outcome)
        drawn = np.uint64(pick(weights, game, dice[game]))
        bucket = np.uint64(slots[game, drawn, BUCKET])
        ece = book(accounts[bucket, game, ECE], points[game, drawn], 1.0, outcome)
        brier = 0.0
        for i in range(d):
            forecasts[game, i] = chance = points[game, drawn, i]
            brier += (chance - (i == outcome)) * (chance - (i == outcome))
        scores[1, DCE, game], scores[1, ECE, game], scores[1, BRIER, game] = dce, ece, brier
        for row in range(3):
            total = scores[0, row, game] + scores[1, row, game]
            scores[0, row, game] = total if total > 0 else 0.0  # rounding can dip below 0
