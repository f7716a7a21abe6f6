import numpy as np

from calibgym.metrics.decisions import Decision, Lines, worst_regrets
from calibgym.metrics.vcal import regrets


class Ucal(Decision):
    """U-calibration: `vcal` for every decision about one outcome, or proper reward in [−1, 1].

    Kleinberg, Paes Leme, Schneider and Teng, arXiv 2307.00168. It lies between `vcal` and twice that.
    """

    meaning = (
        "the most that anyone who decides about one outcome at a time would gain by hearing its overall "
        "frequency in place of the chances given"
    )
    offsets = True

    def highest(self, n_outcomes: int) -> float:
        return 4.0 if n_outcomes == 2 else 6.0

    def line_totals(self, lines: Lines) -> np.ndarray:
        return 2 * worst_regrets(lines.values, regrets(*lines), lines.lengths)
