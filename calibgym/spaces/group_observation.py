"""What an agent sees of the groups, after its usual observation. Stored agents depend on this layout.

Each group has GROUP_WIDTH features and then two for each outcome. If there is a grid, d + 1 follow for each
of its points. All lie in [−1, 1]. docs/environment.md has the table.
"""

from functools import lru_cache

import numpy as np

from calibgym.game.group_ledger import GroupLedger, write_group_gains
from calibgym.game.ledger import Ledger, account_of
from calibgym.jit import kernel
from calibgym.metrics.batch import BatchMetric

GROUP_WIDTH = 4


@lru_cache(maxsize=64)
def groups_size(n_outcomes: int, attributes: tuple[int, ...], n_grid_points: int = 0) -> int:
    """How many features the groups add to an observation."""
    if not attributes:
        return 0
    return (1 + sum(attributes)) * (GROUP_WIDTH + 2 * n_outcomes) + n_grid_points * (n_outcomes + 1)


def with_groups(observations: np.ndarray, ledger: Ledger, metric: BatchMetric) -> np.ndarray:
    """The observations (games, size), followed by the groups' features under `metric`."""
    assert isinstance(ledger, GroupLedger)
    game, n_grid_points = ledger.game, 0 if ledger.grid is None else len(ledger.grid)
    return _extended(
        observations, groups_size(game.n_outcomes, game.attributes, n_grid_points),
        ledger.day or 1, account_of(metric), ledger.members, ledger.group_totals(metric), ledger.group_counts,
        ledger.points, ledger.stakes, ledger.slots, ledger.group_accounts,
    )  # fmt: skip


@kernel
def _extended(
    usual: np.ndarray, extra: int, days: int, account: int,
    members: np.ndarray, totals: np.ndarray, counts: np.ndarray,
    points: np.ndarray, stakes: np.ndarray, slots: np.ndarray, accounts: np.ndarray,
) -> np.ndarray:  # fmt: skip
    n_games, n_groups, d = counts.shape
    start, width = usual.shape[1], GROUP_WIDTH + 2 * d
    out, gains = np.zeros((n_games, start + extra), np.float32), np.zeros(counts.shape)
    write_group_gains(gains, points, stakes, slots, accounts, account)
    for game in range(n_games):
        for feature in range(start):
            out[game, feature] = usual[game, feature]
        for place in range(members.shape[1]):
            out[game, start + members[game, place] * width] = 1.0
        worst = totals[game].max()
        for group in range(n_groups):
            at, own_days, gap = start + group * width, counts[game, group].sum(), worst - totals[game, group]
            out[game, at + 1] = min(max(totals[game, group] / days / 2, -1.0), 1.0)
            out[game, at + 2] = gap / (gap + 2)
            out[game, at + 3] = own_days / days
            for i in range(d):
                out[game, at + GROUP_WIDTH + i] = min(max(gains[game, group, i] / 2, -1.0), 1.0)
                out[game, at + GROUP_WIDTH + d + i] = counts[game, group, i] / max(own_days, 1)
        for feature in range(extra - n_groups * width):  # a grid point's bias, then its mass
            value = 0.0
            for place in range(1, members.shape[1]):
                value += accounts[feature // (d + 1), game, members[game, place], account, feature % (d + 1)]
            value /= members.shape[1] - 1
            out[game, start + n_groups * width + feature] = value / (abs(value) + 2)
    return out
