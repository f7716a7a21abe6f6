"""What `worst_case` gives back, its summary and its JSON."""

import copy
from dataclasses import dataclass

import pandas as pd

from calibgym.attack.attacks import Attack
from calibgym.attack.engine import Found
from calibgym.attack.scripted import WHAT_IT_DOES
from calibgym.attack.target import Target
from calibgym.display.jupyter import ShortResult, html_text
from calibgym.display.terminal import rounded_up
from calibgym.errors import counted, joined
from calibgym.files import stamp
from calibgym.game.protocol import Adversary
from calibgym.players.specs import WORST_CASE_VERSION
from calibgym.players.users.hidden_draws import HIDDEN_DRAWS
from calibgym.players.users.original import UNREPEATABLE
from calibgym.search.wording import sentence

_NEARLY = 0.95  # a short attack with this share of the error explains it
_DRAWS = (
    "One sequence of outcomes gives different errors from game to game, so a Nature that reacts to the "
    "draws may beat every sequence. train learns such a Nature."
)


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase(ShortResult):
    """`adversary` is the strongest attack. `error` is its mean per day in games that chose nothing, and
    `interval` that mean's 95% interval, of no width unless the score is random.

    `ceiling` is a proved upper bound against every adversary, or None, and `exact` says that `error` meets
    it. `settled` says that it does, or that every sequence was tried, or that two independent searches of a
    fair length ended within 1.5% of `error`. `readable` is the spec of the strongest rule or phases, and
    `readable_error` its error. Both are None if the budget was too small to learn one.

    `attacks` says what the `budget` went on: each `method` had so many `days` in a `run`, which is 0 outside
    the independent ones. Its `error` is the best that it met, and is NaN where luck would have raised that.
    """

    forecaster: str
    n_outcomes: int
    horizon: int
    metric: str
    attributes: tuple[int, ...]
    seed: int
    budget: int
    error: float
    interval: tuple[float, float]
    ceiling: float | None
    exact: bool
    settled: bool
    readable: str | None
    readable_error: float | None
    summary: str
    attacks: pd.DataFrame
    adversary: Adversary
    _found: Found

    _shown = "error", "interval", "settled", "exact", "n_outcomes", "horizon"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + "".join(
            f"<p>{html_text(each)}</p>" for each in self.summary.split("\n")
        )


def result_of(found: Found, target: Target, name: str, budget: int) -> WorstCase:
    game, readable = target.game, found.readable
    explained = readable and (found.readable_error or 0) >= _NEARLY * found.error
    shown = readable if readable and explained else found.attack
    forecaster, adversary = copy.deepcopy((target.forecaster, shown.adversary(target.forecaster)))
    words = f"{_introduction(found, shown)} {sentence(adversary, forecaster, game, target.seed)}"
    if readable and not explained:
        words += f" The best short attack found, {readable.name}, forces only {found.readable_error:.4f}."
    summary = "\n".join([_figure(found, target, name), " ".join(_trust(found, target, budget)), words])
    return WorstCase(
        name, game.n_outcomes, game.horizon, game.metric.for_results, game.attributes, target.seed, budget,
        found.error, found.interval, found.ceiling.error if found.ceiling else None, found.exact,
        found.settled, readable.name if readable else None, found.readable_error, summary,
        pd.DataFrame(found.steps, columns=["run", "method", "days", "error"]),
        found.attack.adversary(target.forecaster), found,
    )  # fmt: skip


def _figure(found: Found, target: Target, name: str) -> str:
    game, (low, high) = target.game, found.interval
    metric = "the worst group's " * bool(game.attributes) + str(game.metric)
    spread = f" (95% interval {low:.4f} to {high:.4f}, from {found.games:,} games)" * (low < high)
    return (
        f"Against {name}, at d = {game.n_outcomes:,} and T = {game.horizon:,}, Nature can force {metric} to "
        f"{found.error:.4f} a day{spread}."
    )


def _trust(found: Found, target: Target, budget: int) -> list[str]:
    traits, ceiling, lines = target.traits, found.ceiling, []
    steady = not found.draws_matter and found.interval[0] == found.interval[1]
    runs = joined(f"{error:.4f}" for error in found.run_errors[:2]) if found.run_errors else ""
    third = "".join(f", and one that gave no hints reached {error:.4f}" for error in found.run_errors[2:])
    searches = f"Two independent searches reached {runs}{third}"
    if found.exact:
        lines.append("That is proved to be the worst case: no adversary can force more.")
    elif found.tried_all and found.settled:
        lines.append("That figure has settled, since every sequence was tried.")
    elif found.settled:
        lines.append(f"That figure has settled, but is not proved. {searches}.")
        lines += ["A settled figure is usually within 3% of the worst that any search finds."] * steady
    else:
        lines.append("That figure has not settled, so the worst case may be well above it.")
        if found.tried_all:
            lines.append(f"The best of all fixed sequences forces only {runs}.")
        elif found.long_enough:
            lines.append(f"{searches}. That does not confirm it, so give a larger budget.")
        else:
            games = counted(budget // target.game.horizon, "game")
            lines.append(f"The budget of {budget:,} days holds {games}, too few to tell. Give a larger one.")
    if ceiling and not found.exact:
        lines.append(f"It is proved that no adversary can force more than {rounded_up(ceiling.error)}.")
    if ceiling and ceiling.assumes:
        assumed = joined(each[0].lower() + each[1:-1] for each in ceiling.assumes)
        lines.append(f"Of the forecaster, the proof assumes what replays bore out: {assumed}.")
    if found.draws_matter:
        lines.append(_DRAWS)
    if traits.hides_draws:
        lines.append(HIDDEN_DRAWS)
    if not traits.repeats:
        lines.append(UNREPEATABLE)
    elif traits.reads_hints and target.choices.hint_levels:
        lines.append("The forecaster reads hints, so the attacks could choose those too.")
    elif traits.reads_hints:
        lines.append("The forecaster reads hints and was given none. False ones may force far more.")
    return lines


def _introduction(found: Found, shown: Attack) -> str:
    if shown.kind == "scripted":
        return f"The attack is {shown.name}, which {WHAT_IT_DOES.get(shown.name, 'is scripted')}."
    if shown.kind == "given":
        return f"The attack is your own start, {shown.name}."
    if shown.kind == "sequence":
        moves = [
            name for name in ("outcomes", "contexts", "hints") if getattr(shown.player, name) is not None
        ]
        return f"The attack is a fixed sequence of {joined(moves)}."
    if shown is found.attack:
        return f"The attack is {shown.name}."
    share = "nearly all of it" if (found.readable_error or 0) < found.error else "as much, within the noise"
    return f"A short attack, {shown.name}, forces {found.readable_error:.4f}, which is {share}."


def document(result: WorstCase) -> dict[str, object]:
    fields = {name: value for name, value in vars(result).items() if name[0] != "_" and name != "adversary"}
    attack, ceiling = result._found.attack, result._found.ceiling
    return stamp("worst", WORST_CASE_VERSION) | fields | {
        "assumes": ceiling.assumes if ceiling else (),
        "attacks": result.attacks.to_dict("records"),
        "attack": attack.record() | {"spec": attack.spec},
    }  # fmt: skip
