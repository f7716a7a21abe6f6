"""A trained policy as a player on either side."""

from dataclasses import dataclass

import numpy as np

from calibgym.errors import CalibgymError
from calibgym.game.batch import BatchView, Size
from calibgym.game.rules import Game, under
from calibgym.game.streams import Streams, sample
from calibgym.metrics.registry import is_built_in
from calibgym.players.policies.action_rule import ActionRule, from_centred
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE, Weights
from calibgym.players.policies.policy_players import PolicyAdversary, PolicyForecaster, PolicyPlayer
from calibgym.players.policies.stretches import stretch_ends

MODES = ("sample", "argmax")


@dataclass(frozen=True)
class Design:
    """All that it takes to play a set of weights. A size of None means that it was trained on several."""

    role: str
    policy: str
    metric: str
    n_outcomes: int | None
    horizon: int | None
    action: str | None
    resolution: int | None
    hold: int
    mode: str = "sample"


class TrainedPlayer(PolicyPlayer):
    effort = 5000

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        self.design, self.name = design, name
        self.weights = {key: array.astype(float) for key, array in weights.items()}

    def own_size(self, n_outcomes: int) -> Size:
        return self.design.n_outcomes, self.design.horizon

    def check(self, game: Game) -> None:
        if (
            self.design.policy in ONE_SIZE
            and self.design.action != "menu"
            and game.n_outcomes != self.design.n_outcomes
        ):
            raise CalibgymError(
                f"{self.name} has the {self.design.policy} policy, "
                f"which needs d = {self.design.n_outcomes}, not {game.n_outcomes}: "
                "an agent trained with policy='equivariant' plays any d"
            )

    def observed_game(self, game: Game) -> Game:
        # A card cannot bring a user's metric with it, so such an agent sees the game's own.
        return under(game, self.design.metric) if is_built_in(self.design.metric) else game

    def scores(self, observations: np.ndarray) -> np.ndarray:
        return NETWORKS[self.design.policy](self.weights, observations)

    def probabilities(self, observations: np.ndarray) -> np.ndarray:
        """Of each discrete action, (games, actions)."""
        scores = self.scores(observations)
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        return shares / shares.sum(axis=1, keepdims=True)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.pick(observations, self.streams.uniform())

    def pick(self, observations: np.ndarray, dice: np.ndarray) -> np.ndarray:
        if self.design.mode == "argmax":
            return self.scores(observations).round(9).argmax(axis=1)  # so that rounding breaks no tie
        return sample(self.probabilities(observations), dice)


class TrainedAdversary(TrainedPlayer, PolicyAdversary):
    """An agent that `train` made for Nature, played with NumPy alone."""

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        super().__init__(design, weights, name)
        self.hold = design.hold


class StretchAdversary(TrainedAdversary):
    """Each game keeps its outcome for as long as the policy chose."""

    def start(self, game: Game, streams: Streams) -> None:
        super().start(game, streams)
        self._n_lengths = len(self.weights["score.weight"]) // game.n_outcomes
        self._outcomes, self._due = np.zeros((2, streams.n_games), np.int64)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        observations = self._observer.observe(view.ledger, None)
        turn, late = divmod(view.ledger.day, self.hold)
        if not late:
            # Every game draws, due or not, so that its luck does not depend on the batch.
            dice, due = self.streams.uniform(), np.flatnonzero(self._due == turn)
            if len(due):
                outcomes, lengths = np.divmod(self.pick(observations[due], dice[due]), self._n_lengths)
                self._outcomes = self._outcomes.copy()  # the ledger holds yesterday's
                self._outcomes[due], self._due[due] = outcomes, stretch_ends(turn, self._n_lengths)[lengths]
        return self._outcomes


class TrainedForecaster(TrainedPlayer, PolicyForecaster):
    """An agent that `train` made for the forecaster, played with NumPy alone."""

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        super().__init__(design, weights, name)
        self.private = design.action != "mixture"

    def rule_for(self, game: Game) -> ActionRule:
        return ActionRule(str(self.design.action), game.n_outcomes, self.design.resolution)

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self.rule.discrete:
            return super().act(observations)
        actions = self.scores(observations)
        if self.design.mode == "sample":
            from scipy.special import ndtri

            actions += np.exp(self.weights["log_std"]) * ndtri(self.streams.uniforms(actions.shape[1]))
        return from_centred(actions)


def trained_player(design: Design, weights: Weights, name: str) -> TrainedPlayer:
    if design.policy == "stretch":
        return StretchAdversary(design, weights, name)
    return (TrainedAdversary if design.role == "nature" else TrainedForecaster)(design, weights, name)
