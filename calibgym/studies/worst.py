"""`worst`: the strongest of the scripted attacks, a learned rule and a search, against one forecaster."""

import copy
import os
import re
from collections.abc import Sequence as Listed
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from calibgym.errors import CalibgymError, PlayerError
from calibgym.files import to_json
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchView
from calibgym.game.definition import Game
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.registry import SCRIPTED_ADVERSARIES
from calibgym.players.specs import PlayerSpec, batch_adversary
from calibgym.search.best_response import find_worst
from calibgym.search.choices import Choices
from calibgym.search.quick_greedy import QuickGreedy, affordable_greedy
from calibgym.search.rules import default_rule_budget, learn_rule
from calibgym.search.rules.budget import affords_gains
from calibgym.search.sequences import check_search, default_budget
from calibgym.studies.matchup import Matchup, job_seed
from calibgym.studies.named_players import misfit

# An attack is JSON, so that it can be saved. Its "name" is an adversary's spec or one of these three.
# A search's attack also holds the arguments of `Sequence`.
Attack = Record
SEARCH, QUICK_GREEDY, SAMPLED_GREEDY = "best_response", "quick_greedy", "sampled greedy"

_SCRIPTED = (*SCRIPTED_ADVERSARIES, "constant(1)", "generalist")
_HINT_LEVELS = 16
_HINTING = ("drift(announce=True)", f"rule(chance=-1, hint=0, hint_levels={_HINT_LEVELS})")
_BUDGET_SHARE = 0.3  # of best_response's own default
_RULE_SHARE, _MOST_RULE_BUDGETS = 0.4, 3
_SHORT_HORIZON, _LASTING_TERMS = 256, 3
_RACE_GAMES, _MOST_SLOW_GAMES = (4, 16, 64), 8
_SAME = 1e-9


class Worst(BatchAdversary):
    """It holds the place in a study's list of adversaries until each forecaster's attack has been found."""

    def check(self, game: Game) -> None:
        check_search(Choices(game), None)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        raise NotImplementedError


def study_adversary(spec: PlayerSpec, seed: int) -> BatchAdversary:
    """`worst` gives way to a user's agent folder of that name, and `worst()` never does."""
    named_worst = isinstance(spec, str) and re.fullmatch(r"worst(\(.*\))?", spec)
    if not named_worst or os.path.isfile(f"{spec}/card.json"):  # noqa: PTH113
        return batch_adversary(spec, seed)
    if spec not in ("worst", "worst()"):
        raise CalibgymError("worst takes no arguments: give its budget to the study, as budget or --budget")
    return Worst()


def worst_budget(forecaster: BatchForecaster, game: Game) -> int:
    return max(1, int(_BUDGET_SHARE * default_budget(forecaster, game)))


def digest_of(attacks: object) -> int:
    """For the key of a job that plays these attacks, so that it is never taken for one that played others."""
    return job_seed(0, to_json(attacks))


@dataclass(frozen=True)
class Attacker:
    """Finds, compares and plays attacks on one forecaster in one game."""

    forecaster: BatchForecaster
    game: Game
    seed: int
    _raced: dict[tuple[int, int], Record] = field(default_factory=dict)

    def find(self, budget: int, earlier: Listed[Attack] = ()) -> Record:
        """The strongest "attack", the rule and the sequence that were "found", and if the search "settled".

        Those two share `budget` days, and start from the `earlier` attacks, which may be for any horizon.
        """
        scripted = self.strongest(self.scripted(_SCRIPTED))
        rule, days = self._learn_rule(budget, [each["name"] for each in earlier if _is_rule(each)])
        starts = [
            self.adversary(each) for each in (scripted, rule, *earlier) if each["name"] != SAMPLED_GREEDY
        ]
        found = find_worst(
            copy.deepcopy(self.forecaster), self.game, job_seed(self.seed, "search"), max(1, budget - days),
            starts=starts, hint_levels="any" if self._reads_hints else 0,
        )  # fmt: skip
        searched = {
            "name": SEARCH,
            "outcomes": found.outcomes,
            "contexts": found.contexts,
            "hints": found.hints,
        }
        attack = self.strongest([scripted, rule, searched])
        return {"attack": attack, "found": [rule, searched], "settled": found.settled}

    def scripted(self, names: Listed[str]) -> list[Attack]:
        """Those of `names` that fit, with what this forecaster and metric call for beside them."""
        plain, hinted = self._probes
        if isinstance(affordable_greedy(self.forecaster, self.game), QuickGreedy):
            names = [QUICK_GREEDY if name == "greedy" else name for name in names]
        if "failure" in plain and "failure" not in hinted:  # it cannot play without hints
            names = []
        names = [*names, *_HINTING * self._reads_hints, *[SAMPLED_GREEDY] * plain.get("private", False)]
        attacks = [{"name": name} for name in names]
        return [each for each in attacks if not misfit([self.forecaster, self.adversary(each)], self.game)]

    def strongest(self, attacks: Listed[Attack]) -> Attack:
        """Those that may be the strongest play again with more games. The first wins a tie."""
        for games in _RACE_GAMES:
            if len(attacks) == 1:
                break
            records = [self._race(attack, games) for attack in attacks]
            lead = max(record["error"] for record in records) - _SAME
            contenders = [
                pair for pair in zip(attacks, records, strict=True) if pair[1]["interval"][1] >= lead
            ]
            contenders.sort(key=lambda pair: pair[1]["error"] < lead)
            attacks = [attack for attack, _ in contenders]
            if all(record["standard_error"] < _SAME for _, record in contenders):
                break
        return attacks[0]

    def play(self, attack: Attack, games: int, purpose: str) -> Record:
        seed = job_seed(self.seed, purpose, games)
        return Matchup(self.forecaster, self.adversary(attack), self.game, games, seed)()

    def adversary(self, attack: Attack) -> BatchAdversary:
        name = attack["name"]
        if name == SEARCH:
            hints = None if attack["hints"] is None else np.array(attack["hints"], float)  # null is NaN
            return Sequence(attack["outcomes"], contexts=attack.get("contexts"), hints=hints)
        if name == SAMPLED_GREEDY:
            return SampledCopies(self.forecaster, QuickGreedy())
        # With brackets, no folder of the user's is taken for it.
        return QuickGreedy() if name == QUICK_GREEDY else batch_adversary(name + "()" * ("(" not in name))

    def _race(self, attack: Attack, games: int) -> Record:
        if attack["name"] == "greedy" and not affords_gains(self.forecaster, self.game):
            games = min(games, _MOST_SLOW_GAMES)
        if (key := (digest_of(attack), games)) not in self._raced:
            self._raced[key] = self.play(attack, games, "race")
        return self._raced[key]

    def _learn_rule(self, budget: int, starts: list[str]) -> tuple[Attack, int]:
        """With the days that it took. A long game buys few tries, so it starts from a short one's rule."""
        forecaster, game, seed = copy.deepcopy(self.forecaster), self.game, job_seed(self.seed, "rule")
        days = int(min(_RULE_SHARE * budget, _MOST_RULE_BUDGETS * default_rule_budget(forecaster, game)))
        learn = partial(learn_rule, forecaster, seed=seed, hint_levels=_HINT_LEVELS * self._reads_hints)
        short, spent = replace(game, horizon=_SHORT_HORIZON), 0
        if game.horizon >= 2 * short.horizon and not starts and not misfit([forecaster], short):
            first = learn(short, budget=max(1, days // 2), terms=_LASTING_TERMS)
            starts, spent = [first.spec], first.days
        rule = learn(game, budget=max(1, days - spent), starts=starts)
        return {"name": rule.spec}, spent + rule.days

    @property
    def _reads_hints(self) -> bool:
        plain, hinted = self._probes
        return bool(plain.get("brier") != hinted.get("brier"))

    @cached_property
    def _probes(self) -> list[Record]:
        """The records of one game of random outcomes, played without hints and with random ones."""
        rng, game, records = np.random.default_rng(0), self.game, []
        outcomes = rng.integers(game.n_outcomes, size=game.horizon)
        for hints in None, rng.dirichlet(np.full(game.n_outcomes, 0.5), game.horizon):
            try:
                records.append(self.play({"name": SEARCH, "outcomes": outcomes, "hints": hints}, 1, "probe"))
            except PlayerError as error:
                records.append({"failure": str(error)})
        return records


def _is_rule(attack: Attack) -> bool:
    return bool(attack["name"].startswith("rule("))
