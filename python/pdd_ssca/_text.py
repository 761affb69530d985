"""Expressions as short formulas, for reports."""

from __future__ import annotations

import numpy as np

from ._expression import Expression
from ._leaves import Leaf

_LONGEST, _DEEPEST = 72, 9
# Each operator with how tightly it binds. A name or a call binds most tightly.
_OPERATORS = {
    "less": ("<", 0),
    "less_equal": ("<=", 0),
    "equal": ("==", 0),
    "complex_equal": ("==", 0),
    "or": ("|", 1),
    "and": ("&", 1),
    "add": ("+", 2),
    "subtract": ("-", 2),
    "multiply": ("*", 3),
    "divide": ("/", 3),
    "matmul": ("@", 3),
}
_POWER, _ATOM = 4, 5
_CALLS = {"mean": "E", "greatest": "max", "absolute": "abs", "conjugate": "conj"}


def formula(own: Expression) -> str:
    """As much of it as fits in a line, with `...` for the innermost parts."""
    text = "..."
    for depth in range(1, _DEEPEST):
        if len(longer := _written(own, depth)[0]) > _LONGEST:
            break
        text = longer
    return text


def _written(own: Expression, depth: int) -> tuple[str, int]:
    """The text, and how tightly it binds."""
    suffix = ""
    while own._op == "take" and len(own._operands) == 1:
        inner = own._operands[0]
        if own.size == 1 < inner.size:
            suffix = str([int(k) for k in np.unravel_index(own._detail[0], inner.shape)])
        elif own.size < inner.size:
            suffix = "[...]"
        own = inner
    text, binding = _whole(own, depth)
    return (
        f"({text})" if binding < _ATOM else text
    ) + suffix if suffix else text, _ATOM if suffix else binding


def _whole(own: Expression, depth: int) -> tuple[str, int]:
    def part(operand: Expression, least: int = 0) -> str:
        text, binding = _written(operand, depth - 1)
        return f"({text})" if binding < least else text

    op, operands = own._op, own._operands
    if isinstance(own, Leaf):
        return own.name, _ATOM
    if op == "constant" and own.size <= 3:
        text = ", ".join(f"{value:g}" for value in own._detail.ravel())
        return f"[{text}]" if own.shape else text, _ATOM
    if not operands or len(operands) > 3 or depth == 0:
        return "[...]" if not operands else "...", _ATOM
    if op == "power" or (op == "multiply" and operands[0] is operands[1]):
        return f"{part(operands[0], _ATOM)}**{own._detail if op == 'power' else 2:g}", _POWER
    if op == "squared_magnitude":
        return f"abs({part(operands[0])})**2", _POWER
    if op in ("negative", "not"):
        return ("-" if op == "negative" else "~") + part(operands[0], _POWER), 3
    if op in _OPERATORS:
        (sign, binding), (left, right) = _OPERATORS[op], operands
        if sign[0] == "<" and left._op == "constant":
            sign, left, right = sign.replace("<", ">"), right, left
        return f"{part(left, binding)} {sign} {part(right, binding + 1)}", binding
    inside = ", ".join(map(part, operands))
    return f"[{inside}]" if op == "take" else f"{_CALLS.get(op, op)}({inside})", _ATOM
