"""Set finished benchmarks side by side: a Markdown table, a CSV of every run, and a picture.

python docs/figures/benchmark_table.py runs/benchmark/ppo runs/benchmark/a2c --out runs/compared
"""

from pathlib import Path

import numpy as np
import pandas as pd
import typer

from calibgym.files import check_new_folder, write_atomically
from calibgym.studies.benchmark.result import load
from calibgym.studies.table_plots import profile


def figure(score: float) -> str:
    return f"{round(score, 2) + 0:.2f}".replace("-", "−")


def main(folders: list[Path], out: Path = Path("runs/compared")) -> None:
    results = {folder.name: load(folder) for folder in folders}
    runs = {name: result.runs for name, result in results.items()}
    settings = {(result.steps, *result.runs.task) for result in results.values()}
    intervals = [result.interval for result in results.values()]
    if len(settings) > 1 or len(runs) < len(folders) or np.isnan(intervals).any():
        raise SystemExit(
            "the folders need different names, the same steps, tasks and seeds, and an interval each"
        )
    check_new_folder(out)

    every = pd.concat(runs, names=["learner"]).reset_index(0).drop(columns=["status", "message"])
    write_atomically(out / "benchmark.csv", every.round(8).to_csv(index=False))
    write_atomically(out / "benchmark.png", profile(runs, settings.pop()[0]))

    means = every.groupby(["task", "learner"], sort=False).score.mean()
    rows = [["Task", *runs], ["---"] * (len(runs) + 1)]
    rows += [[task, *map(figure, means[task])] for task in every.task.unique()]
    rows += [["Score", *(figure(each.score) for each in results.values())]]
    rows += [["95% interval", *(" to ".join(map(figure, interval)) for interval in intervals)]]
    rows += [["Worst task", *(figure(each.worst_score) for each in results.values())]]
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n")


if __name__ == "__main__":
    typer.run(main)
