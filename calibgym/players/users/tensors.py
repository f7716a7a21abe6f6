"""Copying a player that keeps a torch output with its graph, which `copy.deepcopy` refuses."""

import copy
import sys
from collections.abc import Iterable
from typing import Any

from calibgym.randomness.generators import parts_of

_MOST_NUMBERS = 256  # in an output that keeps its gradient, since each costs a backward pass


def copy_without_graphs(player: Any, parts: Iterable[Any] | None = None) -> Any:
    """For a player that is yet to be reset. `parts` are its own, where they are known."""
    tensors = _tensors(parts_of(player).values() if parts is None else parts)
    return copy.deepcopy(player, {id(each): each.detach().clone() for each in tensors if not each.is_leaf})


def copy_with_gradients(player: Any, parts: Iterable[Any], relink: bool) -> Any:
    """For a player in mid-game. With `relink`, `backward()` on a copied output reaches the copy's weights."""
    tensors, memo = _tensors(parts), dict[int, Any]()
    weights = [each for each in tensors if each.is_leaf and each.requires_grad]
    for output in tensors:
        if relink and not output.is_leaf:
            memo[id(output)] = _relinked(output, weights, [copy.deepcopy(each, memo) for each in weights])
    twin = copy.deepcopy(player, memo)
    for weight in weights:
        if weight.grad is not None and id(weight) in memo:  # a Parameter's copy comes without it
            memo[id(weight)].grad = weight.grad.detach().clone()
    return twin


def _tensors(parts: Iterable[Any]) -> list[Any]:
    kind = getattr(sys.modules.get("torch"), "Tensor", None)
    return [part for part in parts if issubclass(type(part), kind)] if kind else []


def _relinked(output: Any, weights: list[Any], copies: list[Any]) -> Any:
    """A tensor with the output's value, whose slope in each of `copies` is the output's in that weight."""
    torch, linked = sys.modules["torch"], output.detach().clone().requires_grad_()
    if not weights or not 0 < output.numel() <= _MOST_NUMBERS:
        return linked
    try:
        slopes = [
            torch.autograd.grad(number, weights, retain_graph=True, materialize_grads=True)
            for number in output.flatten()
        ]
    except RuntimeError:  # its graph has been used up, so it has no gradient left to give
        return linked
    for twin, rows in zip(copies, zip(*slopes, strict=True), strict=True):
        zeros = torch.stack(rows).reshape(len(rows), -1) @ (twin - twin.detach()).flatten()
        linked = linked + zeros.reshape(output.shape).to(output.dtype)
    return linked
