"""What a person reads of a stress test. These modules read a result, and a result knows nothing of them."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2

from calibgym.display.latex import latex_table
from calibgym.display.terminal import format_cell, printable
from calibgym.files import to_csv, to_json, write_atomically
from calibgym.studies.stress.report.verdict import game_line, headline, lead_of, omissions, tables_of, verdict
from calibgym.studies.stress.results import Exhibits, PlayedGame, StressResult, stress_document
from calibgym.version import __version__

COLUMNS = (
    "forecaster", "adversary", "error", "low", "high", "dce", "ece", "brier", "games", "seed", "status",
    "message",
)  # fmt: skip

_MOST_DAYS_SPELLED = 4096


def save_report(folder: Path, result: StressResult, exhibits: Exhibits) -> None:
    names = {each: "worst.csv" if each == result.metric else f"worst-{each}.csv" for each in exhibits.games}
    html = page(result, exhibits, names)
    write_atomically(folder / "stress.json", to_json(stress_document(result)))
    write_atomically(folder / "stress.csv", _attacks_csv(result))
    write_atomically(folder / "stress.tex", _main_table_latex(result))
    for metric, game in exhibits.games.items():
        write_atomically(folder / names[metric], game_csv(game))
    write_atomically(folder / "report.html", html)


def _main_table_latex(result: StressResult) -> str:
    import pandas as pd

    table = next(iter(tables_of(result).values()))
    return latex_table(pd.DataFrame(table.rows, columns=table.columns))


def _attacks_csv(result: StressResult) -> str:
    added = [name for name in (*result.profile, "brier_regret") if result.profile and name not in COLUMNS]
    added += ["worst_group"] * bool(result.attributes)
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


def page(result: StressResult, exhibits: Exhibits, game_files: dict[str, str]) -> str:
    """One page that needs no other file."""
    from calibgym.studies.stress.report import plots  # only the page needs matplotlib

    lead = lead_of(result)
    game, in_group = exhibits.games[lead], exhibits.in_group
    pictures = {
        "sequence": plots.sequence_plot(game, in_group),
        "reliability": plots.reliability_plot(game.forecasts[in_group], game.outcomes[in_group]),
        "ranking": plots.ranking_plot(result, exhibits.ranked, lead),
        "curves": plots.curve_plot(result, exhibits.days, exhibits.curves),
    }
    if result.profile:
        pictures["profile"] = plots.profile_plot(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
        finalize=lambda value: value if hasattr(value, "__html__") else printable(format_cell(value)),
    )  # fmt: skip
    template = environment.from_string(files(__name__).joinpath("page.html.jinja").read_text("utf-8"))
    return template.render(
        result=result,
        game=game_line(result),
        headline=headline(result),
        verdict=verdict(result),
        lead=lead,
        tables=tables_of(result),
        omissions=omissions(result),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        replays={metric: replaying_spec(each, game_files[metric]) for metric, each in exhibits.games.items()},
        game_files=game_files,
        group=None if in_group.all() else exhibits.ranked[0].worst_group,
        version=__version__,
    )


def game_csv(game: PlayedGame) -> str:
    columns = {"day": list(range(len(game.outcomes))), "outcome": game.outcomes.tolist()}
    for names, values in zip(_column_names(game), (game.hints, game.contexts), strict=True):
        if values is not None:
            columns |= dict(zip(names, values.T.tolist(), strict=True))
    return to_csv(list(columns), zip(*columns.values(), strict=True))


def replaying_spec(game: PlayedGame, file: str) -> str:
    """`file` holds the game. A short one of outcomes alone is spelled out."""
    hints, contexts = _column_names(game)
    if not hints and not contexts and len(game.outcomes) <= _MOST_DAYS_SPELLED:
        return f"sequence({game.outcomes.tolist()})"
    more = f", forecast={hints}" * bool(hints) + f", groups={contexts}" * bool(contexts)
    return f"replay({file!r}, outcome='outcome'{more})"


def _column_names(game: PlayedGame) -> list[list[str]]:
    """Those of the hints, and those of the contexts."""
    parts = ("hint", game.hints), ("attribute", game.contexts)
    return [[] if rows is None else [f"{name}_{i}" for i in range(rows.shape[1])] for name, rows in parts]
