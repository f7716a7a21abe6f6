"""What tuning found, and its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from calibgym.display.jupyter import ShortResult
from calibgym.display.terminal import format_cell
from calibgym.files import encodable, stamp
from calibgym.game.definition import Game
from calibgym.jobs.saved import Record
from calibgym.studies.tournament import save_table
from calibgym.studies.tune.contest import Combination, is_finished

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(ShortResult):
    """`best` holds the settings with the lowest worst case. `error` is that worst case per day, on games
    played after the choice, and `interval` its 95% interval. So where two combinations are close, the
    other's error may read lower. `settled` is false if the search on the winner had not settled.

    `table` has a column for each setting, then the highest `error` found and the `attack` that gave it.
    A combination that was `dropped` lost before the hardest attack, so its worst case may be much higher.
    One that failed has no error, and its `attack` says why. With attributes there is `worst_group` too.
    """

    best: dict[str, Any]
    error: float
    interval: tuple[float, float]
    settled: bool
    table: pd.DataFrame
    n_outcomes: int
    horizon: int
    _document: Record = field(kw_only=True)

    _shown = "best", "error", "settled", "n_outcomes", "horizon"


def summarise(combinations: list[Combination], best: Combination, game: Game, about: Record) -> TuneResult:
    rows = [_row(each, game) for each in combinations]
    settings = {name: _as_given([each.settings[name] for each in combinations]) for name in best.settings}
    table = pd.DataFrame(settings).join(pd.DataFrame(rows))
    interval = tuple(round(end, 12) for end in best.record["interval"])
    document = {
        **stamp("tune", FORMAT_VERSION),
        **about,
        **{name: getattr(game, name) for name in ("n_outcomes", "horizon", "metric", "attributes")},
        "best": best.labels,
        "error": best.error,
        "interval": interval,
        "settled": best.record["settled"],
        "table": [each.labels | row for each, row in zip(combinations, rows, strict=True)],
    }
    return TuneResult(
        best.settings,
        best.error,
        interval,
        document["settled"],
        table,
        game.n_outcomes,
        game.horizon,
        _document=document,
    )


def _row(combination: Combination, game: Game) -> Record:
    record, failure = combination.record, combination.failure
    attack = encodable(f"failed: {failure}") if failure else record["attack"]["name"]
    row = {"error": combination.error, "attack": attack, "dropped": not is_finished(combination)}
    return row | ({"worst_group": "" if failure else record["worst_group"]} if game.attributes else {})


def _as_given(values: list[Any]) -> pd.Series:
    """Left to itself, pandas would turn None and 3 into NaN and 3.0."""
    return pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)


def ranked_table(document: Record) -> pd.DataFrame:
    """The winner, then the rest by error. Settings are text, since four places could hide a small one."""
    rows, winners_row = document["table"], document["best"] | {"error": document["error"], "dropped": False}
    winner = next(number for number, row in enumerate(rows) if row | winners_row == row)
    table = pd.DataFrame([row | {name: str(row[name]) for name in document["best"]} for row in rows])
    others = table.drop(index=winner).sort_values(["error", "dropped"], kind="stable")
    ranked = table.loc[[winner, *others.index]].reset_index(drop=True)
    return ranked.assign(dropped=(ranked.dropped & ranked.error.notna()).map({True: "yes", False: ""}))


def shown_table(document: Record) -> pd.DataFrame:
    """`ranked_table` with its errors as text. ≥ marks a winner whose search had not settled."""
    ranked = ranked_table(document)
    errors = [format_cell(error) or "failed" for error in ranked.error]
    errors[0] = "≥ " * (not document["settled"]) + errors[0]
    return ranked.assign(error=errors)


def save(result: TuneResult, folder: Path) -> None:
    from calibgym.studies.table_plots import tune_plot

    document = result._document
    rows, picture = pd.DataFrame(document["table"], dtype=object), tune_plot(ranked_table(document), document)
    save_table(folder, "tune", rows, document, picture, shown_table(document).drop(columns="attack"))
