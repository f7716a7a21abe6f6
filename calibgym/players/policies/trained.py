"""A trained policy as a player on either side."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import AdversaryWrapper, BatchAdversary, BatchPlayer, BatchView, Size
from calibgym.game.definition import Game, under
from calibgym.game.streams import Streams, sample
from calibgym.limits import MAX_OUTCOMES
from calibgym.metrics.registry import is_built_in
from calibgym.naming.spec_text import parse_spec
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE, Weights
from calibgym.players.policies.policy_players import PolicyAdversary, PolicyForecaster, PolicyPlayer
from calibgym.players.policies.stretches import stretch_ends
from calibgym.players.registry import SCRIPTED_ADVERSARIES, built_in
from calibgym.spaces.forecaster_actions import ActionDecoder, from_centred

MODES = ("sample", "argmax")
# A card is data, so it may name neither a user's code nor a file.
_PLAYABLE = (*SCRIPTED_ADVERSARIES, "rule", "phases", "sequence", "generalist")


@dataclass(frozen=True)
class Design:
    """All that it takes to play a set of weights. A size of None means that it was trained on several.

    An agent that `plays` a built-in adversary, such as a rule, has its spec there, and no weights. A
    `sequence` may be too long for a spec, so its outcomes, contexts and hints stand apart.
    """

    role: str
    policy: str
    metric: str
    n_outcomes: int | None
    horizon: int | None
    action: str | None
    resolution: int | None
    hold: int
    mode: str = "sample"
    plays: str | None = None
    attributes: tuple[int, ...] = ()
    hint_levels: int = 0
    sequence: dict[str, Any] | None = None


class Agent(BatchPlayer):
    """What an agent folder holds."""

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        self.design, self.name = design, name
        self.attributes, self.hint_levels = design.attributes, design.hint_levels
        self.weights = {key: array.astype(float) for key, array in weights.items()}

    def own_size(self, n_outcomes: int) -> Size:
        return self.design.n_outcomes, self.design.horizon

    def own_attributes(self) -> tuple[int, ...]:
        return self.attributes

    def observed_game(self, game: Game) -> Game:
        # A card cannot bring a user's metric with it, so such an agent sees the game's own.
        metric = self.design.metric
        return under(game, metric) if game.metric != metric and is_built_in(metric) else game


class BuiltInAgent(Agent, AdversaryWrapper):
    """The agent of a run in which a rule, or another built-in adversary, did best."""

    def __init__(self, design: Design, name: str) -> None:
        super().__init__(design, {}, name)
        call = parse_spec(str(design.plays))
        if call is None or call.place or call.name not in _PLAYABLE:
            raise CalibgymError(f"it cannot play {brief(design.plays)}")
        self._call = call
        self.adversary = self._made_for(Game(MAX_OUTCOMES, 1))

    def _made_for(self, game: Game) -> BatchAdversary:
        """It plays any d and T: outcomes and days wrap round, and a rule drops the weights past d."""
        (_, name, args, kwargs), d = self._call, game.n_outcomes
        fitted = {term: kwargs[term][:d] for term in ("favour", "late") if term in kwargs}
        make: Any = built_in(name, "nature")
        made = make(*args, **kwargs | fitted, **self.design.sequence or {})
        if name == "phases":
            made = make([pattern % d for pattern in made.patterns], made.shares)
        elif name == "sequence":
            days = np.arange(game.horizon) % len(made.outcomes)
            contexts = None if made.contexts is None else made.contexts[days]
            hints = None if made.hints is None or made.n_outcomes != d else made.hints[days]
            made = make(made.outcomes[days] % d, contexts=contexts, hints=hints)
        return cast(BatchAdversary, made)

    def check(self, game: Game) -> None:
        self._made_for(game).check(game)

    def start(self, game: Game, streams: Streams) -> None:
        own, self.adversary = self.observed_game(game), self._made_for(game)
        self._own_metric = None if own.metric == game.metric else own.metric.scorer
        self.adversary.start(own, streams)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        if self._own_metric is not None:  # like a network, it plays for its own metric in any game
            view.ledger.keep_points()
            view = BatchView(view.ledger, view.ledger.gains(self._own_metric))
        return self.adversary.choose_batch(view)


class TrainedPlayer(Agent, PolicyPlayer):
    effort = 5000

    def check(self, game: Game) -> None:
        super().check(game)
        if (
            self.design.policy in ONE_SIZE
            and (self.design.action != "menu" or self.attributes)
            and game.n_outcomes != self.design.n_outcomes
        ):
            raise CalibgymError(
                f"{self.name} has the {self.design.policy} policy, "
                f"which needs d = {self.design.n_outcomes}, not {game.n_outcomes}: "
                "an agent trained with policy='equivariant' plays any d"
            )

    def scores(self, observations: np.ndarray) -> np.ndarray:
        return NETWORKS[self.design.policy](self.weights, observations)

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.pick(self.scores(observations), self.streams.uniform())

    def pick(self, scores: np.ndarray, dice: np.ndarray) -> np.ndarray:
        if self.design.mode == "argmax":
            return scores.round(9).argmax(axis=1)  # so that rounding breaks no tie
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        return sample(shares / shares.sum(axis=1, keepdims=True), dice)


class TrainedAdversary(TrainedPlayer, PolicyAdversary):
    """An agent that `train` made for Nature, played with NumPy alone."""

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        super().__init__(design, weights, name)
        self.hold = design.hold

    def act(self, observations: np.ndarray) -> np.ndarray:
        if not self.moves.is_row:
            return super().act(observations)
        parts = np.split(self.scores(observations), np.cumsum(self.moves.sizes[:-1]), axis=1)
        return np.stack([self.pick(part, self.streams.uniform()) for part in parts], axis=1)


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
                outcomes, lengths = np.divmod(
                    self.pick(self.scores(observations[due]), dice[due]), self._n_lengths
                )
                self._outcomes = self._outcomes.copy()  # the ledger holds yesterday's
                self._outcomes[due], self._due[due] = outcomes, stretch_ends(turn, self._n_lengths)[lengths]
        return self._outcomes


class TrainedForecaster(TrainedPlayer, PolicyForecaster):
    """An agent that `train` made for the forecaster, played with NumPy alone."""

    def __init__(self, design: Design, weights: Weights, name: str) -> None:
        super().__init__(design, weights, name)
        self.private = design.action != "mixture"

    def decoder_for(self, game: Game) -> ActionDecoder:
        return ActionDecoder(str(self.design.action), game.n_outcomes, self.design.resolution)

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self.decoder.discrete:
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
