"""A problem as the list of nodes that the core reads."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ._expression import Expression, Uses
from ._functions import Chance
from ._leaves import Leaf, LongTerm, Sample, ShortTerm, Variable

Constraint = Expression | Chance


def _in_order(roots: Sequence[Expression]) -> list[Expression]:
    """Each node once, after its operands. It does not recurse, so any depth will do."""
    found: dict[int, Expression] = {}
    waiting = list(reversed(roots))
    while waiting:
        missing = [own for own in waiting[-1]._operands if id(own) not in found]
        if missing:
            waiting.extend(reversed(missing))
        else:
            node = waiting.pop()
            found.setdefault(id(node), node)
    return list(found.values())


def _node(node: Expression, places: dict[int, int], starts: dict[int, int]) -> dict[str, Any]:
    op: Any = node._op
    if isinstance(node, Leaf):
        op = {"leaf": {"row": node._row, "start": starts[id(node)], "complex": node._is_complex}}
    elif op == "constant":
        values = node._detail.ravel()
        op = {
            op: {
                "re": values.real.tolist(),
                "im": values.imag.tolist() if node._is_complex else None,
            }
        }
    elif op == "mean":
        # The core takes the mean of every function, so this one is a copy.
        op = {"take": list(range(node.size))}
    elif node._detail is not None:
        op = {op: node._detail}
    return {"op": op, "operands": [places[id(own)] for own in node._operands], "shape": node.shape}


class Statement:
    """Sorts the constraints by their kind, and checks that the whole is a problem."""

    def __init__(
        self, objective: Expression, constraints: Sequence[tuple[str, Constraint]]
    ) -> None:
        self._outputs: dict[str, list[Expression]] = {
            "functions": [objective],
            "inequalities": [],
            "equalities": [],
        }
        self._linear: list[tuple[Expression, bool]] = []
        self._bounds: list[tuple[str, str, float]] = []
        for name, constraint in constraints:
            self._add(name, constraint)
        # The affine ones come first, since they are evaluated on x alone.
        nodes = _in_order([own for own, _ in self._linear] + list(chain(*self._outputs.values())))
        leaves = sorted(
            (own for own in nodes if isinstance(own, Leaf)), key=lambda own: own._number
        )
        names = [own.name for own in leaves]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two things are named `{repeated[0]}`; give each a name of its own")
        rows = {
            kind._row: [own for own in leaves if isinstance(own, kind)]
            for kind in (Sample, LongTerm, ShortTerm)
        }
        if not rows["sample"]:
            raise ValueError("the problem has no pdd.Sample, so nothing is random; add one")
        if not (rows["long_term"] or rows["short_term"]):
            raise ValueError(
                "the problem has nothing to choose; add a pdd.LongTerm or a pdd.ShortTerm"
            )
        self.samples = [(own.name, own.shape, own._is_complex) for own in rows["sample"]]
        self.description = ", ".join(map(repr, leaves))
        self.json = self._encode(nodes, rows)
        # What is left is plain data, which pickles at any depth.
        del self._outputs, self._linear

    def _add(self, name: str, constraint: Constraint) -> None:
        if isinstance(constraint, Chance):
            return self._bound_means(name, "chance", constraint.margin, constraint.probability)
        if not isinstance(constraint, Expression) or constraint._op not in (
            "less",
            "less_equal",
            "equal",
        ):
            raise TypeError(
                f"{name} is {constraint!r}; write a comparison, as in pdd.E(power) <= 1 or "
                "pdd.P(rate <= 1) <= 0.05"
            )
        (low, high), is_equality = constraint._operands, constraint._op == "equal"
        excess = low - high
        if Uses.SHORT_TERM in excess._uses:
            self._outputs["equalities" if is_equality else "inequalities"].append(excess)
        elif Uses.SAMPLE in excess._uses:
            raise ValueError(
                f"{name} depends on the sample, but has no short-term variable to meet it; bound "
                "pdd.E(...) or pdd.P(...) instead"
            )
        elif excess._uses == Uses.NOTHING:
            raise ValueError(f"{name} holds no variable; remove it")
        elif excess._is_affine:
            self._linear.append((excess, is_equality))
        else:
            zeros = np.zeros(excess.shape)
            function, bound, kind = excess, zeros, "at_most"
            if high._op == "constant":
                function, bound = low + zeros, high._detail + zeros
            elif low._op == "constant":
                function, bound, kind = high + zeros, low._detail + zeros, "at_least"
            self._bound_means(name, "equal_to" if is_equality else kind, function, bound)

    def _bound_means(self, name: str, kind: str, function: Expression, bounds: Any) -> None:
        self._outputs["functions"].append(function)
        for place, bound in np.ndenumerate(bounds):
            self._bounds.append((kind, f"{name} {list(place)}" if place else name, float(bound)))

    def _encode(self, nodes: list[Expression], rows: dict[str, list[Any]]) -> dict[str, Any]:
        places = {id(node): place for place, node in enumerate(nodes)}
        starts = {
            id(own): sum(before._width for before in row[:k])
            for row in rows.values()
            for k, own in enumerate(row)
        }

        def fields(row: str) -> list[dict[str, Any]]:
            return [
                {"name": own.name, "shape": own.shape, "complex": own._is_complex}
                for own in rows[row]
            ]

        def entries(variables: list[Variable]) -> list[Any]:
            return [entry for own in variables for entry in own._entries]

        return {
            "fields": {
                "samples": fields("sample"),
                "long_term": fields("long_term"),
                "short_term": fields("short_term"),
            },
            "sample_width": sum(own._width for own in rows["sample"]),
            "nodes": [_node(node, places, starts) for node in nodes],
            "outputs": {
                key: [places[id(own)] for own in roots] for key, roots in self._outputs.items()
            },
            "constraints": self._bounds,
            "linear": [(places[id(own)], is_equality) for own, is_equality in self._linear],
            "long_term": entries(rows["long_term"]),
            "short_term": entries(rows["short_term"]),
        }
