"""Everything that decides a training run. A checkpoint and a card both store it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.rules import ROLES
from calibgym.learn.curriculum import Task, natural_hold, plan_tasks
from calibgym.limits import MAX_HORIZON, one_of, real_number, whole_number
from calibgym.metrics.registry import is_built_in, parse_metric
from calibgym.naming.spec_text import parse_spec
from calibgym.players.forecasters.hierarchical import Hierarchical
from calibgym.players.policies.action_rule import DEFAULT_RESOLUTION, NOT_FOR_NATURE, ActionRule
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE
from calibgym.players.policies.stretches import GROWTH
from calibgym.players.policies.trained import Design
from calibgym.players.specs import name_of
from calibgym.randomness.seeds import check_seed

DEFAULT_STEPS = 3_000_000
MAX_STEPS = 10**11
DEFAULT_EXPLORATION = 0.02
# Scripted adversaries never punish a forecaster for being predictable, so only the bonus keeps it random.
_MENU_MIX_EXPLORATION = 0.5
_MLP_OUTCOMES = 16  # up to this d, the mlp measures as well as the equivariant policy or better
_STRETCH_OUTCOMES, _STRETCH_DAYS = 4, 1024  # the largest games in which it is known to beat the mlp
_STRETCH_GAMES = 2**14  # its default number of steps is this many games, or DEFAULT_STEPS if that is more
_STRETCH_EXPLORATION = 0.05
_GRID_OUTCOMES = 3  # past this d, the default grid has hundreds of points
DEFAULT_OPPONENTS = {
    "nature": ["hierarchical"],
    "forecaster": [
        "greedy", "least_likely", "switching", "switching(1000)", "drift",
        "cycle", "cycle(16)", "constant", "constant(1)",
    ],
}  # fmt: skip


@dataclass(frozen=True)
class Settings:
    role: str
    opponent: list[str]
    n_outcomes: list[int]
    horizon: list[int] | None  # None leaves each opponent its own
    metric: str
    seed: int
    steps: int
    policy: str
    action: str | None
    resolution: int | None
    hold: int
    exploration: float
    start: str | None
    gae_lambda: float | None  # None takes the default

    def rule(self) -> ActionRule | None:
        return None if self.action is None else ActionRule(self.action, self.n_outcomes[0], self.resolution)

    def design(self, tasks: list[Task]) -> Design:
        sizes, horizons = set(self.n_outcomes), {task.game.horizon for task in tasks}
        d, horizon = (values.pop() if len(values) == 1 else None for values in (sizes, horizons))
        return Design(
            self.role, self.policy, self.metric, d, horizon, self.action, self.resolution, self.hold
        )


def settle(given: Mapping[str, Any]) -> tuple[Settings, list[Task]]:
    """Check the settings that were given, and fill in the others."""
    role = one_of("role", given.get("role", "nature"), ROLES)
    metric = parse_metric(given.get("metric", "dce"))
    opponents = listed(given.get("opponent", DEFAULT_OPPONENTS[role]))
    sizes = listed(given.get("n_outcomes", 2 if role == "forecaster" and "opponent" not in given else None))
    horizons = listed(given.get("horizon"))
    seed = check_seed(given.get("seed", 0))
    tasks = plan_tasks(role, opponents, sizes, horizons, metric, seed)
    sizes = sorted({task.game.n_outcomes for task in tasks})

    action, resolution = _settle_action(given, role, sizes)
    policy = _settle_policy(given, action, sizes, tasks)
    if role == "forecaster" and given.get("hold", 1) != 1:
        raise CalibgymError("hold goes with role='nature'")
    exploration = _MENU_MIX_EXPLORATION if action == "menu" and len(opponents) > 1 else DEFAULT_EXPLORATION
    steps = DEFAULT_STEPS
    if policy == "stretch":  # it chooses for itself how long to keep an outcome
        given, exploration = {"hold": 1, **given}, _STRETCH_EXPLORATION
        steps = max(steps, _STRETCH_GAMES * min(max(task.game.horizon for task in tasks), _STRETCH_DAYS))

    settings = Settings(
        role, [name_of(spec) for spec in opponents], sizes,
        None if horizons == [None] else [int(days) for days in horizons], metric, seed,
        steps=whole_number("steps", given.get("steps", steps), 1, MAX_STEPS),
        policy=policy, action=action, resolution=resolution,
        start=os.fspath(given["start"]) if "start" in given else None,
        exploration=real_number("exploration", given.get("exploration", exploration), 0, 10),
        gae_lambda=real_number("gae_lambda", given["gae_lambda"], 0, 1) if "gae_lambda" in given else None,
        # Last, because finding the natural hold plays games.
        hold=(
            whole_number("hold", given["hold"], 1, MAX_HORIZON) if "hold" in given else natural_hold(tasks)
        ),
    )  # fmt: skip
    return settings, tasks


def _settle_action(given: Mapping[str, Any], role: str, sizes: list[int]) -> tuple[str | None, int | None]:
    """The forecaster's action and resolution."""
    if role == "nature":
        if "action" in given or "resolution" in given:
            raise CalibgymError(NOT_FOR_NATURE)
        return None, None
    rules_out_menu = "resolution" in given or given.get("policy") == "equivariant"
    default = "grid" if sizes[-1] <= _GRID_OUTCOMES else "vector" if rules_out_menu else "menu"
    action = given.get("action", default)
    resolution = given.get("resolution", None if action == "menu" else DEFAULT_RESOLUTION)
    return action, ActionRule(action, sizes[0], resolution).resolution


def _settle_policy(given: Mapping[str, Any], action: str | None, sizes: list[int], tasks: list[Task]) -> str:
    if action is not None:
        default = "equivariant" if action == "vector" else "mlp"
    elif sizes[-1] > _MLP_OUTCOMES:
        default = "shortlist"
    elif len(tasks) == 1 and _suits_stretches(tasks[0]):
        default = "stretch"
    else:
        default = "mlp" if len(sizes) == 1 else "equivariant"
    policy = one_of("policy", given.get("policy", default), NETWORKS)
    if action is not None and policy == "stretch":
        raise CalibgymError("the stretch policy picks an outcome, so it goes with role='nature'")
    if action not in (None, "vector") and policy != "mlp":
        raise CalibgymError(f"the {policy} policy scores outcomes, so action={action!r} needs policy='mlp'")
    if action is not None and policy == "shortlist":
        raise CalibgymError("the shortlist policy picks an outcome, so it goes with role='nature'")
    if len(sizes) > 1 and action != "menu" and (policy in ONE_SIZE or action is not None):
        raise CalibgymError(
            "to train on several values of n_outcomes, Nature needs policy='equivariant' or 'shortlist', "
            "and the forecaster action='menu'"
        )
    return policy


def _suits_stretches(task: Task) -> bool:
    """Where a sequence always scores the same, and the tree's spans line up with the stretches.

    With a branching of 5, or at d = 16, the mlp measures better.
    """
    _, opponent, game = task
    if not isinstance(opponent, Hierarchical) or game.metric != "dce":
        return False
    tree = opponent.tree(game)
    lines_up = tree.branching == GROWTH and tree.block in (1, GROWTH)
    return lines_up and game.n_outcomes <= _STRETCH_OUTCOMES and game.horizon <= _STRETCH_DAYS


def settle_again(stored: Mapping[str, Any], given: Mapping[str, Any]) -> tuple[Settings, list[Task]]:
    """A resumed run keeps its settings. Only `steps` may change."""
    if "metric" not in given and not _names_itself(str(stored.get("metric"))):
        raise CalibgymError(
            f"that run's metric is a Python object, {brief(stored.get('metric'))}: pass it again"
        )
    names = [field.name for field in fields(Settings)]
    settings, tasks = settle(
        {name: stored[name] for name in names if stored.get(name) is not None} | {**given}
    )
    for name, value in asdict(settings).items():
        if name != "steps" and value != stored.get(name):
            raise CalibgymError(
                f"that run has {name} {brief(stored.get(name))}, not {brief(value)}: "
                "resume it as it was, or train in another folder"
            )
    return settings, tasks


def _names_itself(metric: str) -> bool:
    return is_built_in(metric) or bool((call := parse_spec(metric)) and call.place)


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else [value]
