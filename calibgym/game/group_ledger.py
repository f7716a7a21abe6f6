"""The ledger of a game with attributes, which also keeps each group's accounts."""

import numpy as np

from calibgym.game.contexts import groups_of
from calibgym.game.definition import Game
from calibgym.game.ledger import BUCKET, DCE, ECE, Ledger, account_of, is_running, ledger_bytes
from calibgym.game.streams import pick
from calibgym.jit import kernel, lean_kernel
from calibgym.limits import check_memory
from calibgym.metrics.batch import BatchMetric, Bet, Buckets
from calibgym.metrics.ece import book


def new_ledger(game: Game, n_games: int, grid: np.ndarray | None = None) -> Ledger:
    return (GroupLedger if game.attributes else Ledger)(game, n_games, grid)


def ledger_bytes_in(game: Game, n_buckets: int, with_points: bool) -> int:
    """The most memory that one game's ledger takes, with a set of accounts for each group."""
    copies = 1 + game.n_groups if game.attributes else 1
    return copies * ledger_bytes(game.n_outcomes, n_buckets, with_points)


class GroupLedger(Ledger):
    """`total`, `error`, `change` and `gains` are the worst group's. `totals` and `errors` stay everybody's.

    Each day, `enter` the context before the outcome is settled. The groups share their game's buckets. A
    metric sees each group as one more game, so it needs to know nothing of them.

    contexts        (games, attributes)                 today's; `settled_contexts` has the day last settled
    members         (games, 1 + attributes)             the groups that today belongs to
    group_counts    (games, groups, d)                  how often each outcome has come on each one's days
    group_accounts  (buckets, games, groups, 2, d + 2)  as `accounts`, on each group's days
    """

    def __init__(self, game: Game, n_games: int, grid: np.ndarray | None = None) -> None:
        super().__init__(game, n_games, grid)
        self.running = False  # the game's total is not one of `scores`

    def clear(self) -> None:
        games, groups = self.n_games, self.game.n_groups
        self.group_accounts = np.zeros((len(self.accounts), games, groups, *self.accounts.shape[2:]))
        self.group_counts = np.zeros((games, groups, self.game.n_outcomes), np.int64)
        self._running_totals = np.zeros((2, games, groups))  # for DCE and ECE
        self._group_totals, self._group_totals_day = np.zeros((games, groups)), 0
        self.enter(np.zeros((games, len(self.game.attributes)), np.int64))
        super().clear()

    @property
    def group_days(self) -> np.ndarray:
        """How many days each group has had, (games, groups)."""
        return self.group_counts.sum(axis=2)

    def enter(self, contexts: np.ndarray) -> None:
        """Today's contexts, which must be valid."""
        self.contexts = contexts.copy()
        self.members = groups_of(self.game, self.contexts)

    def settle(self, outcomes: np.ndarray, dice: np.ndarray) -> None:
        _settle_groups(
            outcomes, dice, self.members, self.points, self.weights, self.stakes, self.slots,
            self.group_accounts, self._running_totals, self.group_counts,
        )  # fmt: skip
        super().settle(outcomes, dice)
        self.settled_contexts = self.contexts

    def group_totals(self, metric: BatchMetric | None = None) -> np.ndarray:
        """Each group's total on its own days, (games, groups). Do not write to it."""
        metric = metric or self.metric
        if is_running(metric):
            return self._running_totals[account_of(metric)]
        if metric is self.metric and self._group_totals_day == self.day:
            return self._group_totals
        everyone = np.tile(np.arange(self.game.n_groups), (self.n_games, 1))
        totals = metric.totals(self._as_games(metric, everyone)).reshape(self.n_games, -1)
        if metric is self.metric:
            self._group_totals, self._group_totals_day = totals, self.day
        return totals

    def group_gains(self, account: int) -> np.ndarray:
        """What each outcome would add to each group's account if today were its day, (games, groups, d)."""
        gains = np.zeros(self.group_counts.shape)
        write_group_gains(gains, self.points, self.stakes, self.slots, self.group_accounts, account)
        return gains

    def total(self, metric: BatchMetric | None = None) -> np.ndarray:
        if metric is not None and metric is not self.metric:
            return _largest(self.group_totals(metric))
        if self._total_day != self.day:
            self._earlier_total, self._total = self._total, _largest(self.group_totals())
            self._total_day = self.day
        return self._total

    def gains(self, metric: BatchMetric | None = None, relative: bool = False) -> np.ndarray:
        """The expected change in the largest of the groups' totals, for each outcome, (games, d)."""
        metric, gains = metric or self.metric, np.zeros(self.forecasts.shape)
        if is_running(metric):
            _write_worst_gains(
                gains, np.empty((2, self.game.n_outcomes)), account_of(metric), self.members,
                self.points, self.stakes, self.slots, self.group_accounts, self._running_totals,
            )  # fmt: skip
            return gains
        self.check_daily_work(metric)
        totals, buckets = self.group_totals(metric), self._as_games(metric, self.members)
        absent = totals.copy()
        np.put_along_axis(absent, self.members, -np.inf, axis=1)
        each = self.members.shape[1]
        for chances, *added in metric.bets(self.slots[:, :, BUCKET], self.stakes):
            # The worst group may depend on the draw, so each draw is taken as certain in turn.
            bet = Bet(np.ones(self.members.size), *(part.repeat(each, axis=0) for part in added))
            after = metric.expected_totals(buckets, [bet]).reshape(self.n_games, each, -1).max(axis=1)
            gains += chances[:, None] * np.maximum(after, absent.max(axis=1, keepdims=True))
        return gains - totals.max(axis=1, keepdims=True)

    def _as_games(self, metric: BatchMetric, groups: np.ndarray) -> Buckets:
        """The buckets of `groups` (games, n), as those of games × n games."""
        everybody, d, each = self._buckets(metric), self.game.n_outcomes, groups.shape[1]
        games = np.arange(self.n_games).repeat(each)
        held = self.group_accounts[: len(everybody.points), games, groups.ravel(), account_of(metric)]
        held = np.ascontiguousarray(held)
        points = everybody.points.repeat(each, axis=1)
        return Buckets(points, held[:, :, d], held[:, :, :d], self.used[games], self.day)

    def _grow(self) -> None:
        needs = ledger_bytes_in(self.game, 2 * len(self.accounts), self._bucket_points is not None)
        check_memory("the ledger", self.n_games * needs)
        super()._grow()
        grown = np.zeros((len(self.accounts), *self.group_accounts.shape[1:]))
        grown[: len(self.group_accounts)] = self.group_accounts
        self.group_accounts = grown


@kernel
def _largest(totals: np.ndarray) -> np.ndarray:
    """Of each row. NumPy's `max` would take a third of one game's step."""
    largest = totals[:, 0].copy()
    for game in range(len(totals)):
        for group in range(totals.shape[1]):
            largest[game] = max(largest[game], totals[game, group])
    return largest


@lean_kernel
def _settle_groups(
    outcomes: np.ndarray, dice: np.ndarray, members: np.ndarray,
    points: np.ndarray, weights: np.ndarray, stakes: np.ndarray, slots: np.ndarray,
    accounts: np.ndarray, totals: np.ndarray, counts: np.ndarray,
) -> None:  # fmt: skip
    for game in range(len(points)):
        outcome, drawn = outcomes[game], pick(weights, game, dice[game])
        for place in range(members.shape[1]):
            group, dce = members[game, place], 0.0
            for k in range(points.shape[1]):
                if stakes[game, k] > 0:
                    held = accounts[slots[game, k, BUCKET], game, group, DCE]
                    dce += book(held, points[game, k], stakes[game, k], outcome)
            ece = book(
                accounts[slots[game, drawn, BUCKET], game, group, ECE], points[game, drawn], 1.0, outcome
            )
            totals[DCE, game, group] = max(totals[DCE, game, group] + dce, 0.0)  # rounding can dip below 0
            totals[ECE, game, group] = max(totals[ECE, game, group] + ece, 0.0)
            counts[game, group, outcome] += 1


@lean_kernel
def add_changes(
    changes: np.ndarray, biases: np.ndarray, point: np.ndarray, weight: float, scale: float
) -> None:
    """Add to `changes` (d,) `scale` times what booking `point` with `weight` would add to ‖biases‖₁."""
    if_missed = 0.0
    for i in range(len(point)):
        missed = biases[i] + weight * point[i]
        if_missed += abs(missed) - abs(biases[i])
        changes[i] += scale * (abs(missed - weight) - abs(missed))
    for i in range(len(point)):
        changes[i] += scale * if_missed


@lean_kernel
def write_group_gains(
    gains: np.ndarray, points: np.ndarray, stakes: np.ndarray, slots: np.ndarray, accounts: np.ndarray,
    account: int,
) -> None:  # fmt: skip
    for game in range(len(points)):
        for k in range(points.shape[1]):
            if stakes[game, k] > 0:
                weight = 1.0 if account == ECE else stakes[game, k]
                chance = stakes[game, k] / weight
                for group in range(accounts.shape[2]):
                    biases = accounts[slots[game, k, BUCKET], game, group, account]
                    add_changes(gains[game, group], biases, points[game, k], weight, chance)


@lean_kernel
def _write_worst_gains(
    gains: np.ndarray, scratch: np.ndarray, account: int, members: np.ndarray,
    points: np.ndarray, stakes: np.ndarray, slots: np.ndarray, accounts: np.ndarray, totals: np.ndarray,
) -> None:  # fmt: skip
    """Under `dce` the whole mixture is booked. Under `ece` one point is, with its stake as its chance."""
    n_games, width, d = points.shape
    worst, after = scratch[0], scratch[1]
    for game in range(n_games):
        now, absent, place = 0.0, 0.0, 0
        for group in range(totals.shape[2]):
            now = max(now, totals[account, game, group])
            if place < members.shape[1] and members[game, place] == group:  # they are in rising order
                place += 1
            else:
                absent = max(absent, totals[account, game, group])
        for draw in range(width if account == ECE else 1):
            chance = stakes[game, draw] if account == ECE else 1.0
            if chance == 0:
                continue
            for i in range(d):
                worst[i] = absent
            for place in range(members.shape[1]):
                group = members[game, place]
                for i in range(d):
                    after[i] = totals[account, game, group]
                for k in range(draw, draw + 1 if account == ECE else width):
                    if stakes[game, k] > 0:
                        held = accounts[slots[game, k, BUCKET], game, group, account]
                        add_changes(
                            after, held, points[game, k], 1.0 if account == ECE else stakes[game, k], 1.0
                        )
                for i in range(d):
                    worst[i] = max(worst[i], after[i])
            for i in range(d):
                gains[game, i] += chance * (worst[i] - now)
