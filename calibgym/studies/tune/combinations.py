"""Every combination of the settings to try, each built into a forecaster."""

import copy
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.game.batch import BatchForecaster
from calibgym.jobs.saved import Record
from calibgym.limits import whole_number
from calibgym.players.specs import PlayerSpec, batch_forecaster, make_forecaster, name_of
from calibgym.randomness.global_generators import made_under
from calibgym.studies.named_players import build_named

MAX_COMBINATIONS = 1_000
COLUMNS = ("error", "attack", "dropped", "worst_group")


@dataclass(eq=False)
class Combination:
    """`record` is of the worst attack on it so far, or of its failure.

    `labels` are its settings as files and messages give them.
    It has met the first `replayed` of the attacks that were found, and been attacked itself `level` times.
    """

    number: int
    settings: dict[str, Any]
    labels: Record
    forecaster: BatchForecaster | None = None
    record: Record = field(default_factory=dict)
    level: int = 0
    replayed: int = 0

    @property
    def name(self) -> str:
        return ", ".join(f"{name}={label}" for name, label in self.labels.items())

    @property
    def error(self) -> float:
        """Rounded past the ledger's own precision, so that equal errors tie."""
        return math.nan if self.failure else float(round(self.record["error"], 12))

    @property
    def failure(self) -> str | None:
        return self.record.get("failure")


def check_settings(settings: object) -> dict[str, list[Any]]:
    if (
        not isinstance(settings, Mapping)
        or not settings
        or not all(isinstance(name, str) for name in settings)
    ):
        raise CalibgymError(f"give the settings to try as in {{'rate': [0.02, 0.1]}}, not {brief(settings)}")
    listed = {}
    for name, values in settings.items():
        if name in COLUMNS:
            raise CalibgymError(f"a setting cannot be called {name}, which is a column of the result")
        if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
            raise CalibgymError(f"the values of {name} must be a list, not {brief(values)}")
        listed[name] = list(itertools.islice(values, MAX_COMBINATIONS + 1))
        if not listed[name]:
            raise CalibgymError(f"the list of values for {name} is empty")
    whole_number("the number of combinations", math.prod(map(len, listed.values())), 1, MAX_COMBINATIONS)
    return listed


def build_all(spec: PlayerSpec, settings: dict[str, list[Any]], seed: int) -> list[Combination]:
    """One that cannot be built has failed. An unknown setting fails them all."""
    labels = {name: _labels(values) for name, values in settings.items()}
    combinations = list(map(Combination, itertools.count(), _product(settings), _product(labels)))
    for each in combinations:
        own = {name: _own_copy(value) for name, value in each.settings.items()}
        try:
            player, _ = made_under(seed, partial(make_forecaster, spec, **own))
            [each.forecaster] = build_named({name_of(spec): player}, batch_forecaster, seed).values()
        except CalibgymError as error:
            each.record = {"failure": str(error)}
    check_any_left(combinations)
    return combinations


def _product(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _own_copy(value: object) -> object:
    """A constructor may change what it is given. A bare `object()` is a marker, known by its identity."""
    try:
        return value if type(value) is object else copy.deepcopy(value)
    except Exception:  # such as a module or an open file, which the forecaster need not keep
        return value


def _labels(values: list[Any]) -> list[object]:
    """Objects that share a name, as two lambdas do, are numbered by their places in the list."""
    names = list(map(plain, values))
    return [
        f"{name} #{place}" if "<" in repr(value) and names.count(name) > 1 else name
        for place, (name, value) in enumerate(zip(names, values, strict=True), 1)
    ]


def check_any_left(combinations: list[Combination]) -> None:
    if all(each.failure for each in combinations):
        first = combinations[0]
        raise CalibgymError(f"no combination can be played. With {first.name}: {first.failure}")


def plain(value: object) -> object:
    """A setting's value as JSON holds it, and the same in every process: an object goes by its name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value)):
        return value
    text = repr(value)
    return getattr(value, "__name__", type(value).__name__) if "<" in text else text
