"""What a day of search costs, as a ratio to the time that the forecaster takes when it is driven by hand."""

import resource
import time

import numpy as np

import calibgym
from calibgym.players.specs import batch_forecaster
from calibgym.search.choices import Choices
from calibgym.search.scorer import SequenceScorer
from tests import yardsticks

_GAME = calibgym.Game(2, 256)
_PLAIN = "agents/examples/markov.py:Markov"


def measure(rounds=15):
    """Rows of (label, value text). A ratio is the median over the rounds, with its quartiles."""
    return [
        ("a day of search, to the batch Markov's own time", _ratio(yardsticks.Markov, _batch, rounds, 8)),
        ("a day of search, to the plain Markov's own time", _ratio(_PLAIN, _plain, rounds, 2)),
    ]


def measure_worst_case(budget=None):
    """A default run, with all its methods. Its target is under a minute and 1 GB."""
    rows = []
    for name, spec, by_hand in ("batch", yardsticks.Markov, _batch), ("plain", _PLAIN, _plain):
        outcomes = np.random.default_rng(0).integers(2, size=(256, _GAME.horizon))
        started = time.process_time()
        days = calibgym.worst_case(spec, 2, _GAME.horizon, budget=budget).attacks.days.sum()
        between = time.process_time()
        by_hand(calibgym.make_forecaster(spec), outcomes)
        own = (time.process_time() - between) / outcomes.size * days
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        figures = f"{(between - started) / own:.1f}×; {between - started:.0f} s, the process at {peak} MB"
        rows.append((f"worst_case, to the {name} Markov's own time", figures))
    return rows


def _ratio(spec, by_hand, rounds, batches):
    choices = Choices(_GAME)
    scorer = SequenceScorer(batch_forecaster(spec), choices, 0, lambda *report: None)
    outcomes = np.random.default_rng(0).integers(2, size=(scorer.width, _GAME.horizon))
    scripts, player, seconds = choices.scripts(outcomes), calibgym.make_forecaster(spec), []
    for _ in range(batches * (rounds + 1)):
        started = time.process_time()
        scorer.play(scripts)
        between = time.process_time()
        by_hand(player, outcomes)
        seconds.append((between - started, time.process_time() - between))
    searched, own = np.array(seconds)[batches:].T * 1e6 / outcomes.size
    low, middle, high = np.percentile(searched / own, [25, 50, 75])
    return f"{middle:.2f}× ({low:.2f} to {high:.2f}); {np.median(searched):.2f} µs, {len(outcomes)} games"


def _batch(player, outcomes):
    player.reset(_GAME, len(outcomes), None)
    for todays in np.ascontiguousarray(outcomes.T):
        player.forecast(None)
        player.update(None, todays)


def _plain(player, outcomes):
    for sequence in outcomes.tolist():
        player.reset(_GAME, None)
        for outcome in sequence:
            player.forecast(None)
            player.update(None, outcome)
