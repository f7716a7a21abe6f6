"""What each term means, for a reader who has not seen the manual."""

from calibgym.display.terminal import format_cell
from calibgym.metrics.registry import is_built_in
from calibgym.studies.stress.results import CALIBRATED, GUARDED

REGRET = "brier regret"
HINT = "A hint, such as a classifier's output, is shown to the forecaster first. Here attacks write it."
BRIER = "the squared distance from a forecast to its outcome"
WRAPPERS = {
    CALIBRATED: "a wrapper that corrects the chances by the outcomes seen so far",
    GUARDED: "a wrapper that draws a nearby forecast at random from a grid, which may give a chance of 0",
}

_GAP = "the gap between the chances given and how often the outcomes came"
_BY_WEIGHT = "a forecast that is drawn at random counts by its probability"
_MEANINGS = {
    "dce": f"{_GAP}, among days with the very same forecast, where {_BY_WEIGHT}",
    "ece": f"{_GAP}, among days with the very same forecast, as it was drawn",
    "squared": f"the square of {_GAP}, among days with the very same forecast",
    "binned": f"{_GAP}, within equal bins of the chance",
    "cutoff": f"{_GAP}, over the worst range of chances",
    "smooth": f"{_GAP}, where errors at close chances offset each other",
    "brier": f"{BRIER}, which measures accuracy",
    REGRET: f"{BRIER}, less that of the best constant forecast: a calibrated forecaster can still be useless",
}


def meaning(measure: str) -> str:
    if measure not in _MEANINGS and not is_built_in(measure):
        return "your own metric"
    name = measure.partition("(")[0].replace("pseudo_ece", "dce")
    return _MEANINGS[name.removeprefix("pseudo_")] + f", and {_BY_WEIGHT}" * name.startswith("pseudo_")


def spread(interval: tuple[float, float]) -> str:
    return f" (95% interval {format_cell(interval)})" if interval[1] > interval[0] else ""
