"""From cells to probability vectors: probabilities, percentages, shares, logits or odds."""

import re

import numpy as np

from calibgym.game.mixture import SUM_TOLERANCE
from calibgym.logs.readers.cells import NUMBER, PERCENTAGE, Cells, fold, is_marker
from calibgym.logs.readers.reading import Reading, check_quantities

_ROUNDING = 0.005  # the most that a probability moves when it is written to two decimals
_LARGEST_MISS = 0.05

# What the reciprocals of a market's odds sum to. The best prices of many bookmakers fall a little below 1.
_LEAST_SUM, _GREATEST_SUM = 0.9, 2.0
# As in 5/2, 5-2, 5 to 2, and 11/10F for a favourite.
_FRACTION = re.compile(r"([1-9]\d{0,4}) ?(?:[-/:\u2044]|to) ?([1-9]\d{0,3}) ?(?:[jc]?f|fav)?")


def in_percent(cells: Cells, reading: Reading) -> bool:
    """Whether the numbers without a % sign are percentages. A few strays among probabilities are not."""
    if reading.percent or reading.logits or reading.odds or reading.source is None:
        return reading.percent
    numbers = np.where(cells.kinds == NUMBER, cells.numbers, np.nan)
    if numbers.shape[1] > 1:
        sums = numbers.sum(axis=1)
        return bool((np.abs(sums - 100) < 50).sum() > (np.abs(sums - 1) < 0.5).sum())
    large = numbers[(numbers > 1) & (numbers <= 100) & ~np.isin(numbers, reading.missing_numbers)]
    fractions = ((numbers > 0) & (numbers < 1)).sum()
    if cells.computed or len(large) <= 4 * fractions or large.min() == large.max():
        return False
    could_be_tenths = ((large <= 10) | (large == 99)).all()
    named_odds = "odds" in cells.place(0).casefold()  # forecasters call percentages that too
    return not (could_be_tenths or (named_odds and not (numbers < 1).any() and np.median(large) < 10))


def missing_forecasts(cells: Cells, percent: bool, reading: Reading) -> np.ndarray:
    """The rows (n,) with a missing number. A valid probability is never one: 0.5 may mark tied outcomes."""
    listed = np.isin(cells.numbers, reading.missing_numbers)
    if reading.odds or not listed.any():
        return np.asarray(listed.any(axis=1))
    numbers = cells.fractions(percent)
    valid = (numbers >= 0) & (numbers <= 1)
    kept = np.asarray((listed & valid).any(axis=1))
    reading.note_rows(kept, "kept {} whose forecast equals a missing value, but is a probability")
    return np.asarray((listed & ~valid).any(axis=1))


def read_forecasts(cells: Cells, percent: bool, reading: Reading) -> np.ndarray:
    """Probability vectors (n, d). One column is the probability of outcome 1."""
    lone = cells.numbers.shape[1] == 1
    if lone and reading.normalise:
        raise reading.error(f"{reading.flag('normalise')} needs a forecast column for each outcome")
    if reading.logits or reading.odds:
        numbers = (from_logits if reading.logits else from_odds)(cells, reading)
    else:
        numbers = (_shares if reading.normalise else _probabilities)(cells, percent, reading)
    return np.hstack([1 - numbers, numbers]) if lone else _renormalised(numbers, reading)


def _shares(cells: Cells, percent: bool, reading: Reading) -> np.ndarray:
    """Each row over its sum. They may be counts or weights, so only a marker is too large."""
    numbers = cells.fractions(percent)
    _refuse(cells, ~(np.isfinite(numbers) & (numbers >= 0)), percent, reading)
    if numbers.max() > 1:
        check_quantities(cells, True, reading)
    sums = numbers.sum(axis=1)
    if (void := (sums == 0) | np.isinf(sums)).any():
        raise reading.error(f"the forecast cannot be divided by its sum, {sums[void][0]:g}", void.argmax())
    least = sums.min()
    reading.note_rows(sums == least, f"divided each forecast by its sum; the least is {least:.4g}, in {{}}")
    return np.asarray(numbers / sums[:, None])


def _probabilities(cells: Cells, percent: bool, reading: Reading) -> np.ndarray:
    numbers = cells.fractions(percent)
    if not (numbers.min() >= 0 and numbers.max() <= 1):
        # As written, so that −0.01 is no small miss among percentages either.
        _refuse(cells, ~((cells.numbers >= -_ROUNDING) & (numbers <= 1 + _ROUNDING)), percent, reading)
        numbers, misses = numbers.clip(0, 1), np.maximum(-numbers, numbers - 1).max(axis=1)
        reading.note_rows(misses > 0, "clipped {} that missed [0, 1], by at most ", f"{misses.max():.2g}")
    place = cells.place(0) if numbers.shape[1] == 1 else "the forecasts"
    signed = cells.kinds == PERCENTAGE
    if percent or signed.all():
        reading.notes.append(f"read {place} as percentages, so 1 is 1%")
    elif signed.any():
        reading.notes.append(f"read the numbers in {place} as percentages only where they have a % sign")
    return numbers


def _refuse(cells: Cells, invalid: np.ndarray, percent: bool, reading: Reading) -> None:
    if not invalid.any():
        return
    row, column = divmod(int(invalid.argmax()), invalid.shape[1])
    if isinstance(value := cells.value(row, column), str):
        hint = f": for fractional odds, add {reading.option('odds')}" if decimal_odds(value) else ""
        return reading.refuse(cells, invalid, "a number", lambda _: hint or reading.advice_on(value))
    percent = percent or cells.kinds[row, column] == PERCENTAGE
    # Leaving out an overshoot, or a value on another scale, would drop the most confident rows.
    strays = np.unique(cells.numbers[invalid & ~np.isnan(cells.numbers)])
    alone = len(strays) <= 3 and all(stray == value or is_marker(stray) for stray in strays.tolist())
    negative_code = value == -0.01 or (value < 0 and value.is_integer())
    marks = (is_marker(value) and value != 9) or (negative_code and alone)
    advice = [reading.leave_out(value)] if marks and column not in cells.computed else []
    if not percent and not (advice and value < 0 and (value > -100 or is_marker(value))):
        advice += advice_on_scale(cells, invalid, reading)
    if not advice and -0.5 < value / (100 if percent else 1) < 1.5:
        advice = ["if the model overshoots, clip its forecasts first"]
    wanted = "a percentage from 0 to 100" if percent else "a probability from 0 to 1"
    ending = "; ".join(advice or ["correct it, or remove the row if it is a total"])
    reading.refuse(cells, invalid, f"{wanted}: {ending}", lambda _: "")


def _renormalised(numbers: np.ndarray, reading: Reading) -> np.ndarray:
    sums = numbers.sum(axis=1)
    misses = np.abs(sums - 1)
    allowed = min(_ROUNDING * numbers.shape[1], _LARGEST_MISS)
    if (wrong := misses > allowed + SUM_TOLERANCE).any():
        raise reading.error(
            f"the forecast sums to {sums[wrong][0]:.6g}, and rounding explains a miss of only {allowed:g}: "
            f"give every outcome's probability, or add {reading.option('normalise')} to divide by the sum",
            wrong.argmax(),
        )
    rounded = misses > SUM_TOLERANCE
    numbers[rounded] /= sums[rounded, None]
    reading.note_rows(rounded, "renormalised {} whose sum missed 1, by at most ", f"{misses.max():.2g}")
    return numbers


def from_logits(cells: Cells, reading: Reading) -> np.ndarray:
    """Softmax over several columns, the logistic function on one. −inf is the logit of 0."""
    from scipy.special import expit, softmax

    is_least = cells.words_that(lambda word: fold(word) in ("-inf", "-infinity"))
    numbers = np.where(is_least, -np.inf, cells.numbers)
    reading.refuse(cells, np.isnan(numbers) | (cells.kinds == PERCENTAGE), "a logit")
    lone = numbers.shape[1] == 1
    if numbers.min() >= 0 and numbers.max() <= 1 and (lone or np.abs(numbers.sum(axis=1) - 1).max() < 0.05):
        reading.notes.append("took the forecasts as logits, though they look like probabilities")
    if lone:
        return np.asarray(expit(numbers))
    if not (finite := np.isfinite(numbers.max(axis=1))).all():
        raise reading.error("the largest logit is infinite", int(finite.argmin()))
    return np.asarray(softmax(numbers, axis=1))


def from_odds(cells: Cells, reading: Reading) -> np.ndarray:
    """The probabilities that they imply, scaled to sum to 1."""
    kind, odds = _as_decimal(cells, reading)
    invalid = ~(odds >= 1) | (cells.kinds == PERCENTAGE)
    codes = [code for code in (0, -1) if (cells.numbers[invalid] == code).all()]
    least = {"decimal": ", which are at least 1", "American": ", which are at least 100 either way"}
    reading.refuse(
        cells, invalid, f"{kind} odds{least.get(kind, '')}", lambda value: reading.advice_on(value, codes)
    )
    numbers = 1 / odds
    if numbers.shape[1] == 1:
        reading.notes.append(f"read {cells.place(0)} as {kind} odds; with one column, the margin stays in")
        return numbers
    if not (sums := numbers.sum(axis=1)).all() or not (reading.normalise or _is_market(odds)):
        raise reading.error(
            f"as {kind} odds, a row's probabilities sum to {np.median(sums) * sums.all():.3g}, far from 1: "
            f"give every outcome's odds, or add {reading.option('normalise')} to divide by the sum"
        )
    reading.notes.append(
        f"read {kind} odds, and removed a margin of {sums.mean() - 1:z.1%} on average"
        f" (from {sums.min() - 1:z.1%} to {sums.max() - 1:z.1%})"
    )
    return np.asarray(numbers / sums[:, None])


def decimal_odds(word: str) -> float | None:
    """For fractional odds, or even money."""
    if found := _FRACTION.fullmatch(word.casefold()):
        return 1 + int(found[1]) / int(found[2])
    return 2.0 if word.casefold() in ("ev", "evs", "even", "evens") else None


def _as_decimal(cells: Cells, reading: Reading) -> tuple[str, np.ndarray]:
    """The cells' kind of odds, and the same as decimal odds (n, k), NaN in a cell of another kind."""
    numbers, bare = cells.numbers, np.isfinite(cells.numbers)
    in_words = cells.by_word(list(map(decimal_odds, cells.words)), np.nan)
    decimal = np.fmax(numbers, in_words)
    if cells.words_that(lambda word: bool(_FRACTION.fullmatch(word.casefold()))).any():
        doubt = ": beside fractions 3 could be 3/1 or decimal odds, so write each as a fraction"
        reading.refuse(cells, bare & (numbers >= 1), "a fraction", lambda _: doubt)
        return "fractional", decimal
    has_commas = np.isin(range(numbers.shape[1]), cells.in_thousands) & (abs(numbers) < 100)
    lines = np.where(has_commas, numbers * 1000, numbers)
    lines = np.where(abs(lines) >= 100, lines, np.nan)
    american = np.fmax(1 + np.where(lines > 0, lines / 100, -100 / lines), in_words)
    markers = np.isin(lines, (-999, -9999))
    signed = cells.has_plus or ((lines < 0) & ~markers).any()
    if not bare.any() or (not signed and (abs(numbers[bare]) < 100).any()):
        return "decimal", decimal
    if not signed and (numbers.shape[1] == 1 or (reading.normalise and not _is_market(american))):
        name = cells.term(0)
        raise reading.error(
            f"the odds in {cells.place(0)} could be decimal or American: without {reading.flag('odds')}, "
            f"give the forecast as 1/{name} for decimal odds, or as 100/({name}+100) for American"
        )
    if not signed and not markers.any() and _is_market(decimal):
        return "decimal", decimal
    reading.note_rows(markers.max(axis=1), "took -999 or -9999 as true odds, not as missing, in {}")
    return "American", american


def _is_market(odds: np.ndarray) -> bool:
    return bool(_LEAST_SUM <= np.median((1 / odds).sum(axis=1)) <= _GREATEST_SUM)


def advice_on_scale(cells: Cells, invalid: np.ndarray, reading: Reading) -> list[str]:
    """The scales that fit the whole of the forecasts, of which the `invalid` (n, k) are no probabilities."""
    strays = cells.numbers[invalid & np.isfinite(cells.numbers)]
    markers = (
        [value for value in np.unique(strays)[[0, -1]].tolist() if is_marker(value)] if len(strays) else []
    )
    numbers = cells.numbers[np.isfinite(cells.numbers).all(axis=1)]
    rest = numbers[~np.isin(numbers, markers).any(axis=1)]
    if len(strays) < invalid.size / 4 or not len(rest) or (rest.min() > -0.5 and rest.max() < 1.5):
        return []
    least, greatest, lone = rest.min(), rest.max(), rest.shape[1] == 1
    if least < 0:
        if np.abs(rest).min() >= 100:
            return [f"for American odds, add {reading.option('odds')}"]
        if lone and greatest <= 0:
            return ["for logarithms of probabilities, take their exponentials first"]
        return [f"for logits, add {reading.option('logits')}"]
    advice, sums = [], np.median(rest.sum(axis=1))
    if greatest <= 100 and (lone or abs(sums - 100) < 5):
        advice.append(f"for percentages, add {reading.option('percent')}")
    if greatest <= 10 and (lone or abs(sums - 10) < 0.5):
        in_table = lone and reading.has_columns and not cells.computed
        how = f"give {reading.option('forecast', cells.term(0) + '/10')}" if in_table else "divide by 10"
        advice.insert(0, f"for tenths, {how}")
    if least > 1 and (lone or least >= 100 or _is_market(rest)):
        advice.append(f"for odds, add {reading.option('odds')}")
    return advice or ([] if lone else [f"for counts or weights, add {reading.option('normalise')}"])
