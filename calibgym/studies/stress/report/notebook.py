"""A result that shows its report in Jupyter."""

from calibgym.display.jupyter import html_table, html_text
from calibgym.studies.stress import results
from calibgym.studies.stress.report.tables import tables_of
from calibgym.studies.stress.report.verdict import game_line, headline, verdict


class StressResult(results.StressResult):
    __doc__ = results.StressResult.__doc__

    def _repr_html_(self) -> str:
        parts = [
            (f"Stress test of {self.forecaster}", game_line(self)),
            (headline(self), ""),
            *verdict(self).items(),
        ]
        parts += [("Warning", warning) for warning in self.warnings]
        table = next(iter(tables_of(self).values()))
        rows = ([*row, about] for row, about in zip(table.rows, table.about, strict=True))
        words = "".join(
            f"<p><strong>{html_text(head)}.</strong> {html_text(text)}</p>" for head, text in parts
        )
        return f"{words}{html_table(table.title, [*table.columns, 'meaning'], rows)}<p>{html_text(table.note)}</p>"
