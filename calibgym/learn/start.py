"""Beginning a run from a trained agent."""

from pathlib import Path

from calibgym.envs.core import make_opponent
from calibgym.errors import CalibgymError, brief
from calibgym.files import read_document
from calibgym.game.definition import DEFAULT_OUTCOMES
from calibgym.learn.checkpoints import CRITIC, NETWORK, Checkpoint
from calibgym.learn.curriculum import Task
from calibgym.learn.settings import DEFAULT_OPPONENTS, Request, Settings, listed, settle
from calibgym.metrics.registry import is_built_in
from calibgym.players.adversaries.generalist import Generalist
from calibgym.players.policies.agent_folder import CARD, CHECKPOINT, FORMAT_VERSION, load_agent
from calibgym.players.policies.networks import Weights
from calibgym.players.policies.trained import Agent
from calibgym.players.sizing import choose_game

_SAME_WEIGHTS = {"equivariant", "shortlist"}


def load_start(start: str) -> Agent:
    folder = Path(start).expanduser()
    if start == "generalist" and not (folder / CARD).exists():
        return Generalist()
    return load_agent(folder)


def start_weights(start: str, n_outcomes: int) -> Weights:
    """The agent's, and its critic's too if its folder still has the checkpoint."""
    agent, folder = load_start(start), Path(start).expanduser()
    if isinstance(agent, Generalist):
        return agent.weights_for(n_outcomes)
    if not agent.weights:
        return {}
    arrays = Checkpoint.load(folder).arrays if (folder / CHECKPOINT).exists() else {}
    stored = {name.removeprefix(NETWORK): array for name, array in arrays.items()}
    return {name: array for name, array in stored.items() if name.startswith(CRITIC)} | agent.weights


def was_helped_by_search(start: str) -> bool:
    card = Path(start).expanduser() / CARD
    return card.exists() and bool(read_document(card, "agent", FORMAT_VERSION).get("helped_by_search"))


def settle_from(agent: Agent, asked: Request) -> tuple[Settings, list[Task]]:
    """As `settle`, but what was not asked for is the agent's. Its weights must fit what was."""
    design = agent.design
    for name in ("role", "policy", "action", "resolution") if agent.weights else ("role",):
        own = getattr(design, name)
        asked = asked.with_defaults(**{name: own})
        if (wanted := getattr(asked, name)) != own and {wanted, own} != _SAME_WEIGHTS:
            raise CalibgymError(
                f"{agent.name} has {name} {brief(own)}, not {brief(wanted)}: "
                f"leave {name} out, or start from another agent"
            )
    asked = asked.with_defaults(attributes=design.attributes or None, hint_levels=design.hint_levels)
    opponents = listed(asked.with_defaults(opponent=DEFAULT_OPPONENTS[design.role]).opponent)
    players = [make_opponent(design.role, spec) for spec in opponents]
    if asked.n_outcomes is None:
        asked = asked.with_defaults(
            n_outcomes=choose_game([*players, agent], None, 1, attributes=asked.attributes).n_outcomes
        )
    if not any(player.own_size(DEFAULT_OUTCOMES)[1] for player in players):
        asked = asked.with_defaults(horizon=design.horizon)
    if is_built_in(design.metric):
        asked = asked.with_defaults(metric=design.metric)
    settings, tasks = settle(asked)
    trained = settings.design(tasks)
    if agent.weights and (trained.attributes, trained.hint_levels) != (design.attributes, design.hint_levels):
        raise CalibgymError(
            f"{agent.name} has attributes={design.attributes} and hint_levels={design.hint_levels}, "
            "and its network fits no others"
        )
    for task in tasks:
        agent.check(task.game)
    return settings, tasks
