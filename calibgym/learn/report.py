"""A finished run's result: its agent on fresh games, beside its finds, the built-ins and a short search."""

from dataclasses import asdict, dataclass
from pathlib import Path

from calibgym.attack.budget import default_budget
from calibgym.attack.engine import find_worst
from calibgym.display.jupyter import ShortResult, html_table, html_text
from calibgym.game.batch import BatchAdversary
from calibgym.learn.curve import save_curve
from calibgym.learn.evaluation import NETWORK, SEQUENCE, PlayerScore, evaluate, score_table
from calibgym.learn.run import NETWORK_FOLDER, Run
from calibgym.learn.settings import is_one_forecaster, target_of
from calibgym.metrics.registry import parse_metric

_DAYS_A_STEP, _SHORT_SEARCHES = 4, 16  # the second is how many make one of worst_case's
_NAMES = {"rule": "the rule", "phases": "the phases", "sequence": SEQUENCE, "search": "the best find"}
_SHORT = 0.02  # of the search's error


@dataclass(frozen=True, repr=False)
class TrainResult(ShortResult):
    """`error` and its 95% `interval` are the agent's against its opponents, on fresh seeds.

    `scores` has the agent first. Then come the attacks that the run found, "the network" if the agent is
    not that, and the built-ins of its side, best first. Each forecaster's has `worst`, the worst of some
    quick attacks on it, and that is what ranks them.

    Against one forecaster, `rule` is the spec of the rule that the run learned, and `search` is the error
    that a short search reaches from the agent's game. `summary` says in words what the agent is.
    """

    folder: Path
    metric: str
    error: float
    interval: tuple[float, float]
    scores: list[PlayerScore]
    steps: int
    rule: str | None = None
    search: float | None = None
    summary: str = ""

    def _facts(self) -> dict[str, object]:
        facts = {"folder": str(self.folder), "steps": self.steps, "metric": self.metric, "error": self.error}
        facts |= {"worst": worst.error} if (worst := self.scores[0].worst) else {}
        return facts | ({} if self.search is None else {"search": self.search})

    def _repr_html_(self) -> str:
        table = html_table(*score_table(self.scores, self.metric, self.steps, self.search))
        return f"{table}<p>{html_text(self.summary)}</p>"


def report(run: Run) -> TrainResult:
    """Measure the best agent, and write its final card and the learning curve."""
    settings, checkpoint, best = run.settings, run.checkpoint, run.best
    run.save_agent()
    beaten = {NETWORK: best.network} if best.network and not best.agent.weights else {}
    scores = evaluate(best.agent, settings, run.tasks, best.finds(checkpoint) | beaten)
    agent = scores[0]
    network = agent if best.agent.weights else next((s for s in scores if s.player == NETWORK), None)
    search = _short_search(run) if is_one_forecaster(settings.role, run.tasks) else None
    save_curve(run.folder, checkpoint, settings, scores, search)
    run.save_agent(scores=list(map(asdict, scores)), network=network and asdict(network), search=search)
    return TrainResult(
        run.folder, parse_metric(settings.metric).for_results, agent.error, agent.interval, scores,
        checkpoint.steps, checkpoint.rule, search, " ".join(_sentences(run, agent, network, search)),
    )  # fmt: skip


def _short_search(run: Run) -> float:
    """It climbs from the agent's game and the run's finds, to show what the agent has left to gain."""
    target, agent = target_of(run.settings, run.tasks[0], "search"), run.best.agent
    assert isinstance(agent, BatchAdversary)
    days = min(_DAYS_A_STEP * run.checkpoint.steps, default_budget(target) // _SHORT_SEARCHES + 1)
    starts = [agent, *run.best.finds(run.checkpoint).values()]
    return find_worst(target, days, starts=starts, progress=run.progress).error


def _sentences(run: Run, agent: PlayerScore, network: PlayerScore | None, search: float | None) -> list[str]:
    design, checkpoint = run.best.agent.design, run.checkpoint
    if design.role != "nature":
        return []
    name = _NAMES.get(design.policy, design.plays)
    sentences = [f"The agent plays {name}." if design.plays else "The agent is the network."]
    if network and checkpoint.began_from not in ("scratch", "agent"):
        teacher = _NAMES.get(checkpoint.began_from, checkpoint.began_from)
        sentences.append(f"PPO trained the network after it had imitated {teacher}.")
    if network and design.plays:
        sentences.append(f"The network forces {network.error:.4f}, and is in {run.folder / NETWORK_FOLDER}.")
    if checkpoint.helped_by_search:
        sentences.append("The run had help from a search, so it is not reinforcement learning alone.")
    else:
        sentences.append("The run is reinforcement learning alone.")
    if checkpoint.settings["steps"] < run.settings.steps:
        sentences.append("PPO had stalled, so it was stopped early. A run that is given steps uses them all.")
    if search is not None and agent.error < (1 - _SHORT) * search:
        sentences.append(
            f"The agent falls {1 - agent.error / search:.1%} short of a short search, which forces "
            f"{search:.4f}. More steps may close the gap."
        )
    elif search is not None:
        sentences.append("A short search finds little or nothing more, but a long one, by worst_case, may.")
    return sentences
