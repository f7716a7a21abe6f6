"""Fitting a power law to the total error."""

import numpy as np
from pandas import Series

NO_ERROR = 1e-12


def fit_exponent(
    horizons: np.ndarray, errors: np.ndarray, standard_errors: np.ndarray
) -> tuple[float, float, float]:
    """The least-squares slope of log total error on log horizon, and the ends of its 95% interval.

    The interval is the wider of two: from the games' noise, and from the points' scatter about the
    line, which also counts an error that follows no power law. An error of 0 has no logarithm: NaN.
    """
    from scipy.special import ndtri, stdtrit

    if len(horizons) < 2 or errors.min() < NO_ERROR:
        return np.nan, np.nan, np.nan
    x, y = (np.log(values) - np.log(values).mean() for values in (horizons, horizons * errors))
    slope = x @ y / (x @ x)
    margin = ndtri(0.975) * np.linalg.norm(x * standard_errors / errors) / (x @ x)
    if spare := len(x) - 2:
        scatter = np.linalg.norm(y - slope * x) / np.sqrt(spare * (x @ x))
        margin = np.fmax(margin, stdtrit(spare, 0.975) * scatter)
    return float(slope), float(slope - margin), float(slope + margin)


def slopes(horizons: Series, errors: Series) -> Series:
    """Of log total error on log horizon, from each of the rising horizons' predecessor to itself."""
    totals = (horizons * errors).where(errors >= NO_ERROR)
    return totals.transform("log").diff() / horizons.astype(float).transform("log").diff()
