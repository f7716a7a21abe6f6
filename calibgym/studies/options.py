"""The options that tournaments, scaling studies and tuning share, checked once."""

from collections.abc import Collection
from concurrent.futures import Executor

from calibgym.attack.budget import check_budget
from calibgym.files import StrPath
from calibgym.game.definition import Attributes, Game
from calibgym.jobs.executors import Workers
from calibgym.jobs.saved import Record
from calibgym.metrics.registry import MetricSpec
from calibgym.randomness.seeds import check_seed


class Options:
    """`tournament` says what each one means."""

    def __init__(
        self, seed: int, metric: MetricSpec, attributes: Attributes, budget: int | None,
        out: StrPath | None, jobs: int, executor: Executor | str | None, progress: bool,
    ) -> None:  # fmt: skip
        self.workers, self.seed = Workers(jobs, executor), check_seed(seed)
        self.budget = check_budget(budget)
        self.metric, self.attributes, self.out, self.progress = metric, attributes, out, progress

    def settings(self, study: str, games: Collection[Game], searches: bool) -> Record:
        """What a folder is resumed by. A setting that the study does not use is left out."""
        game = next(iter(games))
        settings = {
            "study": study,
            "n_outcomes": sorted({game.n_outcomes for game in games}),
            "horizons": sorted({game.horizon for game in games}),
            "metric": game.metric,
            "seed": self.seed,
        }
        if game.attributes:
            settings["attributes"] = str(game.attributes)  # as text, since their order matters
        return settings | ({"budget": self.budget or "the default"} if searches else {})
