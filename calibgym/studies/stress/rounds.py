"""The course of a stress test: a probe, scripted attacks, searches, training, then a fresh measure."""

import shutil
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from calibgym.attack.scripted import HINTING, PATTERNS, gives_hints, scripted_adversary, suited
from calibgym.attack.target import Traits, traits_of
from calibgym.errors import PlayerError
from calibgym.game.batch import BatchAdversary
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.sampled_copies import SampledCopies
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_adversary
from calibgym.studies.matchup import job_seed
from calibgym.studies.stress.attack_sets import BRANCH_AND_BOUND, LUCKIEST, NO_HINTS, TRAINED
from calibgym.studies.stress.attacks import Allowance, Attacks, Target, copies_played, figures
from calibgym.studies.stress.results import MARGIN, PlayedGame, floor
from calibgym.studies.stress.searches import play_searches
from calibgym.theory.ceiling import DEFAULT_BUDGET, Ceiling, bracket_for, ceiling_for

_BUDGET_SHARE = 0.12

Training = Callable[[Attacks, Runner], Attacks]

_WORK_PER_DAY, _LEAST_WORK = 100, 10**7

_SECOND_LOOK_GAMES = 40  # a budget of fewer games tries one kind of hint only
_FIRST_CHECKS, _FIRST_CHECK_DAYS = 5, 64  # the short games by which a user's player is checked for draws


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


def play_later_rounds(
    attacks: Attacks, runner: Runner, budgets: dict[str, int], training: Training | None = None
) -> tuple[Attacks, Record | None]:
    """With the forecaster's row in the comparison. `budgets` is as in `play_searches`."""
    attacks = play_searches(attacks, runner, budgets)
    attacks = attacks.play(runner, proofs_sequence(attacks)).settle(runner, among=attacks.scripted)
    if (row := scripted_row(attacks)) and training:
        attacks = training(attacks, runner)
    for metric in budgets:
        attacks = _replay_luckiest_game(attacks, runner, metric)
    attacks = attacks.settle(runner)
    if not attacks.ranking():
        raise PlayerError(f"every attack failed: {next(iter(attacks.failures().values()))}")
    return attacks, row


def _replay_luckiest_game(attacks: Attacks, runner: Runner, metric: str) -> Attacks:
    """A random attack may trip a flaw in one game of many. Nature could play that game every time."""
    records = {name: attacks.record(name, metric) for name in attacks.ranking(metric) if LUCKIEST not in name}
    if not records:
        return attacks
    source = max(records, key=lambda name: records[name]["worst_game_error"])
    if records[source]["worst_game_error"] <= next(iter(records.values()))["error"] + MARGIN:
        return attacks
    name = source + LUCKIEST + f" ({metric})" * (metric != attacks.target.game.metric)
    if attacks.traits.reads_hints or attacks.target.game.attributes:  # a record keeps only the outcomes
        attacks, game = attacks.worst_game(source, metric)
        return attacks.play(runner, {name: game.replayed()})
    return attacks.play(runner, {name: Sequence(records[source]["outcomes"])})


def ceiling_of(attacks: Attacks) -> Ceiling | None:
    target = attacks.target
    bound = ceiling_for(target.forecaster, target.game, _work(attacks)) if _applies(target) else None
    return bound if bound and bound.error < 2 else None


def proofs_sequence(attacks: Attacks) -> dict[str, Sequence]:
    target = attacks.target
    wanted = BRANCH_AND_BOUND in target.attack_set.attacks and _applies(target)
    bracket = wanted and bracket_for(target.forecaster, target.game, _work(attacks))
    return {BRANCH_AND_BOUND: Sequence(bracket.outcomes)} if bracket else {}


def _applies(target: Target) -> bool:
    """A ceiling bounds the `dce` of forecasts as they were made."""
    return target.game.metric == "dce" and target.resolution is None


def _work(attacks: Attacks) -> int:
    budget = attacks.allowance.budget
    return DEFAULT_BUDGET if budget is None else min(max(_LEAST_WORK, _WORK_PER_DAY * budget), DEFAULT_BUDGET)


def play_trained(attacks: Attacks, runner: Runner, steps: int | None) -> Attacks:
    """Train here and not on a worker, whose disk may be another machine's."""
    if attacks.traits.needs_hints:
        return attacks.skipping([TRAINED], NO_HINTS)
    with nullcontext(runner.saved.folder) if runner.saved else TemporaryDirectory() as place:
        folder = Path(place) / "-".join(map(str, ("agent", *attacks.target.prefix)))
        if runner.saved:
            runner.saved.claim()
        job = partial(_train, attacks.target, steps, folder, runner.progress)
        record = runner.run_here(("train", *attacks.target.prefix), job)
        if "failure" in record:
            return attacks.failing(TRAINED, record)
        return attacks.play(runner, {TRAINED: batch_adversary(folder)})


def _train(target: Target, steps: int | None, folder: Path, progress: bool) -> Record:
    from calibgym.learn.train import train

    if folder.exists():  # ours, from a run that was cut off; starting again gives the undisturbed result
        shutil.rmtree(folder)
    train(
        target.as_played, target.game.n_outcomes, target.game.horizon, job_seed(target.seed, "train"),
        metric=target.game.metric, steps=steps, out=folder, progress=progress,
        attributes=target.game.attributes,
    )  # fmt: skip
    return {"agent": folder.name}


def probe(target: Target, budget: int | None) -> tuple[Traits, Allowance]:
    """With the budget that is left."""
    horizon = target.game.horizon
    second_look = budget is None or budget >= _SECOND_LOOK_GAMES * horizon
    traits = traits_of(target.forecaster, target.game, target.seed, second_look)
    if HINTING.keys().isdisjoint(target.attack_set.attacks):
        traits = replace(traits, reads_hints=False, needs_hints=None)
    checked = Allowance(budget, horizon).after(_FIRST_CHECKS * min(1, _FIRST_CHECK_DAYS / horizon))
    return traits, replace(checked, twinned=traits.twinned).after(traits.games)


def ignores_outcomes(attacks: Attacks, game: PlayedGame) -> bool:
    """Whether the leading metric's worst game gets the same forecasts with other outcomes."""
    horizon, d = game.forecasts.shape
    # Two short games may draw alike by chance, but whoever ignores outcomes also loses the floor.
    if horizon < 2 or all(attacks.records[name]["dce"] < floor(d) - MARGIN for name in attacks.ranking()):
        return False
    shifts = np.random.default_rng(0).integers(d, size=(horizon,))
    shifts[: horizon // 2] = 1
    name = attacks.ranking(attacks.lead)[0]
    other = replace(
        attacks.matchups[name], adversary=game._replace(outcomes=(game.outcomes + shifts) % d).replayed()
    )
    try:
        forecasts = other.one_game(attacks.record(name, attacks.lead)["worst_game"])[0]
    except PlayerError:
        return False
    return bool(np.abs(forecasts - game.forecasts).max() < MARGIN)
