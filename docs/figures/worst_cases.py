"""How strong `worst_case` is, and how often a settled result is right.

`known` attacks the forecasters of tests/reference/worst-cases.jsonl, and `unseen` those of unseen.py. Both
add their rows to docs/worst-cases.csv. With neither, it prints the tables of docs/attacks.md from that file.
"""

import argparse
import json
import resource
import sys
import time
import warnings
from pathlib import Path

import pandas as pd

import calibgym
from calibgym.files import write_atomically

ROOT = Path(__file__).parents[2]
CSV = ROOT / "docs/worst-cases.csv"
GAME = ["forecaster", "n_outcomes", "horizon"]
SHARES, LONG = (1, 1 / 5, 1 / 25), 20  # of the default budget
TRAINED = {"Markov": 0.662, "plain Markov": 0.662, "Mended": 0.656}  # records from docs/training.md
UNSEEN = [
    ("Corrected", 2, 48, None),
    ("Successors", 8, 48, None),
    ("Additive", 2, 48, 2),
    ("Alarmed", 2, 64, None),
]


def known_games() -> pd.DataFrame:
    lines = (ROOT / "tests/reference/worst-cases.jsonl").read_text().splitlines()
    games = pd.DataFrame(map(json.loads, lines))[[*GAME, "dce", "proved"]]
    return pd.concat([games.head(1).assign(forecaster="plain Markov"), games], ignore_index=True)


def spec_of(name: str) -> str:
    if name == "plain Markov":
        return f"{ROOT}/agents/examples/markov.py:Markov"
    return f"{ROOT}/tests/yardsticks.py:{name}" if name[0].isupper() else name


def attack(name: str, spec: str, size: tuple[int, int], seed: int, shares: tuple[float, ...], **more) -> None:
    """The first share is 1, and shows what the default budget is."""
    default = None
    for share in shares:
        began = time.process_time()
        found = calibgym.worst_case(spec, *size, seed, budget=default and int(share * default), **more)
        default = default or found.budget
        row = dict(zip(GAME, (name, *size), strict=True)) | {
            "seed": seed,
            "share": share,
            "budget": found.budget,
        }
        row |= {"error": found.error, "margin": found.interval[1] - found.error}
        row |= {"settled": found.settled, "exact": found.exact, "seconds": round(time.process_time() - began)}
        print(row, f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB so far", file=sys.stderr)
        rows = pd.concat([*([pd.read_csv(CSV)] if CSV.exists() else []), pd.DataFrame([row])])
        rows = rows.drop_duplicates([*GAME, "seed", "share"], keep="last")
        write_atomically(CSV, rows.round(6).to_csv(index=False))


def print_tables() -> None:
    rows = pd.read_csv(CSV)
    known = rows.merge(known_games())
    known["best"] = known.groupby(GAME).error.transform("max").clip(lower=known.dce)
    known["best"] = known.best.clip(lower=known.forecaster.map(TRAINED).fillna(0))
    default = known[known.share == 1]
    facts = {"error": ["min", "max"], "best": "max", "settled": "sum", "exact": "sum", "seconds": "max"}
    print(default.groupby(GAME, sort=False).agg(facts).round(3).to_string())
    for name, some in ("all", known), ("not proved", known[~known.exact]):
        settled, usual = some[some.settled], some[some.share == 1]
        right = (settled.error >= 0.97 * settled.best).sum()
        print(f"{name}: {right} of {len(settled)} settled results are within 3%, out of {len(some)} results;")
        print(f"  {usual.settled.sum()} of {len(usual)} settle at the default budget")
    print(rows[rows.forecaster.isin([name for name, *_ in UNSEEN])].round(3).to_string(index=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("games", nargs="?", choices=["known", "unseen"])
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    asked = parser.parse_args()
    for number, seed in enumerate(asked.seeds):
        for name, d, horizon in known_games()[GAME].to_numpy() if asked.games == "known" else ():
            attack(name, spec_of(name), (d, horizon), seed, SHARES)
        for name, d, horizon, attributes in UNSEEN if asked.games == "unseen" else ():
            spec, shares = f"{Path(__file__).with_name('unseen.py')}:{name}", (1, LONG)[: 1 + (number == 0)]
            attack(name, spec, (d, horizon), seed, shares, attributes=attributes)
    print_tables()


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the search had not settled")  # the table says so
    main()
