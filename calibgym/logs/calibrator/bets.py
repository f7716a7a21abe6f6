"""The calibrator's arithmetic, on checked arrays.

Row t raises the model's q to a floor f = 0.001/(d√t), solves p = softmax(log q + η·h(p)), and floors p:

    h_i(p) = Σ over the row's n groups g, everybody included, of (K·S[g,i])(p_i) + S_ψ·ψ_i
    η = min(0.3/n/(1 + w/5), (free − 2df)/(V + swing·√(1 + w)))

With X the one-hot outcome, S sums X − p at 17 knots, and K(u,v) = exp(−|u − v|) smooths it. S_ψ sums
ψ·(X − p), with ψ = log(q)/4, and V is 20 plus the squares of those terms. `swing` bounds the range of h.
w is the number of waiting rows, or their number before the latest outcomes if that is larger.
Here `curves` is K·S, `rate` is η and `heat` is ψ; an account's HEAT is S_ψ, and its VARIANCE is V.

The promise: let `free` be `stake` + 0.1·√t + the log loss saved − the most that the waiting rows can lose.
Settling or dropping a row cannot lower it. If it was at least 0 after the last forecast, the growth of √t
makes it at least 0.05/√t, which exceeds 2df. Each floor costs at most df, and η·h at most its range,
η·`swing` ≤ `free` − 2df, however inexactly p is solved for. So `free` stays at least 0.
"""

import copy

import numpy as np

from calibgym.jit import inner_kernel, kernel
from calibgym.limits import real_number

ALLOWANCE = 0.1  # times √t
KNOTS = 17
MAX_STAKE = 1e6
NONE = -1  # in place of a slot, an outcome or a group

# The columns of an account. SAVED and AT_RISK are log losses, of the settled rows and of the waiting ones.
# AHEAD rows were waiting at the latest forecast, and LAG is what that was at the latest outcome.
STAKE, ROWS, WAITING, SAVED, AT_RISK, VARIANCE, HEAT, AHEAD, LAG = COLUMNS = range(9)
# A record's last two columns: the most that its row can lose, and the logarithm of its floor.
_RISK, _LOG_FLOOR = -2, -1

_FLOORED_MASS = 1e-3  # over √t. It costs twice that, which must stay below the day's allowance, 0.05/√t
_LEAST_CHANCE = 1e-9  # so that a model's 0 leaves SAVED finite
_RATE, _HALVING_LAG, _FIRST_VARIANCE, _HEAT_UNIT = 0.3, 5.0, 20.0, 4.0
_ROUNDS, _CLOSE = 40, 1e-6
_LIKENESS = np.exp(-np.abs(np.subtract.outer(*[np.linspace(0, 1, KNOTS)] * 2)))

# For some of the arrays, by name: places in it, and what they held.
Backup = dict[str, tuple[np.ndarray | slice, np.ndarray]]


class Bets:
    """The state of `n_accounts` calibrators. Group a is everybody in account a, and a row lists it first.

    A waiting row has a slot: its `records` hold p (d), log q (d) and two numbers more, and its `members`
    are its groups, padded with NONE.
    """

    def __init__(self, n_outcomes: int, stake: float, n_accounts: int = 1) -> None:
        self.accounts = np.zeros((n_accounts, len(COLUMNS)))
        self.accounts[:, STAKE] = real_number("stake", stake, 0, MAX_STAKE)
        self.accounts[:, VARIANCE] = _FIRST_VARIANCE
        self.curves = np.zeros((n_accounts, n_outcomes, KNOTS))
        self.peaks = np.zeros(n_accounts)  # each group's largest |curve|
        self.records = np.zeros((n_accounts, 2 * n_outcomes + 2))
        self.members = np.zeros((n_accounts, 1), np.int64)

    def make_room(self, groups: int, slots: int, width: int) -> None:
        """For this many groups, and slots for rows in `width` groups."""
        if groups > len(self.peaks):
            self.curves, self.peaks = _grown(self.curves, groups), _grown(self.peaks, groups)
        if slots > len(self.records):
            self.members, self.records = _grown(self.members, slots), _grown(self.records, slots)
        if (more := width - self.members.shape[1]) > 0:
            self.members = np.pad(self.members, [(0, 0), (0, more)], constant_values=NONE)

    def forecast(self, models: np.ndarray, members: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Forecasts (n, d) for `models` (n, d) in the groups `members` (n, width).

        A row of `steps` (n, 3) is its slot, a slot to drop first, and an outcome to settle it with at once.
        """
        # Made here: a kernel that returns an array would turn a Ctrl-C into a SystemError.
        forecasts = np.empty(models.shape)
        state = self.accounts, self.curves, self.peaks, self.records, self.members
        _run(*state, models, members, steps, forecasts)
        return forecasts

    def settle(self, steps: np.ndarray) -> None:
        """Drop and settle rows that are waiting, by `steps` (n, 3)."""
        self.forecast(self.records[:0], self.members, steps)

    def backup(self, slots: list[int], learning: bool) -> Backup:
        """A copy of what new rows can change, given the slots that leave. Only `learning` changes curves."""
        backup: Backup = {"accounts": (slice(None), self.accounts.copy())}
        if slots:
            places = np.array(slots)
            members = self.members.take(places, 0)
            backup |= {"members": (places, members), "records": (places, self.records.take(places, 0))}
            if learning:
                groups = members.ravel() if len(slots) == 1 else np.unique(members)
                backup["curves"] = groups, self.curves.take(groups, 0)
        return backup

    def restored(self, backup: Backup) -> "Bets":
        bets = copy.deepcopy(self)
        for name, (places, values) in backup.items():
            getattr(bets, name)[places] = values
        bets.peaks = np.abs(bets.curves).max(axis=(1, 2))
        return bets


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    grown = np.zeros((max(length, len(array) * 5 // 4), *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown


@kernel
def _run(
    accounts: np.ndarray,
    curves: np.ndarray,
    peaks: np.ndarray,
    records: np.ndarray,
    members: np.ndarray,
    models: np.ndarray,
    new_members: np.ndarray,
    steps: np.ndarray,
    forecasts: np.ndarray,
) -> None:
    d = curves.shape[1]
    work = np.empty((5, d))
    for row in range(len(steps)):
        slot, dropped, outcome = steps[row, 0], steps[row, 1], steps[row, 2]
        if dropped != NONE:
            _release(accounts[members[dropped, 0]], records[dropped, _RISK])
        if len(models):
            for k in range(members.shape[1]):
                members[slot, k] = new_members[row, k] if k < new_members.shape[1] else NONE
            _bet(accounts[members[slot, 0]], curves, peaks, records[slot], members[slot], models[row], work)
            for i in range(d):
                forecasts[row, i] = records[slot, i]
        if outcome != NONE:
            _settle(accounts[members[slot, 0]], curves, peaks, records[slot], members[slot], outcome)


@inner_kernel
def _bet(
    account: np.ndarray,
    curves: np.ndarray,
    peaks: np.ndarray,
    record: np.ndarray,
    groups: np.ndarray,
    model: np.ndarray,
    work: np.ndarray,
) -> None:
    """Fill the record, and set aside the most that the row can lose."""
    d, total = len(model), 0.0
    account[ROWS] += 1
    floor = _FLOORED_MASS / np.sqrt(account[ROWS]) / d
    record[_LOG_FLOOR] = np.log(floor)
    for i in range(d):
        total += model[i]
    hottest, coldest = -np.inf, np.inf
    for i in range(d):
        record[d + i] = np.log(max(model[i] / total, min(_LEAST_CHANCE, floor)))
        hottest, coldest = max(hottest, _heat(record, d, i)), min(coldest, _heat(record, d, i))

    n_groups, reach = 0, 0.0
    while n_groups < len(groups) and groups[n_groups] != NONE:
        reach += peaks[groups[n_groups]]
        n_groups += 1
    rate = _rate(account, n_groups, 2 * reach + (hottest - coldest) * abs(account[HEAT]), 2 * d * floor)
    for i in range(d):
        work[0, i] = (_HEAT_UNIT + rate * account[HEAT]) * _heat(record, d, i)
    _fixed_point(record[:d], work, curves, groups[:n_groups], rate, rate * reach)

    total, risk = 0.0, 0.0
    for i in range(d):
        record[i] = max(record[i], floor)
        total += record[i]
    for i in range(d):
        record[i] /= total
        risk = max(risk, record[d + i] - np.log(record[i]))
    record[_RISK] = risk
    account[AT_RISK] += risk
    account[AHEAD] = account[WAITING]
    account[WAITING] += 1


@inner_kernel
def _rate(account: np.ndarray, n_groups: int, swing: float, floors_cost: float) -> float:
    """At most (free − floors_cost)/swing, which is all that the promise needs."""
    free = account[STAKE] + ALLOWANCE * np.sqrt(account[ROWS]) + account[SAVED] - account[AT_RISK]
    # A batch's first rows must not spend what its last will need, so expect one as long as the one before.
    lag = max(account[WAITING], account[LAG])
    affordable = max(free - floors_cost, 0.0) / (account[VARIANCE] + swing * np.sqrt(1 + lag))
    return float(min(_RATE / n_groups / (1 + lag / _HALVING_LAG), affordable))


@inner_kernel
def _fixed_point(
    p: np.ndarray, work: np.ndarray, curves: np.ndarray, groups: np.ndarray, rate: float, most: float
) -> None:
    """p = softmax(logits + tilts), with each tilt = rate·(the groups' curves at p), by Newton's method.

    Where the curves are steep a step overshoots, so one that turns back is at most half of the last. The
    tilts never leave [−most, most], so the promise holds wherever this stops.
    """
    d, logits, tilts, gaps, slopes, moves = len(p), work[0], work[1], work[2], work[3], work[4]
    for i in range(d):
        tilts[i], moves[i] = 0.0, 0.0
    longest, last = np.inf, np.inf
    for _ in range(_ROUNDS):
        top, total = -np.inf, 0.0
        for i in range(d):
            top = max(top, logits[i] + tilts[i])
        for i in range(d):
            p[i] = np.exp(logits[i] + tilts[i] - top)
            total += p[i]
        gap, pull, weight = 0.0, 0.0, 0.0
        for i in range(d):
            p[i] /= total
            knot, share = _place(p[i])
            low, rise = 0.0, 0.0
            for k in range(len(groups)):
                low += curves[groups[k], i, knot]
                rise += curves[groups[k], i, knot + 1] - curves[groups[k], i, knot]
            gaps[i] = rate * (low + share * rise) - tilts[i]
            slopes[i] = min(rate * rise * (KNOTS - 1) * p[i], 0.5)
            gap = max(gap, abs(gaps[i]))
            pull += p[i] * gaps[i] / (1 - slopes[i])
            weight += p[i] / (1 - slopes[i])
        if gap < _CLOSE:
            return
        length, onward = 1e-300, 0.0
        for i in range(d):
            move = (gaps[i] - slopes[i] * pull / weight) / (1 - slopes[i])
            length, onward = max(length, abs(move)), onward + move * moves[i]
            moves[i] = move
        longest = last / 2 if onward < 0 else 1.2 * longest
        last = min(length, longest)
        for i in range(d):
            tilts[i] = min(max(tilts[i] + moves[i] * last / length, -most), most)


@inner_kernel
def _settle(
    account: np.ndarray,
    curves: np.ndarray,
    peaks: np.ndarray,
    record: np.ndarray,
    groups: np.ndarray,
    outcome: int,
) -> None:
    d = curves.shape[1]
    _release(account, record[_RISK])
    account[LAG] = account[AHEAD]
    account[SAVED] += np.log(record[outcome]) - record[d + outcome]
    heat, squares = 0.0, 0.0
    for i in range(d):
        bias = (i == outcome) - record[i]
        heat += _heat(record, d, i) * bias
        squares += bias * bias
    account[HEAT] += heat
    account[VARIANCE] += heat * heat
    for k in range(len(groups)):
        if groups[k] != NONE:
            account[VARIANCE] += squares
            peaks[groups[k]] = _add_biases(curves[groups[k]], record, outcome)


@inner_kernel
def _add_biases(curves: np.ndarray, p: np.ndarray, outcome: int) -> float:
    """Book a row in one group's curves (d, KNOTS), and give their new peak."""
    peak = 0.0
    for i in range(len(curves)):
        knot, share = _place(p[i])
        bias = (i == outcome) - p[i]
        for j in range(KNOTS):
            curves[i, j] += bias * ((1 - share) * _LIKENESS[knot, j] + share * _LIKENESS[knot + 1, j])
            peak = max(peak, abs(curves[i, j]))
    return peak


@inner_kernel
def _release(account: np.ndarray, risk: float) -> None:
    account[WAITING] -= 1
    account[AT_RISK] = account[AT_RISK] - risk if account[WAITING] else 0.0  # so that rounding cannot pile up


@inner_kernel
def _heat(record: np.ndarray, d: int, i: int) -> float:
    """The floored log q, scaled. Unclipped, so that a temperature can cancel any hint."""
    return float(max(record[d + i], record[_LOG_FLOOR]) / _HEAT_UNIT)


@inner_kernel
def _place(chance: float) -> tuple[int, float]:
    """The knot below, and the share of the way to the next."""
    knot = min(max(int(chance * (KNOTS - 1)), 0), KNOTS - 2)
    return knot, chance * (KNOTS - 1) - knot
