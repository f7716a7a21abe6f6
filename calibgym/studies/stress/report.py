"""The files of a stress test: JSON, CSV and one page that needs nothing else."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2

from calibgym.display.terminal import format_cell, printable
from calibgym.files import to_csv, to_json, write_atomically
from calibgym.studies.stress import plots, tables
from calibgym.studies.stress.attacks import Attacks, PlayedGame
from calibgym.studies.stress.results import StressResult, stress_document
from calibgym.studies.stress.trace import curve_days
from calibgym.version import __version__

COLUMNS = (
    "forecaster", "adversary", "error", "low", "high", "dce", "ece", "brier", "games", "seed", "status",
    "message",
)  # fmt: skip
_MOST_DAYS_SPELLED = 4096


def save_report(folder: Path, result: StressResult, attacks: Attacks, games: dict[str, PlayedGame]) -> None:
    """`games` has the worst game under the result's metric, and under the leading one."""
    page = _page(result, attacks, games)
    write_atomically(folder / "stress.json", to_json(stress_document(result)))
    write_atomically(folder / "stress.csv", _attacks_csv(result))
    for metric, game in games.items():
        write_atomically(folder / _game_file(result, metric), _game_csv(game))
    write_atomically(folder / "report.html", page)


def _attacks_csv(result: StressResult) -> str:
    added = [name for name in (*result.profile, "brier_regret") if result.profile and name not in COLUMNS]
    rows = [
        attack.profile
        | vars(attack)
        | {"low": attack.interval[0], "high": attack.interval[1], "status": "ok"}
        for attack in result.attacks
    ]
    for status, causes in (("failed", result.failed), ("unfit", result.skipped)):
        rows += [{"adversary": name, "status": status, "message": cause} for name, cause in causes.items()]
    columns = [*COLUMNS, *added]
    return to_csv(columns, ([result.forecaster, *map(row.get, columns[1:])] for row in rows))


def _game_file(result: StressResult, metric: str) -> str:
    return "worst.csv" if metric == result.metric else f"worst-{metric}.csv"


def _spelled(result: StressResult, metric: str, game: PlayedGame) -> dict[str, object]:
    """A worst game's outcomes, for the page."""
    whole = game.hints is None and result.horizon <= _MOST_DAYS_SPELLED
    outcomes = game.outcomes[:_MOST_DAYS_SPELLED].tolist()
    return {"metric": metric, "outcomes": outcomes, "file": None if whole else _game_file(result, metric)}


def _game_csv(game: PlayedGame) -> str:
    if game.hints is None:
        return to_csv(["day", "outcome"], enumerate(game.outcomes))
    rows = ([day, game.outcomes[day], *hint] for day, hint in enumerate(game.hints.tolist()))
    return to_csv(["day", "outcome", *(f"hint_{i}" for i in range(game.hints.shape[1]))], rows)


def _page(result: StressResult, attacks: Attacks, games: dict[str, PlayedGame]) -> str:
    lead = tables.lead_of(result)
    game = games[lead]
    ranked = [attacks.attack(name, lead) for name in attacks.ranking(lead)]
    curves = [attacks.records[attack.adversary]["curve"] for attack in result.attacks]
    pictures = {
        "ranking": plots.ranking_plot(result, ranked, lead),
        "reliability": plots.reliability_plot(game.forecasts, game.outcomes),
        "sequence": plots.sequence_plot(game.outcomes, result.n_outcomes),
        "curves": plots.curve_plot(result, curve_days(attacks.game), curves),
    }
    if result.profile:
        pictures["profile"] = plots.profile_plot(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
        finalize=lambda value: printable(format_cell(value)),
    )  # fmt: skip
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    return template.render(
        result=result,
        game=tables.game_line(result),
        verdict=tables.verdict(result),
        tables=sorted(tables.all_tables(result), key=lambda table: table.columns[0] != "metric"),
        worst=ranked[0].adversary,
        omissions=tables.omissions(result),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        sequences=[_spelled(result, metric, played) for metric, played in games.items()],
        version=__version__,
    )
