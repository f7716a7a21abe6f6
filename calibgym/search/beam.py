"""A beam search, which finds attacks that answer the forecaster day by day, and none that invest first."""

import numpy as np

from calibgym.game.branching import can_branch
from calibgym.game.loop import DailyLoop
from calibgym.players.sizing import bytes_per_game
from calibgym.search.choices import OUTCOME
from calibgym.search.ranking import Pool, scored
from calibgym.search.rules.budget import affords_gains
from calibgym.search.scorer import SequenceScorer

_NARROWEST, _WIDEST, _MOST_BYTES = 8, 2_048, 2**27
_CHECKING_GAMES = 16  # allowed for finding out whether the forecaster can branch


def beam(scorer: SequenceScorer, games: int) -> Pool | None:
    """Each day, extend every game by every outcome, and keep those with the highest different totals.

    None where it cannot: with contexts, hints, a random score, a slow metric or games that cannot be copied.
    """
    forecaster, game = scorer.forecaster, scorer.game
    each_game = bytes_per_game([forecaster], game) + 16 * (game.horizon + game.n_outcomes)
    width = min(games - _CHECKING_GAMES, _WIDEST, _MOST_BYTES // each_game)
    if width < _NARROWEST or scorer.choices.wide or scorer.noisy or not affords_gains(forecaster, game):
        return None
    scorer.charge(_CHECKING_GAMES * min(game.horizon, 32))
    if not can_branch(forecaster, game):
        return None
    loop, steps = DailyLoop(game, 1, forecaster, None, private=False), []
    apart = 1e-8 * scorer.rng.random(game.n_outcomes)
    loop.start(scorer.fresh_seed())
    for _ in range(game.horizon):
        # A game and its mirror image often tie and then fare differently, so the outcome tells them apart.
        totals = (loop.ledger.total()[:, None] + loop.ledger.gains()).round(7) + apart
        totals = totals.ravel()
        order = scorer.rng.permutation(len(totals))  # so that two runs break their ties differently
        kept = order[np.unique(-totals[order], return_index=True)[1][:width]]
        parents, outcomes = np.divmod(kept, game.n_outcomes)
        loop.keep(parents)
        loop.play_day(outcomes=outcomes)
        scorer.charge(len(kept))
        steps.append((parents, outcomes))
    sequence, row = np.empty(game.horizon, OUTCOME), 0
    for day, (parents, outcomes) in reversed(list(enumerate(steps))):
        sequence[day], row = outcomes[row], parents[row]
    return scored(scorer, scorer.choices.scripts(sequence[None]), 1)
