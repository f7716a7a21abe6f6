import copy

import numpy as np

from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import Game, under
from calibgym.game.group_ledger import GroupLedger, ledger_bytes_in, new_ledger
from calibgym.game.streams import Streams

COPIES = 12
_SAME = 1e-9


class SampledCopies(AdversaryWrapper):
    """Lets an adversary that reacts to today's mixture attack a private forecaster, which shows none.

    Each game has `copies` copies of the forecaster, with random numbers of their own. They are told the
    game's contexts, hints and history, and `adversary` is shown their forecasts as the mixture, with
    its gains under `ece`. The real forecaster is never looked at, so today's draw stays hidden.

    A forecaster may remember its draws. So each evening, a copy that did not make the real forecast is
    replaced by a clone of one that did, as in a particle filter. Where none did, all are told the real
    forecast, or with `told_own` their own, for a forecaster that checks. `differed` says that some copy
    once made another forecast than the real one.
    """

    def __init__(
        self,
        forecaster: BatchForecaster,
        adversary: BatchAdversary,
        copies: int = COPIES,
        told_own: bool = False,
    ) -> None:
        self.forecaster, self.adversary = copy.deepcopy(forecaster), adversary
        self.copies, self.told_own = copies, told_own

    def effort_in(self, game: Game) -> int:
        return self.adversary.effort_in(game) + self.copies * (self.forecaster.effort_in(game) + 200)

    def state_bytes(self, game: Game) -> int:
        buckets = (self.copies + 1) * self.forecaster.footprint(game).buckets
        own = self.copies * self.forecaster.state_bytes(game) + ledger_bytes_in(game, buckets, False)
        return own + self.adversary.state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        self.adversary.start(game, streams)
        self.forecaster.start(game, streams.branch("copies", self.copies))
        self._clone_seeds, self.differed = streams.branch("clones", 1), False
        self._estimate = new_ledger(under(game, "ece"), streams.n_games)

    def context_batch(self, view: BatchView) -> np.ndarray | None:
        return self.adversary.context_batch(BatchView(self._estimate))

    def choose_batch(self, view: BatchView) -> np.ndarray:
        hints, n_games = self.hint_batch(), view.ledger.n_games
        if isinstance(view.ledger, GroupLedger) and isinstance(self._estimate, GroupLedger):
            self._estimate.enter(view.ledger.contexts)
            self.forecaster.see_contexts(view.ledger.contexts.repeat(self.copies, axis=0))
        points, weights = self.forecaster.forecast_batch(
            None if hints is None else hints.repeat(self.copies, axis=0)
        )
        self._points = points.reshape(n_games, self.copies, *points.shape[1:]).copy()
        self._weights = weights.reshape(n_games, self.copies, -1).copy()
        pooled = self._points.reshape(n_games, -1, points.shape[2])
        self._estimate.post((pooled, self._weights.reshape(n_games, -1) / self.copies))
        return self.adversary.choose_batch(BatchView(self._estimate))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        near = np.abs(self._points - forecasts[:, None, None]).max(axis=3) <= _SAME
        agrees = (near & (self._weights > 0)).any(axis=2)
        self.differed |= not agrees.all()
        self._replace_the_others(agrees)
        told = forecasts[:, None].repeat(self.copies, axis=1)
        if self.told_own:
            likeliest = self._weights.argmax(axis=2)[..., None, None]
            lost = ~agrees.any(axis=1)
            told[lost] = np.take_along_axis(self._points, likeliest, axis=2)[lost, :, 0]
        self.forecaster.update_batch(told.reshape(-1, told.shape[2]), outcomes.repeat(self.copies))
        self._estimate.follow(forecasts, outcomes)
        self.adversary.update_batch(forecasts, outcomes)

    def _replace_the_others(self, agrees: np.ndarray) -> None:
        """`agrees` is (games, copies). Built-ins have no clones: they learn from what they are told."""
        if (clone_game := getattr(self.forecaster, "clone_game", None)) is None:
            return
        seeds = (self._clone_seeds.uniforms(self.copies) * 2**53).astype(np.int64).ravel().tolist()
        for game in np.flatnonzero(agrees.any(axis=1) & ~agrees.all(axis=1)).tolist():
            sources, targets = (
                game * self.copies + np.flatnonzero(side) for side in (agrees[game], ~agrees[game])
            )
            for source, target in zip(
                np.resize(sources, len(targets)).tolist(), targets.tolist(), strict=True
            ):
                clone_game(source, target, seeds[target])
