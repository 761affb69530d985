"""Expressions as plain data, which pickles at any depth, and in the form that the core reads."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ._expression import Expression
from ._leaves import Field, Leaf

Node = dict[str, Any]


def in_order(
    roots: Sequence[Expression], ends: Callable[[Expression], bool] = lambda _: False
) -> list[Expression]:
    """Each node once, after its operands. It does not go beyond `ends`, and does not recurse."""
    found: dict[int, Expression] = {}
    waiting = list(reversed(roots))
    while waiting:
        operands = () if ends(waiting[-1]) else waiting[-1]._operands
        missing = [own for own in operands if id(own) not in found]
        if missing:
            waiting.extend(reversed(missing))
        else:
            node = waiting.pop()
            found.setdefault(id(node), node)
    return list(found.values())


def _op(node: Expression) -> Any:
    if isinstance(node, Leaf):
        return {"leaf": node.name}
    if node._op == "mean":
        return {"mean": node._operands[0]._number}
    if node._op == "constant":
        values = node._detail.ravel()
        if not node._is_complex and values.size > 1024 + 8 * np.count_nonzero(values):
            places = np.flatnonzero(values)
            return {"sparse": [places.tolist(), values[places].tolist()]}
        imaginary = values.imag.tolist() if node._is_complex else None
        return {"constant": {"re": values.real.tolist(), "im": imaginary}}
    return node._op if node._detail is None else {node._op: node._detail}


class Graph:
    """Named lists of expressions. Leaves, means and prices are still names and numbers."""

    def __init__(self, outputs: Mapping[str, Sequence[Expression]]) -> None:
        nodes = in_order([root for roots in outputs.values() for root in roots])
        places = {id(node): place for place, node in enumerate(nodes)}
        self.fields: list[Field] = [own._field() for own in nodes if isinstance(own, Leaf)]
        self.outputs = {
            key: [(places[id(own)], own._is_complex) for own in roots]
            for key, roots in outputs.items()
        }
        self._nodes = [
            (_op(own), [places[id(operand)] for operand in own._operands], own.shape)
            for own in nodes
        ]

    def nodes(self, resolve: Callable[[str, Any], Any]) -> list[Node]:
        """`resolve(kind, key)` gives the operation for a leaf, a mean, a multiplier or a weight."""

        def resolved(op: Any) -> Any:
            kind = next(iter(op)) if isinstance(op, dict) else None
            return (
                resolve(kind, op[kind]) if kind in ("leaf", "mean", "multiplier", "weight") else op
            )

        return [
            {"op": resolved(op), "operands": operands, "shape": shape}
            for op, operands, shape in self._nodes
        ]


def angles(roots: Sequence[Expression]) -> set[str]:
    """The leaves that enter only through sines and cosines, and with a factor of size 1."""

    def keeps_period(node: Expression) -> bool:
        units = (own._op == "constant" and np.all(abs(own._detail) == 1) for own in node._operands)
        moves = ("take", "imag", "negative", "add", "subtract")
        return node._op in moves or (node._op == "multiply" and any(units))

    nodes, other = in_order(roots), {id(root) for root in roots}
    for node in reversed(nodes):
        if node._op not in ("sin", "cos") and (id(node) in other or not keeps_period(node)):
            other.update(map(id, node._operands))
    return {own.name for own in nodes if isinstance(own, Leaf) and id(own) not in other}
