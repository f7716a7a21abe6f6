"""Measure the tables of mending.md, and print them."""

import argparse
from pathlib import Path

import numpy as np

import calibgym
from calibgym.metrics.smooth import Smooth
from calibgym.players.estimates import estimate
from calibgym.players.forecasters.grid_biases import default_resolution
from calibgym.players.forecasters.guarded import GRID_BASE

FRESH_SEED = 1000
# For each d, the games of one search over hints and outcomes. At d = 10 `guarded` is too slow to search.
LIARS = {
    2: {"calibrated": 40_000, "platt": 20_000, "guarded": 20_000},
    10: {"calibrated": 30_000, "platt": 10_000},
}


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def with_margin(values: np.ndarray, sign: str = "") -> str:
    mean, (_, high) = estimate(values)
    return f"{mean:{sign}.4f} ± {high - mean:.4f}"


def costs(share: float) -> None:
    print_row("Model", "Adversary", "d", "`ece`, alone and guarded", "Change in `brier`")
    for model, adversary, d in [
        ("moving_average", "switching", 2),
        ("moving_average", "switching", 4),
        ("truthful", "drift(announce=True)", 2),
    ]:
        alone, guarded = (
            calibgym.play(spec, adversary, d, 256, max(2, int(share * 1000)), FRESH_SEED)
            for spec in (model, f"guarded({model!r})")
        )
        errors = f"{alone.ece.mean():.3f}, {guarded.ece.mean():.3f}"
        print_row(f"`{model}`", f"`{adversary}`", d, errors, with_margin(guarded.brier - alone.brier, "+"))


def smooth_of(forecasts: np.ndarray, outcomes: np.ndarray) -> float:
    """The game's `smooth`, which is d times `score`'s."""
    n, d = forecasts.shape
    order = np.argsort(forecasts.T)
    values = np.take_along_axis(forecasts.T, order, axis=1).copy()
    biases = (outcomes[order] == np.arange(d)[:, None]) - values
    return float(Smooth().line_totals(values, biases, np.full(d, n)).sum() / n)


def spread(errors: list[float]) -> str:
    return f"{min(errors):.3f} to {max(errors):.3f}"


def liars(share: float) -> None:
    print_row("d", "Forecaster", "`smooth` with searched hints, over three seeds")
    for d, searches in LIARS.items():
        for forecaster, games in searches.items():
            settings = {"metric": "smooth", "hint_levels": "any", "budget": max(1, int(share * games)) * 256}
            errors = [calibgym.best_response(forecaster, d, 256, seed, **settings).error for seed in range(3)]
            print_row(d, f"`{forecaster}`", spread(errors))


def stress(share: float) -> None:
    print_row("d", "Forecaster", "Worst `smooth` with scripted hints, over three seeds")
    for d, searches in LIARS.items():
        for forecaster in searches:
            settings = {
                "metric": "smooth",
                "attack_set": 3,
                "compare": False,
                "budget": int(share * 1_000_000),
            }
            errors = [
                calibgym.stress_test(forecaster, d, 256, seed, **settings).worst.error for seed in range(3)
            ]
            print_row(d, f"`{forecaster}`", spread(errors))


def public_logs(folder: Path) -> dict[str, calibgym.Adversary]:
    def replay(name: str, **columns: object) -> calibgym.Adversary:
        return calibgym.make_adversary("replay", path=folder / name, **columns)

    teams = ["prob1", "probtie", "prob2"]
    return {
        "NFL": replay("nfl_elo.csv", forecast="elo_prob1", outcome="result1", missing="0.5"),
        "Boston rain": replay("boston_nws.csv", forecast="1_days_out", outcome="actual", percent=True),
        "World Cup": replay("worldcup.csv", forecast=teams, outcome=[f"{team}_outcome" for team in teams]),
        "HPC jobs": replay("hpc_cv.csv", forecast=["VF", "F", "M", "L"], outcome="obs"),
        "CIFAR-10": replay("cifar10_probs.npy", outcome=str(folder / "cifar10_labels.npy")),
    }


def guarded_logs(folder: Path, games: int = 4) -> None:
    """Exact buckets flatter any grid, so the log is also shown merely rounded to the same one."""
    print_row(
        "Log",
        "d",
        "Rows",
        "`ece`: logged, rounded, guarded",
        "`brier`: logged, guarded",
    )
    for name, log in public_logs(folder).items():
        alone, guarded = (
            calibgym.play(spec, log, games=count, seed=FRESH_SEED, record=True, metric="ece")
            for spec, count in (("truthful", 1), ("guarded", games))
        )
        d, horizon = alone.n_outcomes, alone.horizon
        resolution = default_resolution(d, horizon, GRID_BASE)
        rounded = calibgym.score(alone.forecasts[0], alone.outcomes[0], resolution=resolution)
        print_row(
            name, d, f"{horizon:,}",
            f"{alone.ece[0]:.3f}, {rounded.ece:.3f}, {guarded.ece.mean():.3f}",
            f"{alone.brier[0]:.4f}, {with_margin(guarded.brier)}",
        )  # fmt: skip


def fitted(method: str, hints: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """scikit-learn's calibration, fitted on the first fifth."""
    from sklearn.base import BaseEstimator, ClassifierMixin
    from sklearn.calibration import CalibratedClassifierCV
    from sklearn.frozen import FrozenEstimator

    class Logged(ClassifierMixin, BaseEstimator):
        def fit(self, rows: np.ndarray, _: object) -> "Logged":
            self.classes_ = np.arange(rows.shape[1])
            return self

        def predict_proba(self, rows: np.ndarray) -> np.ndarray:
            return rows

        def predict(self, rows: np.ndarray) -> np.ndarray:
            return rows.argmax(axis=1)

    # It needs every class, so one that has not come yet gets one row with a uniform forecast.
    d, fifth = hints.shape[1], len(outcomes) // 5
    unseen = np.setdiff1d(np.arange(d), outcomes[:fifth])
    rows, labels = np.vstack([hints[:fifth], np.full((len(unseen), d), 1 / d)]), [*outcomes[:fifth], *unseen]
    everything = [(np.arange(len(rows)),) * 2]
    model = CalibratedClassifierCV(FrozenEstimator(Logged().fit(rows, labels)), method=method, cv=everything)
    return np.asarray(model.fit(rows, labels).predict_proba(hints))


def in_batches(hints: np.ndarray, outcomes: np.ndarray, size: int) -> np.ndarray:
    mend, forecasts = calibgym.Calibrator(hints.shape[1]), []
    for first in range(0, len(outcomes), size):
        forecasts.append(mend.forecast_many(hints[first : first + size]))
        mend.update_many(outcomes[first : first + size])
    return np.vstack(forecasts)


def cures(log: calibgym.Adversary, seed: int) -> dict[str, list[float]]:
    """Each cure's log loss on all the rows; then its log loss, Brier loss and `smooth` on the last 80%."""
    logged = calibgym.play("truthful", log, seed=seed, record=True)
    hints, outcomes, d = logged.forecasts[0], logged.outcomes[0], logged.n_outcomes

    def played(spec: str) -> np.ndarray:
        return calibgym.play(spec, log, seed=seed, record=True, metric="ece").forecasts[0]

    forecasts = {
        "logged": hints,
        "calibrated": played("calibrated"),
        "batches of 100": in_batches(hints, outcomes, 100),
        "platt": played("platt"),
        "guarded": played("guarded"),
        "isotonic": fitted("isotonic", hints, outcomes),
        "temperature": fitted("temperature", hints, outcomes),
    }
    figures, rest = {}, slice(len(outcomes) // 5, None)
    for name, rows in forecasts.items():
        with np.errstate(divide="ignore"):
            losses = -np.log(rows[np.arange(len(rows)), outcomes])
        brier = ((rows - np.eye(d)[outcomes]) ** 2)[rest].sum(axis=1).mean()
        figures[name] = [losses.mean(), losses[rest].mean(), brier, smooth_of(rows[rest], outcomes[rest])]
    return figures


def logs(folder: Path) -> None:
    shifted = calibgym.make_adversary(
        "label_shift", path=folder / "cifar10_probs.npy", outcome=str(folder / "cifar10_labels.npy")
    )
    print_row("Log", "Cure", "Log loss, all rows", "Log loss/`brier`/`smooth`", "Log loss in each draw")
    for name, log in (public_logs(folder) | {"CIFAR-10, shifted": shifted}).items():
        draws = [cures(log, FRESH_SEED + draw) for draw in range(5 if log is shifted else 1)]
        for cure in draws[0]:
            figures = np.array([draw[cure] for draw in draws])
            whole, *rest = figures.mean(axis=0)
            cell = "/".join(f"{figure:.3f}" for figure in rest)
            print_row(name, cure, f"{whole:.4f}", cell, figures[:, 1].round(3))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (costs, liars, stress)}
    from_data = {table.__name__: table for table in (logs, guarded_logs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*tables, *from_data])
    parser.add_argument("--share", type=float, default=1, help="of the published days or games")
    parser.add_argument("--data", type=Path, default=Path(), help="the folder of the public logs")
    given = parser.parse_args()
    if given.table in from_data:
        from_data[given.table](given.data.expanduser())
    else:
        tables[given.table](given.share)
