"""The built-in players. To add one, write its file and add its line at the end of its side."""

import importlib

from calibgym.game.batch import BatchPlayer

# Name, then class. The class lives in the file of that name, which is imported when it is asked for.
FORECASTERS = {
    "hierarchical": "Hierarchical",
    "treecal": "TreeCal",
    "harmonic": "Harmonic",
    "hedging": "Hedging",
    "foster_vohra": "FosterVohra",
    "calibeating": "Calibeating",
    "uniform": "Uniform",
    "frequency": "Frequency",
    "moving_average": "MovingAverage",
    "truthful": "Truthful",
    "potential": "Potential",
    "guarded": "Guarded",
    "minimax": "MinimaxForecaster",
    "defensive": "Defensive",
    "platt": "Platt",
    "linear": "Linear",
    "calibrated": "Calibrated",
    "multivalid": "Multivalid",
    "perturbed_leader": "PerturbedLeader",
    "one_step_ahead": "OneStepAhead",
}
ADVERSARIES = {
    "hard_sequence": "HardSequence",
    "greedy": "Greedy",
    "least_likely": "LeastLikely",
    "sidestepping": "Sidestepping",
    "iid": "IID",
    "constant": "Constant",
    "cycle": "Cycle",
    "switching": "Switching",
    "drift": "Drift",
    "sequence": "Sequence",
    "replay": "Replay",
    "minimax": "MinimaxAdversary",
    "generalist": "Generalist",
    "label_shift": "LabelShift",
    "rule": "Rule",
    "phases": "Phases",
}
# Those of 0.1.0. Stored studies and attack set 1 rest on these lists, so they never grow.
FIRST_FORECASTERS = list(FORECASTERS)[:10]
FIRST_ADVERSARIES = list(ADVERSARIES)[:11]
SCRIPTED_ADVERSARIES = [name for name in FIRST_ADVERSARIES if name not in ("sequence", "replay")]  # need data


def built_in(name: str, role: str = "forecaster") -> type[BatchPlayer]:
    """`role` decides only where both sides have the name."""
    forecasts = name in FORECASTERS and (role == "forecaster" or name not in ADVERSARIES)
    folder, classes = ("forecasters", FORECASTERS) if forecasts else ("adversaries", ADVERSARIES)
    return getattr(importlib.import_module(f"calibgym.players.{folder}.{name}"), classes[name])
