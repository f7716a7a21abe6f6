"""Policies that a person can read: a weighted sum of a few named terms."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchAdversary, BatchView
from calibgym.game.definition import Game
from calibgym.game.hints import make_hints
from calibgym.game.streams import Streams
from calibgym.jit import kernel
from calibgym.limits import MAX_HINT_LEVELS, MAX_HORIZON, MAX_OUTCOMES, one_of, real_number, whole_number
from calibgym.players.adversaries.greedy import pick_best

# A term is a name with a number: the outcome of `favour` and `late`, the period of `every`, or else 0.
Term = tuple[str, int]

PLAIN_TERMS = ("gain", "chance", "yesterday", "recent", "lately", "share", "count", "run", "hinted")
_GAIN, _CHANCE, _YESTERDAY, _RECENT, _LATELY, _SHARE, _COUNT, _RUN, _HINTED = range(len(PLAIN_TERMS))
_MAX_WEIGHT = 1e9

# A rule picks the context and the hint before it sees the day's forecast.
# A way to pick one of n values each day is a whole number, which is that value, or one of these words.
Way = int | str
WAYS = ("plan", "other", "yesterday", "cycle", "rising", "random")
_PLAN, _OTHER, _AS_YESTERDAY, _CYCLE, _RISING, _RANDOM = range(-1, -1 - len(WAYS), -1)


class Formula(NamedTuple):
    """A rule's arguments, with only those terms that have a weight. A `level` of None is the highest."""

    weights: tuple[tuple[Term, float], ...]
    context: tuple[Way, ...] = ()
    hint: Way | None = None
    level: Way | None = None

    def context_ways(self, game: Game) -> list[Way]:
        """One for each attribute."""
        ways = self.context or ("random",)
        return [ways[min(attribute, len(ways) - 1)] for attribute in range(len(game.attributes))]

    def spec(self, hint_levels: int = 2) -> str:
        """The text that `make_adversary` turns back into this very rule."""
        tables: dict[str, dict[int, str]] = {}
        for (name, number), weight in self.weights:
            tables.setdefault(name, {})[number] = repr(weight).removesuffix(".0")
        arguments = {name: tables[name][0] for name in PLAIN_TERMS if name in tables}
        for name in ("favour", "late"):
            if table := tables.get(name):
                arguments[name] = f"[{', '.join(table.get(i, '0') for i in range(max(table) + 1))}]"
        if table := tables.get("every"):
            arguments["every"] = f"{{{', '.join(f'{period}: {text}' for period, text in table.items())}}}"
        if self.context:
            arguments["context"] = repr(list(self.context) if self.context[1:] else self.context[0])
        if self.hint is not None:
            arguments["hint"] = repr(self.hint)
            if self.level is not None:
                arguments |= {"level": repr(self.level), "hint_levels": repr(hint_levels)}
        return f"rule({', '.join(f'{name}={text}' for name, text in arguments.items())})"


class Rules(BatchAdversary):
    """Plays a different rule in each game of a batch, or a single rule in all of them.

    Either all of the rules give hints, or none does.
    """

    def __init__(self, formulas: Sequence[Formula], hint_levels: int = 2) -> None:
        self.formulas, self.hint_levels = formulas, hint_levels

    def state_bytes(self, game: Game) -> int:
        return 80 * game.n_outcomes

    def start(self, game: Game, streams: Streams) -> None:
        games, d = streams.n_games, game.n_outcomes
        self.game, self._streams, self._day = game, streams, 0
        self._zero_dice = np.zeros(games)  # a tie goes to the lowest outcome
        self._tabulate(rows := np.arange(games) % len(self.formulas))
        self._yesterday, self._run = np.zeros(games, np.int64), np.zeros(games, np.int64)
        self._history = np.zeros((games, d, 3))  # recent, lately and the count
        self._history[:, :, :2] = 1 / d
        self._gives_hints = self.formulas[0].hint is not None
        self._codes = np.array([self._ways_of(formula) for formula in self.formulas])[rows]
        self._sizes = np.array([*game.attributes, d, self.hint_levels])
        self._open_day()

    def context_batch(self, view: BatchView) -> np.ndarray:
        return self._values[:, : len(self.game.attributes)]

    def hint_batch(self) -> np.ndarray | None:
        if not self._gives_hints:
            return None
        return make_hints(self._values[:, -2], self._values[:, -1], self.game.n_outcomes, self.hint_levels)

    def choose_batch(self, view: BatchView) -> np.ndarray:
        scores = self._scores.copy()
        if self._used[_GAIN]:
            scores += self._plain[:, _GAIN, None] * view.relative_gains
        if self._used[_CHANCE]:
            scores += self._plain[:, _CHANCE, None] * view.means
        if self._used[_HINTED] and self._gives_hints:
            scores[np.arange(len(scores)), self._values[:, -2]] += self._plain[:, _HINTED]
        return pick_best(scores, self._zero_dice)

    def update_batch(self, forecasts: np.ndarray, outcomes: np.ndarray) -> None:
        _remember(outcomes, self._yesterday, self._run, self._history)
        self._day += 1
        self._open_day()

    def _open_day(self) -> None:
        self._scores = _history_scores(
            self._plain, self._favour, self._late, self._periods, self._every,
            self._day, self.game.horizon, self._yesterday, self._run, self._history,
        )  # fmt: skip
        if self.game.attributes or self._gives_hints:
            plans, dice = pick_best(self._scores, self._zero_dice), self._streams.uniforms(len(self._sizes))
            self._values = _pick_values(
                self._codes, self._sizes, self._day, self.game.horizon, plans, self._yesterday, dice
            )

    def _tabulate(self, rows: np.ndarray) -> None:
        """Lay the weights out with a row for each game, scaled so that the largest in a row is 1."""
        d, terms = self.game.n_outcomes, {term for each in self.formulas for term, _ in each.weights}
        periods = sorted(number for name, number in terms if name == "every")
        plain, favour, late, every = tables = [
            np.zeros((len(self.formulas), width)) for width in (len(PLAIN_TERMS), d, d, len(periods))
        ]
        for row, formula in enumerate(self.formulas):
            largest = max((abs(weight) for _, weight in formula.weights), default=1)
            for (name, number), weight in formula.weights:
                if name in PLAIN_TERMS:
                    plain[row, PLAIN_TERMS.index(name)] = weight / largest
                elif name == "every":
                    every[row, periods.index(number)] = weight / largest
                else:
                    (favour if name == "favour" else late)[row, number] = weight / largest
        self._plain, self._favour, self._late, self._every = (table[rows] for table in tables)
        self._periods, self._used = np.array(periods, np.int64), list(np.abs(plain).sum(axis=0) > 0)

    def _ways_of(self, formula: Formula) -> list[int]:
        """The attributes come first, and then the hint's outcome and its level."""
        level = self.hint_levels - 1 if formula.level is None else formula.level
        return [_code_of(way) for way in (*formula.context_ways(self.game), formula.hint or 0, level)]


class Rule(Rules):
    """Scores each outcome by a weighted sum of named terms, and plays the highest, the lowest on a tie.

    Each of these arguments is the weight of one term. For outcome i the terms are:

    gain             what i would add to the error today, `view.gains[i]`
    chance           the shown mixture's mean probability of i
    yesterday        1 if i was yesterday's outcome
    recent, lately   moving averages of i at rates 1/4 and 1/16, which start at 1/d
    share, count     the frequency of i so far, and the times that it has come over 16
    run              the length of its current run, over 8
    hinted           1 if today's hint is about i
    favour, late     lists with a constant for each of the first outcomes; `late` is multiplied by t/T
    every            {period: weight}, for yesterday's outcome on days that are multiples of the period

    `context` says how each attribute's value is picked, `hint` how the hint's outcome is, and `level` how
    its confidence is, among `hint_levels`. Each is a whole number, which stays fixed, or one of these:

    "plan", "other"    the outcome that leads before `gain`, `chance` and `hinted` are added; the next one
    "yesterday"        yesterday's outcome
    "cycle", "rising"  each value in turn, for one day each or for an equal part of the game
    "random"           a uniform draw

    `context` may be a list with an entry for each attribute, whose last entry goes for the rest. By
    default contexts are random, there is no hint, and a hint has the highest level.

    >>> calibgym.play("uniform", "rule(share=-1, favour=[0.25])", 2, 8, record=True).outcomes
    array([[0, 1, 0, 1, 0, 0, 1, 0]])
    """

    fits = "any game that has the outcomes and values that it names"

    def __init__(
        self,
        *,
        gain: float = 0,
        chance: float = 0,
        yesterday: float = 0,
        recent: float = 0,
        lately: float = 0,
        share: float = 0,
        count: float = 0,
        run: float = 0,
        hinted: float = 0,
        favour: Sequence[float] = (),
        late: Sequence[float] = (),
        every: Mapping[int, float] | None = None,
        context: Way | Sequence[Way] = (),
        hint: Way | None = None,
        level: Way | None = None,
        hint_levels: int = 2,
    ) -> None:
        plain = gain, chance, yesterday, recent, lately, share, count, run, hinted
        given = {(name, 0): weight for name, weight in zip(PLAIN_TERMS, plain, strict=True)}
        for name, row in (("favour", favour), ("late", late)):
            if not _is_list(row):
                raise CalibgymError(f"{name} must be a list with a weight for each outcome, not {brief(row)}")
            given |= {(name, outcome): weight for outcome, weight in enumerate(row)}
        if not isinstance(every, Mapping | None):
            raise CalibgymError(f"every must map periods to weights, as in {{16: 0.5}}, not {brief(every)}")
        for period, weight in (every or {}).items():
            given["every", whole_number("a period of every", period, 1, MAX_HORIZON)] = weight
        weights = {term: real_number(term[0], w, -_MAX_WEIGHT, _MAX_WEIGHT) for term, w in given.items()}
        hint_levels = whole_number("hint_levels", hint_levels, 2, MAX_HINT_LEVELS)
        if hint is None and (level is not None or hinted):
            raise CalibgymError("level and hinted are about the rule's own hint, so they need hint too")
        self.formula = Formula(
            tuple(sorted((term, weight) for term, weight in weights.items() if weight)),
            tuple(_check_way("context", way) for way in (context if _is_list(context) else [context])),
            None if hint is None else _check_way("hint", hint),
            None if level is None else _check_way("level", level),
        )
        super().__init__([self.formula], hint_levels)

    @property
    def spec(self) -> str:
        return self.formula.spec(self.hint_levels)

    def check(self, game: Game) -> None:
        formula, d = self.formula, game.n_outcomes
        named = [(name, number, d) for (name, number), _ in formula.weights if name in ("favour", "late")]
        contexts = [("context", way, game.attributes[n]) for n, way in enumerate(formula.context_ways(game))]
        hints = ("hint", formula.hint, d), ("level", formula.level, self.hint_levels)
        for name, value, size in (*named, *hints, *contexts):
            if isinstance(value, int) and value >= size:
                raise CalibgymError(
                    f"this rule's {name} reaches number {value}, but there are only {size}, counted from 0"
                )


def _is_list(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1


@kernel
def _history_scores(
    plain: np.ndarray, favour: np.ndarray, late: np.ndarray, periods: np.ndarray, every: np.ndarray,
    day: int, horizon: int, yesterday: np.ndarray, run: np.ndarray, history: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """The sum of the terms that need no forecast, (games, d)."""
    scores = np.empty(favour.shape)
    for game in range(len(scores)):
        per_count = plain[game, _SHARE] / max(day, 1) + plain[game, _COUNT] / 16
        for i in range(favour.shape[1]):
            averages = plain[game, _RECENT] * history[game, i, 0] + plain[game, _LATELY] * history[game, i, 1]
            constants = favour[game, i] + late[game, i] * day / horizon
            scores[game, i] = averages + per_count * history[game, i, 2] + constants
        if day:
            staying = plain[game, _YESTERDAY] + plain[game, _RUN] * run[game] / 8
            for column in range(len(periods)):
                if day % periods[column] == 0:
                    staying += every[game, column]
            scores[game, yesterday[game]] += staying
    return scores


@kernel
def _remember(outcomes: np.ndarray, yesterday: np.ndarray, run: np.ndarray, history: np.ndarray) -> None:
    for game, outcome in enumerate(outcomes):
        run[game] = run[game] + 1 if outcome == yesterday[game] else 1
        yesterday[game] = outcome
        for i in range(history.shape[1]):
            history[game, i, 0] += ((i == outcome) - history[game, i, 0]) / 4
            history[game, i, 1] += ((i == outcome) - history[game, i, 1]) / 16
        history[game, outcome, 2] += 1


def _check_way(name: str, way: object) -> Way:
    if isinstance(way, str):
        return one_of(name, way, WAYS)
    return whole_number(name, way, 0, MAX_OUTCOMES)


def _code_of(way: Way) -> int:
    return -1 - WAYS.index(way) if isinstance(way, str) else way


@kernel
def _pick_values(
    codes: np.ndarray, sizes: np.ndarray, day: int, horizon: int,
    plans: np.ndarray, yesterday: np.ndarray, dice: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """A value below each of `sizes` in every game. `codes` and `dice` are (games, sizes), as that is."""
    values = codes.copy()
    for game in range(len(codes)):
        turns = elapsed = day  # what is left of the day's number, as each column takes its digit
        for column, size in enumerate(sizes):
            code = codes[game, column]
            if code in (_PLAN, _OTHER):
                values[game, column] = (plans[game] + (code == _OTHER)) % size
            elif code == _AS_YESTERDAY:
                values[game, column] = yesterday[game] % size
            elif code == _CYCLE:
                turns, values[game, column] = divmod(turns, size)
            elif code == _RISING:
                values[game, column], elapsed = divmod(elapsed * size, horizon)
            elif code == _RANDOM:
                values[game, column] = int(dice[game, column] * size)
    return values
