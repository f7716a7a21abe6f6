"""The policies that PPO trains. Their NumPy twins are in players/policies/networks.py."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from calibgym.learn.checkpoints import CRITIC, NETWORK
from calibgym.players.policies.networks import Weights
from calibgym.spaces.observation import GLOBAL_WIDTH, ONE_OVER_D, ROW_WIDTH

_NEVER = -1e9  # the logit of an outcome that is only padding


class Network(nn.Module):
    """Maps observations to (scores, value). Only the layers outside `critic` are needed to play."""

    score: nn.Linear
    critic: nn.Sequential

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class EquivariantNetwork(Network):
    """Scores every outcome with the same weights, from its own row and a summary of all rows."""

    def __init__(self, observation_size: int, n_scores: int, width: int) -> None:
        super().__init__()
        self.row, self.day = nn.Linear(ROW_WIDTH, width, bias=False), nn.Linear(GLOBAL_WIDTH, width)
        self.summary = nn.Linear(width + GLOBAL_WIDTH, width)
        self.own, self.others = nn.Linear(width, width, bias=False), nn.Linear(width, width)
        self.score = nn.Linear(width, 1)
        self.critic = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self._judge(*_split(observations))

    def _judge(self, rows: Tensor, shared: Tensor) -> tuple[Tensor, Tensor]:
        rows = rows.transpose(0, 1).contiguous()  # with outcomes first, sums over them run much faster
        own = (self.row(rows) + self.day(shared)).relu_()
        summary = self.summary(torch.cat([own.sum(dim=0) / len(own), shared], dim=1)).relu_()
        mixed = (self.own(own) + self.others(summary)).relu_()
        return self.score(mixed)[..., 0].T, self.critic(summary)


class PaddedNetwork(EquivariantNetwork):
    """For training on several d, where smaller games are padded with empty rows.

    It reads d from a feature's value, so the observations must not be rescaled.
    """

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows, shared = _split(observations)
        sizes = shared[:, ONE_OVER_D].reciprocal().round().long().clamp(max=rows.shape[1])
        if sizes.min() == rows.shape[1]:
            return self._judge(rows, shared)
        scores, values = rows.new_full(rows.shape[:2], _NEVER), rows.new_zeros(len(rows), 1)
        for d in sizes.unique().tolist():
            games = (sizes == d).nonzero()[:, 0]
            scores[games, :d], values[games] = self._judge(rows[:, :d][games], shared[games])
        return scores, values


def _split(observations: Tensor) -> tuple[Tensor, Tensor]:
    """The outcomes' rows (games, d, ROW_WIDTH), and the features that they share."""
    return observations[:, :-GLOBAL_WIDTH].unflatten(1, (-1, ROW_WIDTH)), observations[:, -GLOBAL_WIDTH:]


class MlpNetwork(Network):
    """Two tanh layers over the whole observation, and two more for the critic."""

    def __init__(self, observation_size: int, n_scores: int, width: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(observation_size, width), nn.Linear(width, width)
        self.score = nn.Linear(width, n_scores)
        hidden = nn.Linear(observation_size, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh()
        self.critic = nn.Sequential(*hidden, nn.Linear(width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.score(self.second(self.first(observations).tanh()).tanh()), self.critic(observations)


class Policy(ActorCriticPolicy):
    """One of the networks as a Stable-Baselines3 policy. `policy_kwargs` may set `width` and `barrier`.

    With `barrier`, `ent_coef` rewards the mean log-probability of the discrete actions in place of
    their entropy. Entropy stops pulling once a policy is sure of itself, which leaves it stuck on the
    constant sequence. The barrier never stops.
    """

    network_class: type[Network]

    def __init__(self, *args: Any, width: int = 32, barrier: bool = False, **kwargs: Any) -> None:
        self.width, self.barrier = width, barrier
        super().__init__(*args, **kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width, "barrier": self.barrier}

    def _build(self, lr_schedule: Schedule) -> None:
        network = self.network_class(self.features_dim, sum(self._parts()), self.width)
        network.apply(lambda layer: self.init_weights(layer, gain=1))
        self.init_weights(network.score, gain=0.01)
        # The network ends in its own heads, so the stock ones have nothing left to do.
        self.mlp_extractor, self.action_net, self.value_net = network, nn.Identity(), nn.Identity()  # type: ignore[assignment]
        if isinstance(self.action_dist, DiagGaussianDistribution):
            self.log_std = nn.Parameter(torch.full((1,), float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        if not self.barrier or isinstance(self.action_dist, DiagGaussianDistribution):
            return super().evaluate_actions(obs, actions)
        scores, values = self.mlp_extractor(obs)
        picks, log_chance, barrier = actions.long().view(len(scores), -1), 0, 0
        for number, part in enumerate(scores.split(self._parts(), dim=1) if picks.shape[1] > 1 else [scores]):
            log_chances, real = part.log_softmax(dim=1), part > _NEVER
            barrier += (log_chances * real).sum(dim=1) / real.sum(dim=1)
            log_chance += log_chances.gather(1, picks[:, number, None])[:, 0]
        return values, log_chance, barrier  # type: ignore[return-value]

    def _parts(self) -> list[int]:
        """How many scores each part of the action takes."""
        space = self.action_space
        return space.nvec.tolist() if isinstance(space, spaces.MultiDiscrete) else [spaces.flatdim(space)]

    def playing_weights(self) -> dict[str, np.ndarray]:
        """What an agent folder stores."""
        tensors = self._tensors()
        return {name: tensors[name].numpy().copy() for name in tensors if not name.startswith(CRITIC)}

    def load_weights(self, weights: Weights) -> None:
        """The critic's may be left out."""
        for name, tensor in self._tensors().items():
            if not name.startswith(CRITIC) or np.shape(weights.get(name, ())) == tensor.shape:
                tensor.copy_(torch.tensor(weights[name]))

    def _tensors(self) -> dict[str, Tensor]:
        return {name.removeprefix(NETWORK): tensor for name, tensor in self.state_dict().items()}


class EquivariantPolicy(Policy):
    """A Stable-Baselines3 policy whose weights do not depend on d, for Nature or a "vector" action."""

    network_class = EquivariantNetwork


class PaddedPolicy(Policy):
    network_class = PaddedNetwork


class MlpPolicy(Policy):
    network_class = MlpNetwork


# Under "shortlist", the training environment has already dropped the other outcomes' rows.
POLICIES = {"equivariant": PaddedPolicy, "mlp": MlpPolicy, "shortlist": PaddedPolicy}
