"""A planner: Monte Carlo tree search on clones of the environment, for any discrete actions.

Each simulation plays a clone with a new seed, so the search never learns the real game's luck.

Try it: python agents/examples/tree_search.py CalibrationTree16-v0 --simulations 20 --games 2
"""

import argparse
import math
from collections import defaultdict
from typing import Any

import gymnasium as gym
import numpy as np

import calibgym  # noqa: F401 (it registers the ids)

EXPLORATION = 0.5  # in spreads of the returns seen so far


class Node:
    """A sequence of actions from the root, whatever luck they met."""

    def __init__(self) -> None:
        self.visits, self.total = 0, 0.0
        self.children: defaultdict[int, Node] = defaultdict(Node)

    def select(self, n_actions: int, spread: float) -> int:
        def promise(action: int) -> float:
            if not (child := self.children[action]).visits:
                return math.inf
            bonus = math.sqrt(math.log(self.visits) / child.visits)
            return child.total / child.visits + EXPLORATION * spread * bonus

        return max(range(n_actions), key=promise)


def simulate(env: Any, root: Node, spread: float, rng: np.random.Generator) -> float:
    """Go down the tree, play at random from its edge to the last day, and tell each node what followed it."""
    twin, n_actions = env.clone(seed=int(rng.integers(2**63))), int(env.action_space.n)
    path, total, over = [(root, 0.0)], 0.0, False
    while not over and (path[-1][0].visits or len(path) == 1):
        action = path[-1][0].select(n_actions, spread)
        path.append((path[-1][0].children[action], total))
        _, reward, over, _, _ = twin.step(action)
        total += reward
    while not over:
        _, reward, over, _, _ = twin.step(int(rng.random() * n_actions))
        total += reward
    for node, before in path:
        node.visits += 1
        node.total += total - before
    return total


def play(env_id: str, simulations: int, seed: int) -> float:
    """The error of one game, with that many simulations before each day."""
    env: Any = gym.make(env_id).unwrapped
    if not isinstance(env.action_space, gym.spaces.Discrete):
        raise SystemExit(f"{env_id} has no discrete actions to search")
    env.reset(seed=seed)
    rng, root, over = np.random.default_rng(seed), Node(), False
    while not over:
        low, high = math.inf, -math.inf
        for _ in range(simulations):
            total = simulate(env, root, max(high - low, 0), rng)
            low, high = min(low, total), max(high, total)
        action = max(root.children, key=lambda action: root.children[action].visits)
        _, _, over, _, info = env.step(action)
        root = root.children[action]
    return float(info[env.game.metric])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The tree search's error on a registered id.")
    parser.add_argument("env_id")
    parser.add_argument("--simulations", type=int, default=100, help="before each day")
    parser.add_argument("--games", type=int, default=5)
    parser.add_argument("--seed", type=int, default=0, help="the first game's")
    given = parser.parse_args()
    if min(given.simulations, given.games) < 1:
        parser.error("--simulations and --games must be at least 1")
    errors = [play(given.env_id, given.simulations, given.seed + game) for game in range(given.games)]
    print(f"error {np.mean(errors):.4f} ({min(errors):.4f} to {max(errors):.4f}) over {len(errors)} games")
