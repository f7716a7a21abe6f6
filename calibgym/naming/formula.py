"""Reading a formula in T and d, such as 2*T**(-1/3). It is parsed, and never run as code."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

from calibgym.errors import CalibgymError, brief, failing_as, joined

_LONGEST = 500
_FUNCTIONS: dict[str, Callable[..., float]] = {"min": min, "max": max}
_FUNCTIONS |= {name: getattr(math, name) for name in ("sqrt", "log", "log2", "log10", "exp", "floor", "ceil")}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
    ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip


def value_of(formula: str, horizon: int, n_outcomes: int) -> float:
    with failing_as(f"cannot work out {brief(formula)} at T = {horizon:,}"):
        if len(formula) > _LONGEST:
            raise CalibgymError(f"it is longer than {_LONGEST} characters")
        try:
            tree = ast.parse(formula.strip(), mode="eval")
        except SyntaxError:
            raise CalibgymError("write it as in Python, such as 2*T**(-1/3)") from None
        return _value(tree.body, {"T": horizon, "d": n_outcomes})


def _value(node: ast.expr, names: dict[str, int]) -> float:
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return float(number)
        case ast.Name(name) if name in names:
            return float(names[name])
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return float(_OPERATORS[type(sign)](_value(operand, names)))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return float(_OPERATORS[type(sign)](_value(left, names), _value(right, names)))
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            return float(_FUNCTIONS[name](*(_value(each, names) for each in arguments)))
    raise CalibgymError(
        f"{brief(ast.unparse(node), 30)} is not allowed. Use numbers, T, d, + - * /, ** for a power, and "
        f"{joined(_FUNCTIONS)}"
    )
