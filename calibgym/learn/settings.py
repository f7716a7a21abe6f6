"""Everything that decides a training run. A checkpoint and a card both store it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from calibgym.attack.budget import default_budget
from calibgym.attack.target import Target, probe
from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import ROLES
from calibgym.game.hints import check_hint_levels
from calibgym.learn.curriculum import Task, is_slow, natural_hold, plan_tasks
from calibgym.limits import MAX_HORIZON, one_of, real_number, whole_number
from calibgym.metrics.registry import is_built_in, parse_metric
from calibgym.naming.spec_text import parse_spec
from calibgym.players.forecasters.hierarchical import Hierarchical
from calibgym.players.policies.agent_folder import CARD
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE
from calibgym.players.policies.stretches import GROWTH
from calibgym.players.policies.trained import Design
from calibgym.players.specs import name_of
from calibgym.randomness.seeds import check_seed, derive_seed
from calibgym.search.rules import default_rule_budget
from calibgym.spaces.forecaster_actions import (
    DEFAULT_RESOLUTION,
    HINTS_FOR_NATURE,
    NOT_FOR_NATURE,
    ActionDecoder,
)

DEFAULT_STEPS = 3_000_000  # for a network
_RULE_STEPS = 1_000_000  # more, where a rule comes first
MAX_STEPS = 10**11
RULE, SEARCH = "rule", "search"
STARTS = ("scratch", RULE, SEARCH)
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


class Request(SimpleNamespace):
    """The arguments of `train`, as the user gave them. None leaves a setting to its default."""

    def __init__(self, **given: Any) -> None:
        super().__init__(**dict.fromkeys(Settings.__annotations__) | given)

    def with_defaults(self, **defaults: Any) -> "Request":
        return Request(**defaults | {name: value for name, value in vars(self).items() if value is not None})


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
    start: str | None  # one of STARTS, or an agent; None searches, as `explores` says
    gae_lambda: float | None  # None takes the default
    attributes: list[int] | None  # None, like a run stored before there were any, has none
    hint_levels: int | None

    def action_decoder(self) -> ActionDecoder | None:
        return (
            None if self.action is None else ActionDecoder(self.action, self.n_outcomes[0], self.resolution)
        )

    def design(self, tasks: list[Task]) -> Design:
        sizes, horizons = set(self.n_outcomes), {task.game.horizon for task in tasks}
        d, horizon = (values.pop() if len(values) == 1 else None for values in (sizes, horizons))
        return Design(
            self.role, self.policy, self.metric, d, horizon, self.action, self.resolution, self.hold,
            attributes=tuple(self.attributes or ()), hint_levels=self.hint_levels or 0,
        )  # fmt: skip


def settle(asked: Request) -> tuple[Settings, list[Task]]:
    """Check the settings that were given, and fill in the others. `start` has been through `start_name`."""
    asked = asked.with_defaults(role="nature", metric="dce", seed=0)
    role, metric, seed = one_of("role", asked.role, ROLES), parse_metric(asked.metric), check_seed(asked.seed)
    if role == "forecaster" and asked.opponent is None:
        asked = asked.with_defaults(n_outcomes=2)
    opponents = listed(asked.with_defaults(opponent=DEFAULT_OPPONENTS[role]).opponent)
    horizons = listed(asked.horizon)
    tasks = plan_tasks(role, opponents, listed(asked.n_outcomes), horizons, metric, seed, asked.attributes)
    sizes = sorted({task.game.n_outcomes for task in tasks})

    attributes = list(tasks[0].game.attributes) or None
    hint_levels = check_hint_levels(asked.with_defaults(hint_levels=0).hint_levels) or None
    if role == "forecaster" and hint_levels:
        raise CalibgymError(HINTS_FOR_NATURE)
    if attributes or hint_levels:
        asked = asked.with_defaults(policy="mlp", hold=1)
        if asked.policy not in ("mlp", RULE) or len(sizes) > 1:
            raise CalibgymError("contexts and hints need one n_outcomes, and policy='mlp' or 'rule'")

    action, resolution = _settle_action(asked, sizes)
    policy, start = _settle_policy(asked, action, sizes, tasks), asked.start
    if role == "forecaster" and asked.hold not in (None, 1):
        raise CalibgymError("hold goes with role='nature'")
    if (policy == RULE or start in (RULE, SEARCH)) and not is_one_forecaster(role, tasks):
        raise CalibgymError("a rule or a search attacks one forecaster in one game, with role='nature'")
    if policy == RULE and start is not None:
        raise CalibgymError("start says where a network begins, and policy='rule' trains none")
    if policy == "stretch":  # it chooses for itself how long to keep an outcome
        asked = asked.with_defaults(hold=1, exploration=_STRETCH_EXPLORATION)
    elif action == "menu" and len(opponents) > 1:
        asked = asked.with_defaults(exploration=_MENU_MIX_EXPLORATION)
    asked = asked.with_defaults(exploration=DEFAULT_EXPLORATION, policy=policy)
    steps = _default_steps(asked, tasks) if asked.steps is None else asked.steps

    settings = Settings(
        role, [name_of(spec) for spec in opponents], sizes,
        None if horizons == [None] else [int(days) for days in horizons], metric, seed,
        steps=whole_number("steps", steps, 1, MAX_STEPS),
        policy=policy, action=action, resolution=resolution, start=start,
        attributes=attributes, hint_levels=hint_levels,
        exploration=real_number("exploration", asked.exploration, 0, 10),
        gae_lambda=None if asked.gae_lambda is None else real_number("gae_lambda", asked.gae_lambda, 0, 1),
        # Last, because finding the natural hold plays games.
        hold=natural_hold(tasks) if asked.hold is None else whole_number("hold", asked.hold, 1, MAX_HORIZON),
    )  # fmt: skip
    return settings, tasks


def is_one_forecaster(role: str, tasks: list[Task]) -> bool:
    """Whether the run is one that a rule and a search can serve."""
    return role == "nature" and len(tasks) == 1


def explores(settings: Settings | Request, tasks: list[Task]) -> bool:
    """Whether the run begins with a search. The stretch policy does well enough without."""
    by_default = settings.start is None and settings.policy not in (RULE, "stretch")
    return is_one_forecaster(settings.role, tasks) and (by_default or settings.start == SEARCH)


def target_of(settings: Settings | Request, task: Task, *purpose: str | int) -> Target:
    """Hints are chosen only when asked for, since they change the agent's action."""
    seed = derive_seed(settings.seed, *purpose)
    return probe(cast(BatchForecaster, task.opponent), task.game, seed, settings.hint_levels or 0)


def searching_steps(steps: int, target: Target) -> int:
    """Half of the steps, or all that a network can spare, and no more than a search has by default."""
    return min(max(steps // 2, steps - _network_steps(target)), default_budget(target))


def _network_steps(target: Target) -> int:
    return DEFAULT_STEPS // (2 if is_slow([Task("", target.forecaster, target.game)]) else 1)


def start_name(start: object) -> str | None:
    """A user's agent whose folder is named like one of STARTS comes first, and is then called ./NAME."""
    if start is None:
        return None
    if not isinstance(start, str | os.PathLike):
        raise CalibgymError(
            f"start must be an agent's folder or one of {', '.join(STARTS)}, not {brief(start)}"
        )
    name = os.fspath(start)
    is_folder = name in STARTS and (isinstance(start, os.PathLike) or Path(name, CARD).exists())
    return f"./{name}" if is_folder else name


def _default_steps(asked: Request, tasks: list[Task]) -> int:
    (_, opponent, game), policy = tasks[0], asked.policy
    if explores(asked, tasks):
        target = target_of(asked, tasks[0], "explore", 0)
        return default_budget(target) + _network_steps(target)
    if policy == RULE and isinstance(opponent, BatchForecaster):
        return default_rule_budget(opponent, game)
    steps = DEFAULT_STEPS
    if policy == "stretch":
        steps = max(steps, _STRETCH_GAMES * min(max(task.game.horizon for task in tasks), _STRETCH_DAYS))
    if not is_one_forecaster(asked.role, tasks):
        return steps
    return (steps + _RULE_STEPS) // (2 if is_slow(tasks) else 1)


def _settle_action(asked: Request, sizes: list[int]) -> tuple[str | None, int | None]:
    """The forecaster's action and resolution."""
    if asked.role == "nature":
        if asked.action is not None or asked.resolution is not None:
            raise CalibgymError(NOT_FOR_NATURE)
        return None, None
    rules_out_menu = asked.resolution is not None or asked.policy == "equivariant"
    default = "grid" if sizes[-1] <= _GRID_OUTCOMES else "vector" if rules_out_menu else "menu"
    asked = asked.with_defaults(action=default)
    asked = asked.with_defaults(resolution=None if asked.action == "menu" else DEFAULT_RESOLUTION)
    return asked.action, ActionDecoder(asked.action, sizes[0], asked.resolution).resolution


def _settle_policy(asked: Request, action: str | None, sizes: list[int], tasks: list[Task]) -> str:
    if action is not None:
        default = "equivariant" if action == "vector" else "mlp"
    elif sizes[-1] > _MLP_OUTCOMES:
        default = "shortlist"
    elif len(tasks) == 1 and _suits_stretches(tasks[0]):
        default = "stretch"
    else:
        default = "mlp" if len(sizes) == 1 else "equivariant"
    policy = one_of("policy", asked.with_defaults(policy=default).policy, [*NETWORKS, RULE])
    if action is not None and policy in ("stretch", "shortlist", RULE):
        raise CalibgymError(f"the {policy} policy picks an outcome, so it goes with role='nature'")
    if action not in (None, "vector") and policy != "mlp":
        raise CalibgymError(f"the {policy} policy scores outcomes, so action={action!r} needs policy='mlp'")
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


def settle_again(asked: Request, stored: Mapping[str, Any]) -> tuple[Settings, list[Task]]:
    """A resumed run keeps the settings in its checkpoint. Only `steps` may change."""
    if asked.metric is None and not _names_itself(str(stored.get("metric"))):
        raise CalibgymError(
            f"that run's metric is a Python object, {brief(stored.get('metric'))}: pass it again"
        )
    settings, tasks = settle(asked.with_defaults(**{name: stored.get(name) for name in vars(asked)}))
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
