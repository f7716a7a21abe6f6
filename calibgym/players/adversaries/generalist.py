from pathlib import Path

from calibgym.game.definition import Game
from calibgym.game.streams import Streams
from calibgym.players.policies.agent_folder import load_agent
from calibgym.players.policies.networks import Weights
from calibgym.players.policies.trained import TrainedAdversary

FOLDER = Path(__file__).with_name("generalist_agents")


class Generalist(TrainedAdversary):
    """Trained with PPO against many forecasters and sizes at once. It plays for `dce`.

    It has one policy for d = 2 and one for the rest, since a policy that trains on both forgets the
    binary game's attack. It needs NumPy alone. `train/generalist.py` has its opponents.
    """

    def __init__(self) -> None:
        self._binary, self._wide = load_agent(FOLDER / "binary"), load_agent(FOLDER / "wide")
        super().__init__(self._wide.design, self._wide.weights, "generalist")

    def weights_for(self, n_outcomes: int) -> Weights:
        return (self._binary if n_outcomes == 2 else self._wide).weights

    def start(self, game: Game, streams: Streams) -> None:
        self.weights = dict(self.weights_for(game.n_outcomes))
        super().start(game, streams)
