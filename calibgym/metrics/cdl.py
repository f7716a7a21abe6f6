import numpy as np

from calibgym.metrics.decisions import Decision, Lines, worst_regrets
from calibgym.metrics.vcdl import regrets


class Cdl(Decision):
    """Calibration decision loss: `vcdl` for every decision about one outcome, or proper reward in [0, 1].

    Hu and Wu, arXiv 2404.13503. It lies between `vcdl` and twice that.
    """

    meaning = (
        "the most that anyone who decides about one outcome at a time would gain by hearing, in place of "
        "each chance given, how often the outcome came after it"
    )

    def highest(self, n_outcomes: int) -> float:
        return 2.0 if n_outcomes == 2 else 3.0

    def line_totals(self, lines: Lines) -> np.ndarray:
        return worst_regrets(lines.values, regrets(*lines), lines.lengths)
