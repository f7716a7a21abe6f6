"""What a stress test keeps of an attack's games, beyond their means."""

import numpy as np

from calibgym.game.definition import Game, under
from calibgym.game.group_ledger import GroupLedger
from calibgym.game.ledger import ECE, is_running
from calibgym.game.loop import DailyLoop
from calibgym.jobs.saved import Record
from calibgym.metrics.registry import parse_metric
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.estimates import estimate
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.studies.named_players import originals_in

_CURVE_POINTS, COSTLY_CURVE_POINTS = 256, 16
_DECIMALS = 10


def curve_days(game: Game) -> np.ndarray:
    """The days played at each point of a curve."""
    points = _CURVE_POINTS if is_running(game.metric.scorer) else COSTLY_CURVE_POINTS
    return np.linspace(1, game.horizon, min(game.horizon, points)).round().astype(int)


class Trace:
    def __init__(self, game: Game, games: int, profile: tuple[str, ...] = ()) -> None:
        self._game, self._profile = game, profile
        self._outcomes = np.empty((games, game.horizon), np.int32)
        self._totals = dict.fromkeys(curve_days(game).tolist(), 0.0)
        self._distinct, self._copies_differed = np.empty(games), False
        self._flags: Record = {}
        self._twinned = False
        metrics = (game.metric, *profile) if game.attributes else ()
        self._group_errors = {metric: np.empty((games, game.n_groups)) for metric in metrics}

    def __call__(self, loop: DailyLoop, chunk: slice) -> None:
        ledger = loop.ledger
        self._outcomes[chunk, ledger.day - 1] = ledger.outcomes
        if ledger.day in self._totals:
            self._totals[ledger.day] += ledger.total().sum()
        if loop.over:
            for side in ("forecaster", "adversary"):  # a warning would be lost on a worker
                if any(original.unrepeatable for original in originals_in(getattr(loop, side))):
                    self._flags[f"{side}_unrepeatable"] = True
            parts = loop.forecaster.parts() if loop.forecaster else []
            self._twinned |= any(isinstance(part, LiftedForecaster) and part.has_twins for part in parts)
            self._copies_differed |= isinstance(loop.adversary, SampledCopies) and loop.adversary.differed
            self._distinct[chunk] = (ledger.accounts[:, :, ECE, self._game.n_outcomes] > 0).sum(axis=0)
            for metric, errors in self._group_errors.items():
                assert isinstance(ledger, GroupLedger)
                errors[chunk] = ledger.group_totals(parse_metric(metric).scorer) / self._game.horizon

    def record(self, errors: dict[str, np.ndarray]) -> Record:
        """The worst game, the mean error per day so far, the share of new forecasts, and the profile."""
        # With attributes, `errors` has everybody's dce and ece, but the profile is the worst group's.
        errors = errors | {metric: each.max(axis=1) for metric, each in self._group_errors.items()}
        record = self._worst_game(errors["error"], self._game.metric) | self._flags
        record["curve"] = [total / (day * len(self._outcomes)) for day, total in self._totals.items()]
        record["distinct"] = self._distinct.mean() / self._game.horizon
        record["briers"], record["twinned"] = errors["brier"], self._twinned
        if self._profile:
            record["copies_differed"] = self._copies_differed
            record["brier_regret"] = (errors["brier"] - self._best_constants_brier()).mean()
            record["profile"] = {
                metric: self._under(metric, errors[metric], record) for metric in self._profile
            }
        return record

    def _under(self, metric: str, errors: np.ndarray, record: Record) -> Record:
        """What another metric changes in `record`."""
        error, interval = estimate(errors, under(self._game, metric))
        changes: Record = self._worst_game(errors, metric) | {"error": error, "interval": interval}
        if np.array_equal(changes["outcomes"], record["outcomes"]):
            del changes["outcomes"]
        return changes

    def _worst_game(self, errors: np.ndarray, metric: str) -> Record:
        worst = errors.argmax()
        record = {"outcomes": self._outcomes[worst], "worst_game": worst, "worst_game_error": errors[worst]}
        if self._group_errors:  # a tie goes to everybody
            record["group"] = self._group_errors[metric][worst].round(_DECIMALS).argmax()
        return record

    def _best_constants_brier(self) -> np.ndarray:
        """The best constant is the game's own frequencies f, and it loses 1 − ‖f‖² a day."""
        return np.array([1 - ((np.bincount(row) / len(row)) ** 2).sum() for row in self._outcomes])
