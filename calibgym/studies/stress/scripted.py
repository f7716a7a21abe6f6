"""The first round of a stress test: the attacks that need no other's result."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calibgym.attack.scripted import PATTERNS, gives_hints, scripted_adversary, suited
from calibgym.game.batch import BatchAdversary
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.sizing import misfit
from calibgym.studies.stress.attack_sets import NO_HINTS
from calibgym.studies.stress.attacks import Attacks, copies_played, figures
from calibgym.studies.stress.results import MARGIN, floor

_BUDGET_SHARE = 0.12


def play_first_round(attacks: Attacks, runner: Runner, added: Mapping[str, BatchAdversary]) -> Attacks:
    """The set's scripted attacks and the `added` ones."""
    attacks = _play_scripted(attacks, runner, added, attacks.traits.private)
    if not attacks.traits.private and attacks.any_record("hidden_draws"):  # it draws only now and then
        attacks = _play_scripted(attacks, runner, {}, private=True)
    retried = {
        name: SampledCopies(sampled.forecaster, sampled.adversary, told_own=True)
        for name in attacks.failures()
        if isinstance(sampled := attacks.matchups[name].adversary, SampledCopies)
    }
    attacks = attacks.play(runner, retried, stage="retry")
    return replace(attacks, deterministic=bool(attacks.target.profile) and _never_randomises(attacks))


def _play_scripted(
    attacks: Attacks, runner: Runner, added: Mapping[str, BatchAdversary], private: bool
) -> Attacks:
    """Each plays the same share of its usual games, so that together they keep to a share of the budget."""
    target, traits, share = attacks.target, replace(attacks.traits, private=private), attacks.share
    names = [
        name for name in suited(target.as_played, target.game, traits) if name in target.attack_set.attacks
    ]
    scripted = {name: scripted_adversary(name, target.as_played) for name in names}
    if traits.needs_hints:
        attacks = attacks.skipping([name for name in scripted if not gives_hints(name)], NO_HINTS)
    done = {*attacks.matchups, *attacks.skipped}
    new = {name: each for name, each in (scripted | dict(added)).items() if name not in done}
    if (budget := attacks.allowance.budget) is not None:
        fitting = [each for each in new.values() if not misfit([each], target.game)]
        games = sum(target.usual_games(adversary) * copies_played(adversary) for adversary in fitting)
        share = min(share, _BUDGET_SHARE * budget / (max(1, games) * target.game.horizon))
    return replace(attacks, share=share, scripted=tuple(scripted)).play(runner, new, "scripted attacks")


def scripted_row(attacks: Attacks) -> Record | None:
    """The figures of the worst scripted attack, and the profile of them all. None if they all failed."""
    if not (ranking := attacks.ranking(among=attacks.scripted)):
        return None
    return {
        "adversary": ranking[0],
        **figures(attacks.records[ranking[0]]),
        **attacks.profile_figures(ranking),
    }


def _never_randomises(attacks: Attacks) -> bool:
    """Whether no game had a draw in it, and an attack did force what that allows."""
    records = {name: attacks.records[name] for name in attacks.ranking()}
    fixed = [] if attacks.target.game.attributes else PATTERNS  # their contexts would be drawn
    return (
        not any(map(attacks.any_record, ("copies_differed", "hidden_draws")))
        and not any(np.ptp(figures(records[name])["interval"]) > 0 for name in fixed if name in records)
        and all(abs(record["dce"] - record["ece"]) < MARGIN for record in records.values())
        and any(record["dce"] > floor(attacks.target.game.n_outcomes) - MARGIN for record in records.values())
    )
