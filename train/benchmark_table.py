"""Set finished benchmarks side by side: a Markdown table, a CSV of every run, and a picture.

python train/benchmark_table.py runs/benchmark/ppo runs/benchmark/a2c --out runs/compared
"""

from pathlib import Path

import pandas as pd
import typer

from calibgym.files import check_new_folder, read_document, write_atomically
from calibgym.studies.benchmark.plot import profile
from calibgym.studies.benchmark.result import FORMAT_VERSION


def figure(score: float) -> str:
    return f"{round(score, 2) + 0:.2f}".replace("-", "−")


def main(folders: list[Path], out: Path = Path("runs/compared")) -> None:
    results = {
        folder.name: read_document(folder / "benchmark.json", "benchmark", FORMAT_VERSION)
        for folder in folders
    }
    runs = {name: pd.DataFrame(result["runs"]) for name, result in results.items()}
    settings = {(results[name]["steps"], *table.task) for name, table in runs.items()}
    if (
        len(settings) > 1
        or len(runs) < len(folders)
        or any(None in each["interval"] for each in results.values())
    ):
        raise SystemExit(
            "the folders need different names, the same steps, tasks and seeds, and an interval each"
        )
    check_new_folder(out)

    every = pd.concat(runs, names=["learner"]).reset_index(0).drop(columns=["status", "message"])
    write_atomically(out / "benchmark.csv", every.round(6).to_csv(index=False))
    write_atomically(out / "benchmark.png", profile(runs, settings.pop()[0]))

    means = every.groupby(["task", "learner"], sort=False).score.mean()
    rows = [["Task", *runs], ["---"] * (len(runs) + 1)]
    rows += [[task, *map(figure, means[task])] for task in every.task.unique()]
    rows += [["Score", *(figure(each["score"]) for each in results.values())]]
    rows += [["95% interval", *(" to ".join(map(figure, each["interval"])) for each in results.values())]]
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n")


if __name__ == "__main__":
    typer.run(main)
