"""An agent folder: card.json, which says how to play weights.npz and how it was trained."""

import hashlib
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief
from calibgym.files import read_document, stamp, to_json, write_atomically
from calibgym.game.rules import ROLES, Game
from calibgym.limits import MAX_HORIZON, one_of, whole_number
from calibgym.players.policies.action_rule import ActionRule
from calibgym.players.policies.arrays import pack, unpack
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE, Weights
from calibgym.players.policies.observation import observation_size
from calibgym.players.policies.stretches import MAX_LENGTHS
from calibgym.players.policies.trained import MODES, Design, TrainedPlayer, trained_player

FORMAT_VERSION = 2  # it adds the stretch policy; other agents are written as version 1, which more can read
CARD, WEIGHTS, CHECKPOINT = "card.json", "weights.npz", "checkpoint.npz"


def save_agent(folder: Path, design: Design, weights: Weights, history: dict[str, Any]) -> dict[str, Any]:
    """Returns the card. It is written last, so a folder with a card is whole."""
    version = FORMAT_VERSION if design.policy == "stretch" else 1
    card = stamp("agent", version) | asdict(design) | history | {"weights_sha256": _digest(weights)}
    write_atomically(folder / WEIGHTS, pack(weights))
    write_atomically(folder / CARD, to_json(card, indent=1))
    return card


def load_agent(folder: Path, /, mode: str | None = None, **unknown: object) -> TrainedPlayer:
    for keyword in unknown:
        raise CalibgymError(f"a trained agent has no argument {brief(keyword)}: its only one is mode")
    if not (folder / CARD).exists():
        cause = (
            "its training has not finished: resume it"
            if (folder / CHECKPOINT).exists()
            else f"it has no {CARD}"
        )
        raise CalibgymError(f"{folder} is not an agent folder, because {cause}")
    card = read_document(folder / CARD, "agent", FORMAT_VERSION)
    weights = unpack(folder / WEIGHTS)
    if _digest(weights) != card.get("weights_sha256"):
        raise CalibgymError(f"{folder / WEIGHTS} is damaged: it is not the file that {CARD} describes")
    try:
        design = Design(**{field.name: card[field.name] for field in fields(Design)})
        _try_out(design, weights)
    except (KeyError, ValueError, TypeError, IndexError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise CalibgymError(f"the agent in {folder} is damaged: {cause}") from error
    design = replace(design, mode=one_of("mode", design.mode if mode is None else mode, MODES))
    return trained_player(design, weights, str(folder))


def _digest(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(f"{name}{weights[name].shape}".encode() + weights[name].tobytes())
    return digest.hexdigest()


def _try_out(design: Design, weights: Weights) -> None:
    """Refuse a card and weights that do not make a player."""
    network = NETWORKS[one_of("policy", design.policy, NETWORKS)]
    whole_number("hold", design.hold, 1, MAX_HORIZON)
    d, horizon = (2 if size is None else size for size in (design.n_outcomes, design.horizon))
    Game(d, horizon)
    if not isinstance(design.metric, str):
        raise CalibgymError(f"its metric must be a name, not {brief(design.metric)}")
    d = d if design.policy in ONE_SIZE else 2
    rule = None
    if one_of("role", design.role, ROLES) == "forecaster":
        rule = ActionRule(design.action or "", d, design.resolution)
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in weights.values()):
        raise CalibgymError("its weights are not all finite float32 numbers")
    scores = network(weights, np.zeros((1, rule.observation_size if rule else observation_size(d))))
    if rule and not rule.discrete:
        scores = scores + weights["log_std"]
    sizes = [rule.size if rule else d]
    if design.policy == "stretch":
        sizes = [] if rule else [d * lengths for lengths in range(1, MAX_LENGTHS + 1)]
    if scores.shape not in [(1, size) for size in sizes]:
        raise CalibgymError("its weights do not fit its card")
