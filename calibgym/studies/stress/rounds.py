"""The course of a stress test after its first round: searches, training, then a fresh measure."""

from collections.abc import Callable

from calibgym.errors import PlayerError
from calibgym.jobs.runner import Runner
from calibgym.jobs.saved import Record
from calibgym.players.adversaries.sequence import Sequence
from calibgym.studies.stress.attack_sets import LUCKIEST
from calibgym.studies.stress.attacks import Attacks
from calibgym.studies.stress.proof import proofs_sequence
from calibgym.studies.stress.results import MARGIN
from calibgym.studies.stress.scripted import scripted_row
from calibgym.studies.stress.search_round import play_searches

Training = Callable[[Attacks, Runner], Attacks]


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
