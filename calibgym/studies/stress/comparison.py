"""The built-in forecasters under the scripted attacks, to set a stress test's figure beside."""

from dataclasses import replace
from functools import partial

from calibgym.jobs.resuming import Job, Key
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.sizing import misfit
from calibgym.players.specs import batch_forecaster
from calibgym.studies.stress.attacks import Attacks, figures
from calibgym.studies.stress.probe import probe
from calibgym.studies.stress.results import Comparison
from calibgym.studies.stress.scripted import play_first_round, scripted_row
from calibgym.studies.stress.target import Target

COMPARE = "compare"
TOO_SLOW = "it is slow at this size: stress it by itself"


def compare_built_ins(
    target: Target, runner: Runner, tested: str, own_row: Record | None
) -> tuple[list[Comparison], dict[str, str]]:
    """The forecasters that were compared, best first, and the cause for each that was not."""
    jobs: dict[Key, Job] = {}
    left_out = {}
    built_ins = {
        name: replace(target, forecaster=batch_forecaster(name)) for name in target.attack_set.compared
    }
    for name, built_in in built_ins.items():
        if cause := misfit([built_in.forecaster], target.game):
            left_out[name] = cause
        elif built_in.is_slow_beside(built_ins["uniform"]):
            left_out[name] = TOO_SLOW
        else:
            jobs[COMPARE, name] = partial(_scripted_worst, built_in)
    rows = {str(key[1]): record for key, record in runner.run("built-in forecasters", jobs).items()}
    rows |= {tested: own_row} if own_row else {}
    played = [_comparison(name, row) for name, row in rows.items() if "error" in row]
    failed = {name: row["failure"] for name, row in rows.items() if "failure" in row}
    return sorted(played, key=lambda row: round(row.error, 9)), left_out | failed


def _scripted_worst(target: Target) -> Record:
    runner = Runner(None, None, progress=False)
    attacks = play_first_round(Attacks(target, *probe(target, None)), runner, {})
    attacks = attacks.settle(runner, among=attacks.scripted)
    failures, row = attacks.failures(), scripted_row(attacks)
    return row if row and not failures else {"failure": next(iter(failures.values()))}


def _comparison(name: str, row: Record) -> Comparison:
    profile, regret = row.get("profile", {}), row.get("brier_regret")  # 0.1.0's cells have neither
    return Comparison(name, row["adversary"], **figures(row), profile=profile, brier_regret=regret)
