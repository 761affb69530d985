"""A problem as plain data, with its constraints sorted by their kind."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np

from ._expression import COMPARISONS, Expression, Uses, expression, stack
from ._functions import Chance
from ._graph import Graph, angles, in_order
from ._leaves import Leaf
from ._text import formula

Constraint = Expression | Chance


def number(constraint: Constraint) -> int:
    """What stands for it in plain data."""
    return constraint.margin._number if isinstance(constraint, Chance) else constraint._number


def _entry(name: str, place: tuple[int, ...]) -> str:
    return f"{name} {list(place)}" if place else name


def _has_varying_floor(comparison: Expression) -> bool:
    """Whether it was written as `a >= b` with no constant side. Its price is then that of `b`."""
    return comparison._is_reversed and all(own._op != "constant" for own in comparison._operands)


class Statement:
    """Checks that the whole is a problem, and keeps none of its expressions."""

    def __init__(
        self, objective: Expression, constraints: Sequence[tuple[str, Constraint]]
    ) -> None:
        self._outputs: dict[str, list[Expression]] = {
            "functions": [objective],
            "inequalities": [],
            "equalities": [],
            "linear": [],
        }
        self.linear_equalities: list[bool] = []
        # For reports: the formula of each constraint on a mean, and each entry of a linear one.
        self.formulas: list[tuple[str, bool]] = []
        self.limits: list[dict[str, Any]] = []
        # The kind, the name and the bound of each constraint on a mean.
        self.bounds: list[tuple[str, str, float]] = []
        # Where each constraint's multipliers start, by its number.
        self.multipliers: dict[int, int] = {}
        for name, constraint in constraints:
            start = len(self.bounds)
            self._add(name, constraint)
            if len(self.bounds) > start:
                self.multipliers[number(constraint)] = start
                text = constraint.formula if isinstance(constraint, Chance) else formula(constraint)
                is_opposite = (
                    constraint.is_opposite
                    if isinstance(constraint, Chance)
                    else _has_varying_floor(constraint)
                )
                self.formulas += [(text, is_opposite)] * (len(self.bounds) - start)
        roots = list(chain(*self._outputs.values()))
        if any(Uses.SOLVER in own._uses for own in roots):
            raise ValueError(
                "the problem holds a parameter, a multiplier or a weight; those belong in "
                "pdd.Unrolled(...), and the problem's own variables are pdd.LongTerm"
            )
        nodes = in_order(roots)
        means = {own._operands[0]._number: own for own in nodes if own._op == "mean"}
        widths = [own.size * (1 + own._is_complex) for own in means.values()]
        *starts, self.mean_count = accumulate(widths, initial=0)
        # Where each mean starts and whether it is complex, by the number of what it is the mean of.
        self.means = {
            key: (start, own._is_complex)
            for (key, own), start in zip(means.items(), starts, strict=True)
        }
        self.is_composite = any(own._is_composite for own in self._outputs["functions"])
        self.graph, self.angles = (
            Graph({**self._outputs, "means": [*means.values()]}),
            angles(roots),
        )
        rows = {field.row for field in self.graph.fields}
        if "sample" not in rows:
            raise ValueError("the problem has no pdd.Sample, so nothing is random; add one")
        if rows == {"sample"}:
            raise ValueError(
                "the problem has nothing to choose; add a pdd.LongTerm or a pdd.ShortTerm"
            )
        leaves = [own for own in nodes if isinstance(own, Leaf)]
        self.description = ", ".join(map(repr, sorted(leaves, key=lambda own: own._number)))
        del self._outputs

    def _add(self, name: str, constraint: Constraint) -> None:
        if isinstance(constraint, Chance):
            kind = "chance_with_ties" if constraint.counts_ties else "chance"
            return self._bound_means(name, kind, constraint.margin, constraint.probability)
        if not isinstance(constraint, Expression) or constraint._op not in COMPARISONS:
            raise TypeError(
                f"{name} is {constraint!r}; write a comparison, as in pdd.E(power) <= 1 or "
                "pdd.P(rate <= 1) <= 0.05. One of arrays holds for every entry, with no np.all"
            )
        (low, high), is_equality = constraint._operands, not constraint._op.startswith("less")
        if constraint._op == "complex_equal":
            low, high = stack([(low - high).real, (low - high).imag]), expression(0)
        excess = low - high
        if Uses.SHORT_TERM in excess._uses or (Uses.SAMPLE | Uses.LONG_TERM) in excess._uses:
            self._outputs["equalities" if is_equality else "inequalities"].append(excess)
        elif Uses.SAMPLE in excess._uses:
            raise ValueError(
                f"{name} depends on the sample, but has no variable to meet it; remove it, or "
                "leave out the samples that break it"
            )
        elif excess._uses == Uses.NOTHING:
            raise ValueError(f"{name} holds no variable; remove it")
        elif excess._is_affine:
            self._outputs["linear"].append(excess)
            self.linear_equalities.append(is_equality)
            limit = {
                "formula": formula(constraint),
                "at_least": low._op == "constant" or _has_varying_floor(constraint),
                "is_equality": is_equality,
            }
            self.limits += [
                {"name": _entry(name, place), **limit} for place in np.ndindex(excess.shape)
            ]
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
            self.bounds.append((kind, _entry(name, place), float(bound)))
