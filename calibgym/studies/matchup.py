"""The jobs that studies are made of: one forecaster against one adversary, or against the attack engine."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from calibgym.attack.attacks import Attack
from calibgym.attack.engine import find_worst
from calibgym.attack.target import Target
from calibgym.files import to_json
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer
from calibgym.game.contexts import group_name
from calibgym.game.definition import Game, under
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.loop import DailyLoop
from calibgym.jobs.saved import Record
from calibgym.players.estimates import estimate
from calibgym.players.play import play_games
from calibgym.players.policies.from_policy import UsersPolicy
from calibgym.players.rounded import rounded
from calibgym.players.sizing import chunk_size
from calibgym.randomness.seeds import derive_seed
from calibgym.studies.named_players import originals_in


def job_seed(seed: int, *job: object) -> int:
    """A seed for this job alone, short enough to survive a spreadsheet."""
    return derive_seed(seed, *job) % 10**12


def digest_of(attacks: object) -> int:
    """For the key of a job that plays these attacks, so that it is never taken for one that played others."""
    return job_seed(0, to_json(attacks))


def worst_record(target: Target, budget: int, earlier: Iterable[Record]) -> Record:
    """The strongest "attack", those of each kind that were "found", and whether the search "settled".

    It starts from the `earlier` attacks, which may be for any horizon.
    """
    found = find_worst(target, budget, starts=map(Attack.from_record, earlier))
    finds = [each.record() for each in found.finds.values()]
    return {"attack": found.attack.record(), "found": finds, "settled": found.settled}


class Trace(Protocol):
    """It is called after each day, and adds what it saw to the record."""

    def __call__(self, loop: DailyLoop, chunk: slice) -> None: ...

    def record(self, errors: dict[str, np.ndarray]) -> Record: ...


@dataclass(frozen=True)
class Matchup:
    """Calling it gives the mean errors. `trace` makes a `Trace` for the game and the number of games,
    which is also given the errors under the metrics in `also`.
    """

    forecaster: BatchForecaster
    adversary: BatchAdversary
    game: Game
    games: int
    seed: int
    resolution: int | None = None
    trace: Callable[[Game, int], Trace] | None = None
    also: tuple[str, ...] = ()

    def __call__(self) -> Record:
        trace = self.trace(self.game, self.games) if self.trace else None
        forecaster, adversary = self._players()
        errors = play_games(forecaster, adversary, self.game, self.games, self.seed, trace, also=self.also)
        played_for = errors["error"]
        error, interval = estimate(played_for, self.game)
        dce, ece, brier = (errors[name].mean() for name in ("dce", "ece", "brier"))
        record = {
            "error": error,
            "interval": interval,
            "standard_error": played_for.std(ddof=1) / np.sqrt(self.games) if self.games > 1 else None,
            "dce": dce,
            "ece": ece,
            "brier": brier,
            "games": self.games,
            "private": forecaster.plays_private,
            "hidden_draws": forecaster.hides_draws,
        }
        players = {"forecaster": forecaster, "adversary": adversary}
        if sides := [side for side in players if any(it.unrepeatable for it in originals_in(players[side]))]:
            record["unrepeatable"] = sides  # a warning would be lost on a worker
        if self.game.attributes:
            record["worst_group"] = group_name(self.game, int(errors["group_errors"].mean(axis=0).argmax()))
        return record if trace is None else record | trace.record(errors)

    def sample(self) -> Record:
        """The first game alone."""
        return replace(self, games=1, trace=None, also=())()

    def one_game(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, np.ndarray | None]:
        """One game: its drawn forecasts (T, d), outcomes (T,), hints (T, d) and contexts (T, attributes).

        A day without a hint is a row of NaN. A game without hints or contexts gives None for them.
        """
        forecasts = np.empty((self.game.horizon, self.game.n_outcomes))
        outcomes, hints = np.empty(self.game.horizon, np.int64), None
        contexts = np.empty((self.game.horizon, len(self.game.attributes)), np.int64)
        players = self._players()
        batch = self._batch_around(number, list(players))
        loop, row = DailyLoop(self.game, len(batch), *players), batch.index(number)
        loop.start(self.seed, batch.start)
        for day in range(self.game.horizon):
            if loop.hints is not None:
                hints = np.full_like(forecasts, np.nan) if hints is None else hints
                hints[day] = loop.hints[row]
            if isinstance(loop.ledger, GroupLedger):
                contexts[day] = loop.ledger.contexts[row]
            loop.play_day()
            forecasts[day], outcomes[day] = loop.ledger.forecasts[row], loop.ledger.outcomes[row]
        return forecasts, outcomes, hints, contexts if self.game.attributes else None

    def _batch_around(self, number: int, players: list[BatchPlayer]) -> range:
        """A game is the same alone, but a user's model samples for all the games that `play_games` joins."""
        if not any(isinstance(part, UsersPolicy) for player in players for part in player.parts()):
            return range(number, number + 1)
        metrics = (self.game.metric, *self.also)
        size = min(chunk_size(players, under(self.game, metric)) for metric in metrics)
        return range(self.games)[number - number % size :][:size]

    def _players(self) -> tuple[BatchForecaster, BatchAdversary]:
        # Jobs on threads share their players, and a player holds its games' state.
        forecaster, adversary = copy.deepcopy((self.forecaster, self.adversary))
        return rounded(forecaster, self.resolution), adversary
