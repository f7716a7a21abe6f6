"""What tuning found, and its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from calibgym.display.jupyter import ShortResult
from calibgym.files import encodable, stamp
from calibgym.game.definition import Game
from calibgym.jobs.saved import Record
from calibgym.studies.pairings import save_table
from calibgym.studies.tune.combinations import Combination, plain
from calibgym.studies.tune.contest import is_finished

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class TuneResult(ShortResult):
    """`best` holds the settings with the lowest worst case. `error` is that worst case per day, on fresh
    games, and `interval` its 95% interval. `settled` is false if the search on it was still climbing.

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
    table = pd.DataFrame([each.settings | row for each, row in zip(combinations, rows, strict=True)])
    interval = tuple(round(end, 12) for end in best.record["interval"])
    document = {
        **stamp("tune", FORMAT_VERSION),
        **about,
        **{name: getattr(game, name) for name in ("n_outcomes", "horizon", "metric", "attributes")},
        "best": _plain_settings(best),
        "error": best.error,
        "interval": interval,
        "settled": best.record["settled"],
        "table": [_plain_settings(each) | row for each, row in zip(combinations, rows, strict=True)],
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


def _plain_settings(combination: Combination) -> Record:
    return {name: plain(value) for name, value in combination.settings.items()}


def ranked_table(document: Record) -> pd.DataFrame:
    """Best first. Settings are text, since four decimal places could hide a small one."""
    rows = [row | {name: str(row[name]) for name in document["best"]} for row in document["table"]]
    ranked = pd.DataFrame(rows).sort_values(["error", "dropped"], kind="stable", ignore_index=True)
    return ranked.assign(dropped=ranked.dropped.map({True: "yes", False: ""}))


def save(result: TuneResult, folder: Path) -> None:
    from calibgym.studies.tune.plot import tune_plot

    document = result._document
    ranked, rows = ranked_table(document), pd.DataFrame(document["table"], dtype=object)
    save_table(folder, "tune", rows, document, tune_plot(ranked, document), ranked.drop(columns="attack"))
