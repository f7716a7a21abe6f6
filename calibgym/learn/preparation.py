"""What Nature does before it trains a network: it searches, or learns a rule, and chooses a teacher."""

from collections.abc import Callable

from calibgym.attack.attacks import Attack
from calibgym.attack.engine import find_worst
from calibgym.attack.target import Target
from calibgym.learn.best import Best
from calibgym.learn.checkpoints import Checkpoint
from calibgym.learn.curriculum import Task, unless_unfit
from calibgym.learn.settings import RULE, SEARCH, STARTS, Settings, searching_steps
from calibgym.learn.start import load_start
from calibgym.players.policies.trained import BuiltInAgent
from calibgym.randomness.seeds import derive_seed
from calibgym.search.rules import default_rule_budget, learn_rule

_RULE_SHARE, _RULE_SHARE_BEFORE_STRETCH = 1 / 4, 1 / 8  # of the steps
_FEWEST_GAMES = 16
_WORTH_IMITATING = 1.01  # times the best scripted adversary's error


def explore(
    settings: Settings, target: Target, checkpoint: Checkpoint, best: Best, save: Callable[[], None],
    progress: bool,
) -> None:  # fmt: skip
    """Spend what is left of the search's steps. It saves each find, and climbs on from there if resumed."""
    before = checkpoint.steps
    days = searching_steps(settings.steps, target) - before
    if days < _FEWEST_GAMES * target.game.horizon and (before or settings.start != SEARCH):
        return

    def keep(spent: int, attack: Attack) -> None:
        checkpoint.steps = checkpoint.first_step = checkpoint.searched_steps = before + int(spent)
        checkpoint.helped_by_search = True
        checkpoint.sequence = {name: attack.record()[name] for name in ("outcomes", "contexts", "hints")}
        best.try_agent(best.built_in("sequence", checkpoint.sequence))
        save()

    starts = [best.attack] if before else []
    found = find_worst(target, max(days, 1), starts=starts, progress=progress, watch=keep)
    names = {kind: attack.name for kind, attack in found.finds.items()}
    checkpoint.rule, checkpoint.phases = names.get("rule"), names.get("phases")
    if found.draws_matter or found.interval[0] < found.error:
        checkpoint.stops_early = False  # PPO learns to use the draws slowly, and late
    keep(max(found.days, days), found.sequence)


def find_rule(settings: Settings, target: Target, checkpoint: Checkpoint, progress: bool) -> None:
    """Spend the rule's share of the steps, unless it is spent or too small to learn anything from."""
    forecaster, game, days = target.forecaster, target.game, settings.steps
    if settings.policy != RULE:
        share = _RULE_SHARE_BEFORE_STRETCH if settings.policy == "stretch" else _RULE_SHARE
        days = min(int(share * days), 2 * default_rule_budget(forecaster, game))
    is_needed = checkpoint.rule is None and (RULE in (settings.policy, settings.start) or checkpoint.sequence)
    if (days := days - checkpoint.steps) < _FEWEST_GAMES * game.horizon and not is_needed:
        return
    found = learn_rule(
        forecaster, game, derive_seed(settings.seed, "rule", checkpoint.steps), budget=max(days, 1),
        hint_levels=settings.hint_levels or 0, starts=[checkpoint.rule] if checkpoint.rule else [],
        progress=progress,
    )  # fmt: skip
    checkpoint.rule = found.spec
    checkpoint.steps = checkpoint.first_step = checkpoint.steps + max(found.days, days)


def choose_teacher(
    settings: Settings, tasks: list[Task], checkpoint: Checkpoint, best: Best
) -> BuiltInAgent | None:
    """The adversary that the network is to imitate first, if any. The checkpoint notes which it is."""
    teacher = None
    if settings.start == RULE:
        teacher = best.built_in(str(checkpoint.rule))
    elif settings.start not in (None, *STARTS):
        if (design := load_start(str(settings.start)).design).plays:
            best.try_agent(teacher := best.built_in(design.plays, design.sequence))
    elif checkpoint.searched_steps:
        with unless_unfit():
            best.try_agent(best.built_in("generalist"))
        # A teacher that is no better than a script would only lead PPO into that script's trap.
        if settings.start == SEARCH or best.merit > _WORTH_IMITATING * best.scripted_merit:
            teacher = best.attack
    if teacher is None or len(tasks) > 1:
        return None
    checkpoint.began_from = SEARCH if checkpoint.searched_steps else teacher.design.policy
    return teacher
