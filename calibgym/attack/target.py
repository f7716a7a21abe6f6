"""A forecaster and its game, probed once for what attacks need to know: hints, draws and cost."""

import copy
import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from types import FrameType

import numpy as np

from calibgym.errors import PlayerError
from calibgym.game.batch import BatchForecaster
from calibgym.game.definition import Game
from calibgym.game.loop import DailyLoop
from calibgym.game.streams import sample
from calibgym.limits import check_memory
from calibgym.players.adversaries.false_hints import confident_hints
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.estimates import SAME_SCORE
from calibgym.players.play import play_games
from calibgym.players.users.lifted import LiftedForecaster
from calibgym.randomness.seeds import derive_seed
from calibgym.search.choices import Choices, HintLevels
from calibgym.search.costs import numbers_a_day

_BYTES_PER_NUMBER = 1_000  # the scripts in play, their copies and the finalists
_COUNTED_DAYS, _USUAL_CALLS = 32, 20  # a day of a simple class makes about so many calls


@dataclass(frozen=True)
class Traits:
    """`repeats` says that one seed gave one game, and `needs_hints` is what it raised without a hint.

    A `twinned` forecaster may be drawing in secret, so it is played beside a copy. The probe took `games`.
    A `random` one is expected to give one sequence different errors.
    """

    private: bool = False
    repeats: bool = True
    reads_hints: bool = False
    needs_hints: str | None = None
    twinned: bool = False
    games: int = 0
    hides_draws: bool = False
    random: bool = False


@dataclass(frozen=True)
class Target:
    """The `forecaster` itself is never played, only copies. With `hints_optional`, attacks may give none."""

    forecaster: BatchForecaster
    choices: Choices
    seed: int
    traits: Traits
    hints_optional: bool = False

    @property
    def game(self) -> Game:
        return self.choices.game

    def without_hints(self) -> "Target":
        return replace(self, choices=Choices(self.game), hints_optional=False)

    def warn_of_hints(self, stacklevel: int = 2) -> None:
        if self.traits.reads_hints and self.traits.repeats and not self.choices.hint_levels:
            warnings.warn(
                "this forecaster reads hints and none are chosen here, so its worst case may be far higher: "
                "give hint_levels, or use worst_case",
                stacklevel=stacklevel + 1,
            )


def probe(
    forecaster: BatchForecaster, game: Game, seed: int, hint_levels: HintLevels | None = None,
    traits: Traits | None = None,
) -> Target:  # fmt: skip
    """With no `hint_levels`, any hints are chosen if it reads them. A game too large to search is refused."""
    check_search(choices := Choices(game, hint_levels or 0))
    traits = traits or traits_of(forecaster, game, seed)
    if optional := hint_levels is None and traits.reads_hints:
        check_search(choices := Choices(game, "any"))
    return Target(forecaster, choices, seed, traits, optional and not traits.needs_hints)


def check_search(choices: Choices) -> None:
    numbers = choices.game.horizon * numbers_a_day(choices.game, choices.hint_levels)
    check_memory(f"a search with {choices.game}", _BYTES_PER_NUMBER * numbers)


def traits_of(forecaster: BatchForecaster, game: Game, seed: int, second_look: bool = True) -> Traits:
    """It reads hints if the same days go otherwise with them than without."""
    seen: list[tuple[bool, ...]] = []

    def play(outcomes: np.ndarray, hints: np.ndarray | None) -> tuple[float, ...] | str:
        """The game's figures, or why it failed."""
        player, twins = copy.deepcopy(forecaster), [False]

        def look(loop: DailyLoop, chunk: slice) -> None:
            if loop.ledger.day & (loop.ledger.day - 1) == 0:
                twins.extend(part.has_twins for part in player.parts() if isinstance(part, LiftedForecaster))

        try:
            errors = play_games(
                player, Sequence(outcomes, hints=hints), game, 1, derive_seed(seed, "probe"), look
            )
        except PlayerError as error:
            seen.append((False,) * 4)
            return str(error)
        mixes = abs(errors["dce"][0] - errors["ece"][0]) > SAME_SCORE
        seen.append((player.plays_private, any(twins), player.hides_draws, mixes))
        return tuple(errors[name][0] for name in ("dce", "ece", "brier"))

    for outcomes, hints in _hinted_games(game):
        hinted, plain = play(outcomes, hints), play(outcomes, None)
        if hinted != plain or not second_look:
            break
    repeats = play(outcomes, hints) == hinted
    needs_hints = plain if isinstance(plain, str) and not isinstance(hinted, str) else None
    private, twinned, hides_draws, mixes = map(any, zip(*seen, strict=True))
    random = private or (mixes and not game.metric.scorer.pseudo)
    return Traits(private, repeats, hinted != plain, needs_hints, twinned, len(seen), hides_draws, random)


def _hinted_games(game: Game) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Outcomes (T,) and hints (T, d): confident hints that lie from halfway, then vague and honest ones."""
    rng, d, horizon = np.random.default_rng(0), game.n_outcomes, game.horizon
    hinted = rng.integers(d, size=horizon)
    yield (hinted + (np.arange(horizon) >= horizon // 2)) % d, confident_hints(hinted, d)
    hints = rng.dirichlet(np.ones(d), horizon)
    yield sample(hints, rng.random(horizon)), hints


def slowness(target: Target) -> int:
    """How many times dearer a day of a user's class is than a simple one's, as a power of two.

    It counts the calls that the class makes, since a clock would give every machine its own budget.
    """
    if not any(isinstance(part, LiftedForecaster) for part in target.forecaster.parts()):
        return 1
    outcomes, hints = next(_hinted_games(target.game))
    adversary = Sequence(outcomes, hints=hints if target.choices.hint_levels else None)
    loop = DailyLoop(target.game, 1, copy.deepcopy(target.forecaster), adversary, private=False)
    loop.start(target.seed)
    days, calls, ours = min(target.game.horizon, _COUNTED_DAYS), 0, str(Path(__file__).parents[1] / "_")[:-1]

    def count(frame: FrameType, event: str, _: object) -> None:
        nonlocal calls
        calls += event in ("call", "c_call") and not frame.f_code.co_filename.startswith(ours)

    if sys.getprofile() is None:  # a profiler that is at work could not be put back
        sys.setprofile(count)
        try:
            for _ in range(days):
                loop.play_day()
        finally:
            sys.setprofile(None)
    return int(2 ** round(math.log2(max(1, calls / days / _USUAL_CALLS))))
