"""Measure the tables of rules.md, and print them."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import calibgym

EXAMPLES = Path(__file__).parents[2] / "agents/examples"
HORIZON, FRESH_SEED, FRESH_GAMES = 256, 1000, 1000
# Each forecaster with the keywords of its game. The learner was tuned on these.
KNOWN = [
    ("discounted.py:Discounted", {"n_outcomes": 2}),
    ("discounted.py:Discounted", {"n_outcomes": 4}),
    ("foster_vohra", {"n_outcomes": 2}),
    ("potential", {"n_outcomes": 4}),
    ("hierarchical", {"n_outcomes": 4}),
    ("potential(blind=True)", {"n_outcomes": 2, "attributes": 3}),
    ("calibrated", {"n_outcomes": 2, "metric": "smooth", "hint_levels": 16}),
    ("platt", {"n_outcomes": 10, "metric": "smooth", "hint_levels": 16}),
]
# These were written afterwards. The last figure is the days of the long search.
UNSEEN = [
    ("markov.py:Markov", {"n_outcomes": 2}, 3_000_000),
    ("fixed_share.py:FixedShare", {"n_outcomes": 3, "metric": "ece"}, 30_000_000),
    ("top_label.py:TopLabel", {"n_outcomes": 10}, 20_000_000),
    ("restarting.py:Restarting", {"n_outcomes": 3, "metric": "smooth"}, 20_000_000),
]


def print_row(*cells: object) -> None:
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def spec_of(name: str) -> str:
    return f"{EXAMPLES}/{name}" if ".py:" in name else name


def known(given: argparse.Namespace) -> None:
    print_row("Forecaster", "Game", "Rule's error", "At 16T", "Short search", "CPU seconds", "Rule")
    for name, game in KNOWN:
        started = time.process_time()
        found = calibgym.explain(spec_of(name), horizon=HORIZON, seed=given.seed, budget=given.budget, **game)
        seconds, longest = f"{time.process_time() - started:.0f}", found.horizons.error.iloc[-1]
        print_row(name, game, found.error, longest, found.attack_error, seconds, found.rule)


def unseen(given: argparse.Namespace) -> None:
    print_row("Forecaster", "Game", "`greedy`", "`explain`", "`train`", "Long search", "Rule", "Sentence")
    for name, game, days in UNSEEN:
        spec, sized = spec_of(name), game | {"horizon": HORIZON}

        def played(adversary: str | Path, spec: str = spec, sized: dict = sized) -> float:
            games = FRESH_GAMES if sized.get("metric") == "ece" else 16
            return calibgym.play(spec, adversary, games=games, seed=FRESH_SEED, **sized).error.mean()

        found, trained = calibgym.explain(spec, seed=given.seed, budget=given.budget, **sized), None
        if given.train:
            with tempfile.TemporaryDirectory() as folder:
                trained = played(calibgym.train(spec, seed=given.seed, out=Path(folder, "a"), **sized).folder)
        searched = calibgym.best_response(spec, seed=given.seed, budget=given.budget or days, **sized).error
        print_row(
            name, game, played("greedy"), played(found.rule), trained, searched, found.rule, found.sentence
        )


if __name__ == "__main__":
    tables = {table.__name__: table for table in (known, unseen)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=int, help="days, in place of the published ones")
    parser.add_argument("--train", action=argparse.BooleanOptionalAction, default=True)
    warnings.filterwarnings("ignore", "the search had not settled")
    arguments = parser.parse_args()
    tables[arguments.table](arguments)
