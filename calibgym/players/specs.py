"""Turning any way of naming a player into the player."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from calibgym.errors import CalibgymError, brief, failing_as, suggest
from calibgym.files import StrPath, read_document
from calibgym.game.batch import BatchAdversary, BatchForecaster, BatchPlayer
from calibgym.game.protocol import Adversary, Forecaster, Player, VectorForecaster
from calibgym.naming.spec_text import parse_spec
from calibgym.naming.user_code import construct, load
from calibgym.players.adversaries.sequence import Sequence
from calibgym.players.registry import (
    ADVERSARIES,
    FIRST_ADVERSARIES,
    FIRST_FORECASTERS,
    FORECASTERS,
    SCRIPTED_ADVERSARIES,
    built_in,
)
from calibgym.players.users.copies import copy_without_graphs
from calibgym.players.users.lifted import (
    Lifted,
    LiftedAdversary,
    LiftedForecaster,
    LiftedVectorForecaster,
    keep_weights,
)
from calibgym.players.users.original import Original
from calibgym.randomness.generators import made_under

PlayerSpec = StrPath | Player | type[Player]
WORST_CASE, WORST_CASE_VERSION = "worst.json", 1


def make_forecaster(spec: PlayerSpec, /, **arguments: Any) -> Forecaster:
    """A new forecaster from a built-in's name, `module:Class`, `file.py:Class`, an agent folder,
    a class, an instance or a Stable-Baselines3 model. Keywords are added to the arguments in the spec.

    >>> forecaster = make_forecaster("frequency")
    >>> forecaster.reset(calibgym.Game(2, 10), np.random.default_rng(0))
    >>> forecaster.update(forecaster.forecast(None), 1)
    >>> forecaster.forecast(None).round(2)
    array([0.33, 0.67])
    """
    return cast(Forecaster, _make(spec, arguments, Forecaster))


def make_adversary(spec: PlayerSpec, /, **arguments: Any) -> Adversary:
    """A new adversary, named in any of the ways that `make_forecaster` takes.

    >>> adversary = make_adversary("sequence", outcomes=[0, 0, 1, 0])
    >>> calibgym.play("hierarchical(levels=2, branching=2)", adversary).dce
    array([0.5])
    """
    return cast(Adversary, _make(spec, arguments, Adversary))


def batch_forecaster(spec: PlayerSpec, seed: int = 0) -> BatchForecaster:
    """The forecaster as the daily loop plays it. What a user's constructor draws follows `seed`."""
    return cast(BatchForecaster, _take_in(spec, seed, make_forecaster, LiftedForecaster))


def batch_adversary(spec: PlayerSpec, seed: int = 0) -> BatchAdversary:
    return cast(BatchAdversary, _take_in(spec, seed, make_adversary, LiftedAdversary))


def _take_in(
    spec: PlayerSpec, seed: int, make: Callable[[PlayerSpec], Any], lift: type[Lifted]
) -> BatchPlayer:
    make_it, is_text = partial(make, spec), isinstance(spec, str | os.PathLike)
    names_a_class = ":" in name_of(spec) if is_text else isinstance(spec, type)
    player, drew = made_under(seed, make_it) if names_a_class else (make_it(), False)
    if not isinstance(player, BatchPlayer):
        lift = LiftedVectorForecaster if isinstance(player, VectorForecaster) else lift
        return lift(Original(player, make_it, seed) if drew else Original(player), name_of(spec))
    if is_text or names_a_class:
        player.remake(seed)  # it may wrap a user's player
    else:
        keep_weights(player)
    return player


def name_of(spec: PlayerSpec) -> str:
    """What tables and errors call a player: its spec, else its `name` attribute, else its class."""
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    if isinstance(name := getattr(spec, "name", None), str):
        return name
    return (spec if isinstance(spec, type) else type(spec)).__name__


def _make(spec: PlayerSpec, arguments: dict[str, Any], side: type[Player]) -> Player:
    if isinstance(spec, str | os.PathLike):
        player = _from_text(os.fspath(spec), arguments, side)
    elif isinstance(spec, type):
        _check_side(spec, spec.__name__, side)
        player = construct(spec, spec.__name__, [], arguments)
    elif arguments:
        raise CalibgymError("arguments go with a name or a class, not with an instance")
    else:
        player = _from_instance(spec)
    _check_side(type(player), brief(spec if isinstance(spec, str) else name_of(spec)), side)
    return player


def _from_instance(spec: Any) -> Any:
    if not isinstance(spec, Player):
        from calibgym.players.policies.from_policy import from_policy, is_model

        return from_policy(spec) if is_model(spec) else spec  # anything else is about to be refused
    with failing_as(f"{name_of(spec)} cannot be copied for each game"):
        return copy_without_graphs(spec)


def _from_text(text: str, arguments: dict[str, Any], side: type[Player]) -> Player:
    names = FORECASTERS if side is Forecaster else ADVERSARIES
    if _names_a_folder(text, names):
        path = Path(text, WORST_CASE).expanduser()
        if path.is_file() and not path.with_name("card.json").exists():
            return _stored_attack(path, arguments)
        from calibgym.players.policies.agent_folder import load_agent

        return load_agent(Path(text).expanduser(), **arguments)
    call = parse_spec(text)
    if call is None:
        raise CalibgymError(f"{brief(text)} is not a built-in name, a file.py:Class or an agent folder")
    if call.place:
        player_class = load(call.place, call.name, "class")
    elif call.name in FORECASTERS or call.name in ADVERSARIES:
        player_class = built_in(call.name, "forecaster" if side is Forecaster else "nature")
    elif call.name == "worst" and side is Adversary:
        raise CalibgymError("worst plays only in tournament and scaling: here, use worst_case")
    else:
        raise CalibgymError(
            f"unknown {side.__name__.lower()} {brief(call.name, 30)}: {suggest(call.name, names)}"
        )
    _check_side(player_class, call.name, side)
    player = construct(player_class, call.name, call.args, call.kwargs | arguments)
    if not call.place:
        vars(player)["name"] = text
    return player


def _stored_attack(path: Path, arguments: dict[str, Any]) -> Player:
    """A file is data, so its spec may name only a built-in."""
    if arguments:
        raise CalibgymError(f"the attack in {path.parent} takes no arguments")
    attack: Any = read_document(path, "worst", WORST_CASE_VERSION).get("attack")
    if isinstance(attack, dict) and attack.get("spec", "") is None and "outcomes" not in attack:
        raise CalibgymError(
            f"the strongest attack in {path.parent} was {brief(attack.get('name'))}, which no file can hold: "
            "call worst_case again with that folder as out, and play its adversary"
        )
    with failing_as(f"{path} is damaged"):
        if attack["spec"] is None:
            hints = attack["hints"] and np.array(attack["hints"], float)  # null is NaN
            return Sequence(attack["outcomes"], contexts=attack["contexts"], hints=hints)
        call = parse_spec(attack["spec"])
        if not call or call.place or call.name not in (*SCRIPTED_ADVERSARIES, "generalist", "rule", "phases"):
            raise CalibgymError(f"{brief(attack['spec'])} is not one of the built-in attacks")
        return construct(built_in(call.name, "nature"), call.name, call.args, call.kwargs)


def holds_a_player(folder: str) -> bool:
    """A trained agent, or the attack that `worst_case` found."""
    # os.path, unlike Path, takes a name that is too long for a path.
    return any(os.path.isfile(f"{folder}/{name}") for name in ("card.json", WORST_CASE))  # noqa: PTH113


def _names_a_folder(text: str, names: Mapping[str, str]) -> bool:
    """A name that was not always a built-in's gives way to a user's agent of that name."""
    if text in names:
        return text not in (*FIRST_FORECASTERS, *FIRST_ADVERSARIES) and holds_a_player(text)
    return os.path.isdir(os.path.expanduser(text))  # noqa: PTH111, PTH112


def _check_side(player_class: type, name: str, side: type[Player]) -> None:
    if issubclass(player_class, side):
        return
    if issubclass(player_class, Player):
        actual, wanted = ("an adversary", "a forecaster")[:: 1 if side is Forecaster else -1]
        raise CalibgymError(f"{name} is {actual}, and {wanted} is needed here")
    raise CalibgymError(
        f"{name} is not a player: it must subclass calibgym.{side.__name__}, or come from from_policy"
    )
