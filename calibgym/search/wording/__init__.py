"""What an attack does and where the forecaster goes wrong, in words, read from the game that it plays."""

import numpy as np

from calibgym.errors import counted, joined
from calibgym.game.batch import BatchAdversary, BatchForecaster
from calibgym.game.contexts import group_name
from calibgym.game.definition import Game
from calibgym.game.hints import make_hints
from calibgym.players.adversaries.phases import Phases
from calibgym.players.adversaries.rule import PLAIN_TERMS, Formula, Rule
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.play import play_games
from calibgym.search.wording.patterns import (
    describe,
    opening_of,
    pattern_of,
    runs_of,
    shares_of,
    span,
    without_opening,
)
from calibgym.search.wording.played import Played, play_once

_MATTERS = 0.9  # an opening does if the error is below this share without it

# What a term adds to an outcome's score. {w} is its weight, and {times} that weight as a factor.
_TERMS = {
    "gain": "{times}what it adds to the error today",
    "chance": "{times}the chance that the forecaster {last}gave it",
    "yesterday": "{w} if it came yesterday",
    "recent": "{times}its moving average over about 4 days",
    "lately": "{times}its moving average over about 16 days",
    "share": "{times}its share of the days so far",
    "count": "{w} for every 16 times that it has come",
    "run": "{w} for every 8 days of its current run",
    "hinted": "{w} if the hint names it",
    "favour": "{w} if it is outcome {n}",
    "late": "{times}the share of the game that is over if it is outcome {n}",
    "every": "{w} if it came yesterday and the day is a multiple of {n}",
}
_WAYS = {
    "plan": "set {what} by {planned}",
    "other": "set {what} by the one after {planned}",
    "yesterday": "set {what} by yesterday's outcome",
    "cycle": "step {what} through all values, again and again",
    "rising": "step {what} through all values in equal stretches",
    "random": "draw {what} at random",
}
_HINTS = {
    "plan": "{planned}",
    "other": "the one after {planned}",
    "yesterday": "yesterday's outcome",
    "cycle": "each outcome in turn",
    "rising": "each outcome for an equal stretch",
    "random": "a random outcome",
}


def sentence(
    adversary: BatchAdversary,
    forecaster: BatchForecaster,
    game: Game,
    seed: int,
    played: Played | None = None,
) -> str:
    """What the attack does and where the forecaster goes wrong, read from this seed's first game."""
    played = played or play_once(adversary, forecaster, game, seed)
    if isinstance(adversary, Rule):
        parts, one_game = _of_rule(adversary, played, game, forecaster.plays_private)
    elif isinstance(adversary, Phases):
        parts, one_game = [of_phases(adversary, game.horizon)], False
    else:
        words, one_game = describe(played.outcomes).removesuffix("."), not played.same_outcomes
        parts = [f"in one game, {words[0].lower()}{words[1:]}" if one_game else words]
    if "apart from the first" in parts[0]:
        parts += _opening(played, forecaster, game, seed)
    luck = "" if played.same_error else "in that game, " if one_game else "in one game, "
    group = f"among the days with {group_name(game, played.group)}, " * bool(played.group)
    parts.append(luck + group + _harm(played))
    if not one_game and not played.group and game.n_outcomes > 2:
        parts += _never_comes(played)
    return " ".join(f"{part[0].upper()}{part[1:]}." for part in parts)


def _of_rule(rule: Rule, played: Played, game: Game, private: bool) -> tuple[list[str], bool]:
    """A pattern is stated only if every game must show it. Otherwise the rule's own terms are spelled out.

    The second part says whether the words end on one game of many.
    """
    reacts = any(name in ("gain", "chance") for (name, _), _ in rule.formula.weights)
    same = played.same_outcomes and (played.same_error or not reacts)  # a few equal games may be luck
    pattern = pattern_of(played.outcomes) if same else None
    parts = [pattern or _scoring(rule.formula, private)]
    if signals := _signals(rule, played, game):
        parts.append("; ".join(signals))
    if pattern is None:
        seen = f"that plays {shares_of(played.outcomes)}, in runs of {span(runs_of(played.outcomes)[1])}"
        parts.append("in one game, " * (not same) + seen)
    return parts, not same


def of_phases(phases: Phases, horizon: int) -> str:
    stretches: list[tuple[str, int]] = []
    lengths = np.diff(phases.first_days(horizon), append=horizon)
    for pattern, days in zip(phases.patterns, lengths, strict=True):
        plays = f"repeat {' '.join(map(str, pattern))}" if len(pattern) > 1 else f"play {pattern[0]}"
        if stretches and stretches[-1][0] == plays and stretches[-1][1] % len(pattern) == 0:
            days += stretches.pop()[1]  # it only goes on
        stretches += [(plays, days)] * bool(days)
    return ", then ".join(f"{plays} for {counted(days, 'day')}" for plays, days in stretches)


def _opening(played: Played, forecaster: BatchForecaster, game: Game, seed: int) -> list[str]:
    """An opening may be what sets a flaw off, so the cycle is played without it."""
    cycle, opening = without_opening(played.outcomes), f"the first days are {opening_of(played.outcomes)}"
    if cycle is None or game.attributes or played.hinted:
        return [f"{opening}, and they may matter"]
    error = play_games(forecaster, Sequence(cycle), game, 2, seed)["error"].mean()
    if error >= _MATTERS * played.error:
        return []
    return [opening, f"that opening matters: without it the error is {error:.3f}"]


def _scoring(formula: Formula, private: bool) -> str:
    """Added terms come first. If there are none, the signs are turned and the lowest score wins."""
    words, order = [], [*PLAIN_TERMS, "favour", "late", "every"]
    lowest = all(weight < 0 for _, weight in formula.weights)
    for (name, n), weight in sorted(formula.weights, key=lambda item: (item[1] < 0, order.index(item[0][0]))):
        w = f"{abs(weight):g}"
        term = _TERMS[name].format(w=w, times=f"{w} times " * (w != "1"), n=n, last="last " * private)
        words.append(f"{'minus' if weight < 0 and not lowest else 'plus'} {term}")
    score = ", ".join(words).removeprefix("plus ")
    return f"each day, play the outcome with the {'lowest' if lowest else 'highest'} score, which is {score}"


def _signals(rule: Rule, played: Played, game: Game) -> list[str]:
    formula = rule.formula
    keeps_to_plan = not any(name in ("gain", "chance", "hinted") for (name, _), _ in formula.weights)
    planned = "the outcome that " + ("will come" if keeps_to_plan else "leads before the forecast is seen")
    attributes: dict[str, list[int]] = {}
    for attribute, way in enumerate(formula.context_ways(game)):
        words = _WAYS[way] if isinstance(way, str) else f"keep {{what}} at {way}"
        enough_values = len(set(played.contexts[:, attribute])) == len(set(played.outcomes)) > 1
        if way in ("plan", "other") and keeps_to_plan and enough_values:
            words = "let {what} give the day's outcome away"
        attributes.setdefault(words, []).append(attribute)
    parts = [words.format(what=_named(which, game), planned=planned) for words, which in attributes.items()]
    if formula.hint is None:
        return parts
    hinted = _HINTS.get(str(formula.hint), f"outcome {formula.hint}").format(planned=planned)
    level = rule.hint_levels - 1 if formula.level is None else formula.level
    if isinstance(level, str):
        confidence = f"the hint's confidence, which has {rule.hint_levels} levels,"
        return [*parts, f"hint at {hinted}", _WAYS[level].format(what=confidence, planned=planned)]
    chance = make_hints(np.array(0), np.array(level), game.n_outcomes, rule.hint_levels)[0]
    return [*parts, f"hint at {hinted}, with a chance of {chance:.3g}" if level else "give a uniform hint"]


def _named(which: list[int], game: Game) -> str:
    if len(which) == len(game.attributes):
        return "the context"
    if len(which) > 4:
        return f"{len(which)} of the attributes"
    return f"attribute{'s' * (len(which) > 1)} {joined(which)}"


def _harm(played: Played) -> str:
    """The fewest forecasts that show a good part of the error, which is where a proof would begin."""
    chances, mass, hits = played.chances, played.days, played.hits
    biases, gives = mass * chances - hits, f"where the forecaster gives outcome {played.outcome} a chance of"
    good_part = played.bias / 3
    worst = np.sort(np.argsort(-np.abs(biases), kind="stable")[:2])
    if np.abs(biases[worst]).sum() >= max(good_part, np.abs(biases).sum() / 2):
        first, *second = ((_apart(chances, n), percent(hits[n] / mass[n])) for n in worst)
        also = "".join(f", and where it gives {chance}, {share}" for chance, share in second)
        return f"{gives} {first[0]}, it comes {first[1]} of the time{also}"
    sums = np.append(0, biases.cumsum())
    low, high = sorted((int(sums.argmin()), int(sums.argmax())))
    if low < high and np.ptp(sums) >= good_part:
        total = mass[low:high].sum()
        mean, share = mass[low:high] @ chances[low:high] / total, hits[low:high].sum() / total
        between = f"{_apart(chances, low)} to {_apart(chances, high - 1)} ({mean:.3g} on average)"
        return f"{gives} {between}, it comes {percent(share)} of the time"
    return f"the forecaster's error is spread over {played.forecasts:,} different forecasts"


def _apart(chances: np.ndarray, n: int) -> str:
    """One of the rising chances, with enough digits to tell it from those beside it."""
    near = chances[max(0, n - 1) : n + 2]
    for digits in range(3, 11):
        if [f"{each:.{digits}g}" for each in near].count(text := f"{chances[n]:.{digits}g}") == 1:
            break
    return text


def percent(share: float) -> str:
    """Only never and always read as 0% and 100%."""
    rounds_away = 1e-6 < min(share, 1 - share) < 0.005
    return f"{share:.4%}".rstrip("%0") + "%" if rounds_away else f"{share:.0%}"


def _never_comes(played: Played) -> list[str]:
    """Another outcome that is never played, if what it is given makes up a good part of the error."""
    wasted = played.means.copy()
    wasted[played.outcomes] = wasted[played.outcome] = 0
    if wasted.max() * len(played.outcomes) <= played.bias / 3:
        return []
    return [
        f"outcome {wasted.argmax()} never comes, though it gets a chance of {wasted.max():.2g} on average"
    ]
