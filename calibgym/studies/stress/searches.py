"""The searches of a stress test: one for each metric that is led with, without hints and with them."""

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from calibgym.game.batch import BatchForecaster, Footprint
from calibgym.game.mixture import Mixtures
from calibgym.game.rules import Game
from calibgym.game.streams import Streams
from calibgym.jobs.resuming import Key
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.false_hints import HintedSequence
from calibgym.players.adversaries.least_likely import LeastLikely
from calibgym.players.rounded import rounded
from calibgym.search.sequences import default_budget, search_sequences
from calibgym.search.starts import sequence_of
from calibgym.studies.matchup import job_seed
from calibgym.studies.stress.adversaries import NO_HINTS, gives_hints
from calibgym.studies.stress.attacks import Attacks, Setting
from calibgym.studies.stress.probe import Traits

SEARCH = "best_response"
# The search's share of best_response's own default. Users' players vary more in speed, so they get less.
_SHARE, _USERS_SHARE = 0.5, 0.3
_FEWEST_GAMES = 24  # the search's starts and its own measuring take nearly this many


def standard_budget(attacks: Attacks, metric: str | None = None) -> int:
    share = _USERS_SHARE if attacks.forecaster.runs_users_code else _SHARE
    game = attacks.setting.under(metric or attacks.game.metric)
    return max(1, int(share * default_budget(attacks.as_played, game)))


@dataclass(frozen=True)
class Search:
    """A search for outcomes, to go with `hints` (T, d) if there are any."""

    forecaster: BatchForecaster
    setting: Setting
    metric: str
    hints: np.ndarray | None
    days: int

    @property
    def aims(self) -> tuple[str, ...]:
        """What sets it apart from the search that every test has."""
        return (self.metric,) * (self.metric != self.setting.game.metric) + ("hints",) * (
            self.hints is not None
        )

    @property
    def name(self) -> str:
        return f"{SEARCH} ({', '.join(self.aims)})" if self.aims else SEARCH

    def __call__(self, progress: bool = False) -> Record:
        forecaster, game = copy.deepcopy(self.forecaster), self.setting.under(self.metric)
        seed = job_seed(self.setting.seed, "search", *self.aims)
        forecaster = rounded(forecaster, self.setting.resolution)
        if self.hints is not None:
            forecaster = _GivenHints(forecaster, self.hints)
        if self.setting.attack_set > 1 and self.days < _FEWEST_GAMES * game.horizon:
            return {"outcomes": sequence_of(LeastLikely(), forecaster, game, seed, False), "exact": False}
        found = search_sequences(forecaster, game, seed, self.days, progress=progress, classic=True)
        return {"outcomes": found.outcomes, "exact": found.exact}


def plan_searches(attacks: Attacks, traits: Traits, metrics: list[str], budget: int) -> list[Search]:
    """They share `budget` equally, or what is left of it. Hints are the worst hinting attack's."""
    aims: list[tuple[str, np.ndarray | None]] = []
    for metric in metrics:
        if traits.needs_hints:
            attacks.skipped[SEARCH] = NO_HINTS
        else:
            aims.append((metric, None))
        if traits.reads_hints and (hinting := list(filter(gives_hints, attacks.ranking(metric)))):
            aims.append((metric, attacks.worst_game(hinting[0], metric).hints))
    budget, searches = int(min(budget, attacks.allowance.largest_search())), []
    for metric, hints in aims:
        days = budget
        if attacks.allowance.budget is None and metric != attacks.game.metric:  # its days may cost more
            days = min(days, standard_budget(attacks, metric))
        searches.append(Search(attacks.forecaster, attacks.setting, metric, hints, max(1, days // len(aims))))
        attacks.allowance.spend_on_search(searches[-1].days)
    return searches


def run_searches(attacks: Attacks, searches: list[Search], runner: Runner) -> bool:
    """Add what each finds as an attack, and say whether the search under the game's metric was exact."""
    jobs: dict[Key, Search] = {(*attacks.prefix, "search", *search.aims): search for search in searches}
    if runner.executor is None:  # in this process a search can show a bar of its own
        records = {key: runner.run_here(key, partial(job, runner.progress)) for key, job in jobs.items()}
    else:
        records = runner.run("searching", jobs)
    for key, search in jobs.items():
        if "failure" in records[key]:
            attacks.records[search.name] = records[key]
        else:
            attacks.add(search.name, HintedSequence(records[key]["outcomes"], search.hints))
    return bool(records.get((*attacks.prefix, "search"), {}).get("exact"))


class _GivenHints(BatchForecaster):
    """A forecaster that gets the same hints (T, d) in every game."""

    def __init__(self, forecaster: BatchForecaster, hints: np.ndarray) -> None:
        self.forecaster, self._hints = forecaster, hints
        self.private = forecaster.private

    def effort_in(self, game: Game) -> int:
        return self.forecaster.effort_in(game)

    def footprint(self, game: Game) -> Footprint:
        return self.forecaster.footprint(game)

    def state_bytes(self, game: Game) -> int:
        return self.forecaster.state_bytes(game)

    def start(self, game: Game, streams: Streams) -> None:
        self.forecaster.start(game, streams)
        self.private, self._n_games, self._day = self.forecaster.private, streams.n_games, 0

    def forecast_batch(self, hints: np.ndarray | None) -> Mixtures:
        return self.forecaster.forecast_batch(np.tile(self._hints[self._day], (self._n_games, 1)))

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        self.forecaster.update_batch(forecasts, outcomes)
        self._day += 1
