"""A result that shows its report in Jupyter."""

from calibgym.display.jupyter import html_table, html_text
from calibgym.studies.stress import results
from calibgym.studies.stress.report.verdict import game_line, headline, tables_of, verdict


class StressResult(results.StressResult):
    __doc__ = results.StressResult.__doc__

    def _repr_html_(self) -> str:
        parts = [(f"Stress test of {self.forecaster}", game_line(self)), (headline(self), "")]
        parts += [*verdict(self).items(), *(("Warning", warning) for warning in self.warnings)]
        html = [f"<p><strong>{html_text(head)}.</strong> {html_text(text)}</p>" for head, text in parts]
        title, columns, rows, about, note = next(iter(tables_of(self).values()))
        explained = ([*row, meaning] for row, meaning in zip(rows, about, strict=True))
        table = html_table(title, [*columns, "meaning"], explained)
        return f"{''.join(html)}{table}<p>{html_text(note)}</p>"
