"""One page that needs no other file."""

import base64
from importlib.resources import files

import jinja2

from calibgym.display.terminal import format_cell, printable
from calibgym.studies.stress.report import plots, tables
from calibgym.studies.stress.results import Exhibits, StressResult
from calibgym.version import __version__

_MOST_DAYS_SPELLED = 4096


def page(result: StressResult, exhibits: Exhibits, game_files: dict[str, str]) -> str:
    lead = tables.lead_of(result)
    game, ranked = exhibits.games[lead], exhibits.ranked
    pictures = {
        "ranking": plots.ranking_plot(result, ranked, lead),
        "reliability": plots.reliability_plot(game.forecasts, game.outcomes),
        "sequence": plots.sequence_plot(game.outcomes, result.n_outcomes),
        "curves": plots.curve_plot(result, exhibits.days, exhibits.curves),
    }
    if result.profile:
        pictures["profile"] = plots.profile_plot(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True,
        finalize=lambda value: printable(format_cell(value)),
    )  # fmt: skip
    template = environment.from_string(files(__package__).joinpath("page.html.jinja").read_text("utf-8"))
    return template.render(
        result=result,
        game=tables.game_line(result),
        verdict=tables.verdict(result),
        tables=sorted(tables.all_tables(result), key=lambda table: table.columns[0] != "metric"),
        worst=ranked[0].adversary,
        omissions=tables.omissions(result),
        pictures={name: base64.b64encode(picture).decode() for name, picture in pictures.items()},
        sequences={metric: each.outcomes[:_MOST_DAYS_SPELLED].tolist() for metric, each in exhibits.games.items()},
        game_files=game_files,
        version=__version__,
    )
