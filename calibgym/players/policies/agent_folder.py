"""An agent folder: card.json, which says how to play weights.npz and how it was trained."""

import hashlib
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibgym.errors import CalibgymError, brief, failing_as
from calibgym.files import pack_arrays, read_document, stamp, to_json, unpack_arrays, write_atomically
from calibgym.game.definition import ROLES, Game, check_attributes
from calibgym.game.hints import check_hint_levels
from calibgym.limits import MAX_HORIZON, one_of, whole_number
from calibgym.players.policies.networks import NETWORKS, ONE_SIZE, Weights
from calibgym.players.policies.stretches import MAX_LENGTHS
from calibgym.players.policies.trained import MODES, Agent, BuiltInAgent, Design, trained_player
from calibgym.spaces.forecaster_actions import ActionDecoder
from calibgym.spaces.gym_spaces import observation_space
from calibgym.spaces.nature_moves import NatureMoves

FORMAT_VERSION = 4
CARD, WEIGHTS, CHECKPOINT = "card.json", "weights.npz", "checkpoint.npz"
_NEXT_WEIGHTS = "next-weights.npz"
_MOST_BYTES = 256 * 2**20
# With their values in the versions that lack them.
_LATER_FIELDS: dict[str, Any] = {"plays": None, "attributes": (), "hint_levels": 0, "sequence": None}


def save_agent(folder: Path, design: Design, weights: Weights, history: dict[str, Any]) -> None:
    """Wherever a kill falls, the card in the folder has its weights beside it."""
    weights = {name: np.asarray(array, np.float32) for name, array in weights.items()}
    card = stamp("agent", _version(design)) | asdict(design) | history | {"weights_sha256": _digest(weights)}
    card["sequence"] = card.pop("sequence")  # last, since it is long
    write_atomically(folder / _NEXT_WEIGHTS, pack_arrays(weights))
    write_atomically(folder / CARD, to_json(card, indent=1))
    write_atomically(folder / WEIGHTS, pack_arrays(weights))
    (folder / _NEXT_WEIGHTS).unlink()


def _version(design: Design) -> int:
    """The oldest format that can hold the agent, so that as many releases as possible can read it."""
    if design.policy in ("sequence", "phases"):
        return 4
    if any(getattr(design, name) != before for name, before in _LATER_FIELDS.items()):
        return 3
    return 2 if design.policy == "stretch" else 1


def load_agent(folder: Path, /, mode: str | None = None, **unknown: object) -> Agent:
    for keyword in unknown:
        raise CalibgymError(f"a trained agent has no argument {brief(keyword)}: its only one is mode")
    if not (folder / CARD).exists():
        cause = (
            "its training has not finished: resume it"
            if (folder / CHECKPOINT).exists()
            else f"it has no {CARD}"
        )
        raise CalibgymError(f"{folder} is not an agent folder, because {cause}")
    card = _LATER_FIELDS | read_document(folder / CARD, "agent", FORMAT_VERSION)
    weights = _weights(folder, card.get("weights_sha256"))
    try:
        design = Design(**{field.name: card[field.name] for field in fields(Design)})
        design = _checked(design)
        if design.plays is None:
            _try_out(design, weights)
        else:
            BuiltInAgent(design, "")
    except (KeyError, ValueError, TypeError, IndexError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise CalibgymError(f"the agent in {folder} is damaged: {cause}") from error
    design = replace(design, mode=one_of("mode", design.mode if mode is None else mode, MODES))
    return BuiltInAgent(design, str(folder)) if design.plays else trained_player(design, weights, str(folder))


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    if not path.is_file():
        raise CalibgymError(f"{path} is missing")
    with failing_as(f"{path} is damaged"):
        return unpack_arrays(path, _MOST_BYTES)


def _weights(folder: Path, digest: object) -> Weights:
    if (folder / _NEXT_WEIGHTS).exists() and _digest(
        weights := read_arrays(folder / _NEXT_WEIGHTS)
    ) == digest:
        return weights
    if _digest(weights := read_arrays(folder / WEIGHTS)) != digest:
        raise CalibgymError(f"{folder / WEIGHTS} is damaged: it is not the file that {CARD} describes")
    return weights


def _digest(weights: Weights) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(f"{name}{weights[name].shape}".encode() + weights[name].tobytes())
    return digest.hexdigest()


def _checked(design: Design) -> Design:
    d, horizon = (2 if size is None else size for size in (design.n_outcomes, design.horizon))
    Game(d, horizon)
    if not isinstance(design.metric, str):
        raise CalibgymError(f"its metric must be a name, not {brief(design.metric)}")
    return replace(
        design,
        attributes=check_attributes(design.attributes),
        hint_levels=check_hint_levels(design.hint_levels),
    )


def _try_out(design: Design, weights: Weights) -> None:
    """Refuse a card and weights that do not make a player."""
    network = NETWORKS[one_of("policy", design.policy, NETWORKS)]
    whole_number("hold", design.hold, 1, MAX_HORIZON)
    d = (design.n_outcomes or 2) if design.policy in ONE_SIZE else 2
    decoder = None
    if one_of("role", design.role, ROLES) == "forecaster":
        decoder = ActionDecoder(design.action or "", d, design.resolution)
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in weights.values()):
        raise CalibgymError("its weights are not all finite float32 numbers")
    scores = network(weights, np.zeros((1, *observation_space(d, decoder, design.attributes).shape)))
    if decoder and not decoder.discrete:
        scores = scores + weights["log_std"]
    sizes = [decoder.size if decoder else sum(NatureMoves(d, design.attributes, design.hint_levels).sizes)]
    if design.policy == "stretch":
        sizes = [] if decoder else [d * lengths for lengths in range(1, MAX_LENGTHS + 1)]
    if scores.shape not in [(1, size) for size in sizes]:
        raise CalibgymError("its weights do not fit its card")
