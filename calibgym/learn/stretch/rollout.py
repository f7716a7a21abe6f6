"""A batch of whole games, most of which begin from a position in the agent's own best game."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibgym.envs.core import EnvCore
from calibgym.players.policies.stretches import GROWTH, by_frequency, stretch_ends

NO_REPLAY = -1
_REPLAYED_SHARE = 0.9


class Rollout(NamedTuple):
    """Six columns with a row a choice, in order of turn, then two with a row a game."""

    observations: np.ndarray
    actions: np.ndarray
    own: np.ndarray  # whether the policy made the choice
    games: np.ndarray
    turns: np.ndarray
    totals_before: np.ndarray
    totals: np.ndarray
    outcomes: np.ndarray  # (games, turns)


def draw_restarts(n_games: int, n_turns: int, rng: np.random.Generator) -> np.ndarray:
    """The turn on which each game leaves the best one. Game 0 never does, and the last few never follow it.

    Half of a turn's higher digits are 0, since a stray outcome matters most when a long stretch is young.
    """
    places = GROWTH ** np.arange(max(1, -(-(n_turns - 1).bit_length() // 2)))
    digits = rng.integers(GROWTH, size=(n_games, len(places)))
    digits[:, 2:] *= rng.integers(2, size=digits[:, 2:].shape)
    restarts = digits @ places % n_turns
    restarts[int(_REPLAYED_SHARE * n_games) :] = NO_REPLAY
    restarts[0] = n_turns
    return restarts


def play_rollout(
    core: EnvCore,
    hold: int,
    n_lengths: int,
    policy: Callable[[np.ndarray], np.ndarray],
    best: np.ndarray,
    restarts: np.ndarray,
    rng: np.random.Generator,
) -> Rollout:
    """Each game replays the outcomes `best` (turns,) up to its restart, takes one action at random,
    and goes on with `policy`, which maps observations in order of frequency to scores.
    """
    ledger, n_actions = core.ledger, core.game.n_outcomes * n_lengths
    changes = np.append(np.flatnonzero(np.diff(best)) + 1, len(best))
    run_ends = changes[np.searchsorted(changes, np.arange(len(best)), "right")]
    outcomes, due = np.zeros((2, core.n_games), np.int64)
    choices, played = [], np.empty((core.n_games, len(best)), np.int64)
    observations, next_choice = core.start(None, rng), 0
    for turn in range(len(best)):
        if turn == next_choice:
            games = (due == turn).nonzero()[0]
            order, seen = by_frequency(observations[games])
            ends, restart = stretch_ends(turn, n_lengths), restarts[games]
            scores = policy(seen)
            scores[restart == turn] = 0
            actions = (scores + rng.gumbel(size=(len(games), n_actions))).argmax(axis=1)
            # A replay takes the longest stretch that fits, which leaves the fewest choices to get right.
            longest = np.searchsorted(ends, np.minimum(restart, run_ends[turn]), "right") - 1
            actions = np.where(
                restart > turn, (order == best[turn]).argmax(axis=1) * n_lengths + longest, actions
            )
            places, lengths = np.divmod(actions, n_lengths)
            outcomes = outcomes.copy()  # the ledger holds yesterday's
            outcomes[games], due[games] = order[np.arange(len(games)), places], ends[lengths]
            choices.append(
                (seen, actions, restart < turn, games, np.full(len(games), turn), ledger.total()[games])
            )
            next_choice = due.min()
        played[:, turn] = outcomes
        for _ in range(min(hold, core.game.horizon - ledger.day)):
            observations = core.play_day(None, outcomes)
    columns = [np.concatenate(column) for column in zip(*choices, strict=True)]
    return Rollout._make([*columns, ledger.total().copy(), played])
