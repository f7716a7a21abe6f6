"""The engine's jobs. Each is one run of the search, and gives a record that can be saved."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from calibgym.attack.attacks import Attack
from calibgym.attack.target import Target
from calibgym.randomness.seeds import derive_seed
from calibgym.search.choices import OUTCOME
from calibgym.search.ranking import winner
from calibgym.search.run import Run
from calibgym.search.scorer import SequenceScorer

Record = dict[str, Any]
_RANKING_SHARE, _NOISY_RANKING_SHARE = 0.01, 0.06


@dataclass(frozen=True)
class RunJob:
    """It does a `search` with these methods, tries `all` sequences, or does the `finish` of some scripts.

    `report` is told the days played so far, and `watch` the best attack after each method.
    """

    target: Target
    number: int
    days: int
    task: Literal["search", "all", "finish"]
    methods: tuple[str, ...] = ()
    starts: tuple[Attack, ...] = ()
    scripts: tuple[Any, ...] = ()
    report: Callable[[float, str], None] | None = None
    watch: Callable[[int, Attack], None] | None = None

    def __call__(self) -> Record:
        target, seed = self.target, derive_seed(self.target.seed, "run", self.number)
        forecaster, starts = copy.deepcopy(
            (target.forecaster, [each.adversary(target.forecaster) for each in self.starts])
        )
        scorer = SequenceScorer(forecaster, target.choices, seed, self.report or (lambda *_: None))
        scorer.twinned = target.traits.twinned
        drawn = target.traits.private or not target.game.metric.scorer.pseudo
        days = int(self.days * (1 - (_NOISY_RANKING_SHARE if drawn else _RANKING_SHARE)))
        run = Run(scorer, days, self.methods, self._watch)
        if self.task == "search":
            run.search(starts)
        elif self.task == "all":
            run.try_all()
        else:
            run.finish(np.array(self.scripts, OUTCOME), starts)
        script = winner(scorer, run.pool, self.days)
        steps = [(method, days, None if scorer.noisy else error) for method, days, error in run.steps]
        return {
            "script": script,
            "readable": run.readable,
            "steps": steps,
            "days": scorer.days,
            "tries": scorer.matrix_moves or scorer.days // target.game.horizon,
            "curve": scorer.curve,
        }

    def finds(self, record: Record) -> list[Attack]:
        """The readable ones first, so that they win a tie."""
        readable = [Attack(kind, spec) for kind, spec in sorted(record["readable"].items())]
        return [*readable, Attack.of_script(np.array(record["script"], OUTCOME), self.target.choices)]

    def _watch(self, days: int, script: np.ndarray) -> None:
        if self.watch:
            self.watch(days, Attack.of_script(script, self.target.choices))
