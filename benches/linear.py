"""A two-stage linear programme, written once for the solver, the scorer and HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pdd_ssca as pdd
from downlinks import Arrays
from trial import Rows, Source, drawn


class Vector(NamedTuple):
    size: int
    lower: Any = 0
    upper: Any = np.inf


class Rule(NamedTuple):
    """`left <= right` in every sample, or `left == right`."""

    left: Any
    right: Any
    is_equality: bool = False


@dataclass(frozen=True)
class Programme:
    long_term: dict[str, Vector]
    short_term: dict[str, Vector]
    # The cost and the rules, from the variables and the samples by name. It works along the last
    # axis, so that it takes expressions and stacks of arrays alike.
    model: Callable[[Arrays, Arrays], tuple[Any, list[Rule]]]
    source: Source

    @property
    def variables(self) -> dict[str, Vector]:
        return self.long_term | self.short_term

    def state(self) -> pdd.Problem:
        def finite(bound: Any) -> Any:
            return None if np.isinf(bound).all() else bound

        variables = {
            name: kind(name, size, lower=finite(lower), upper=finite(upper))
            for kind, vectors in ((pdd.LongTerm, self.long_term), (pdd.ShortTerm, self.short_term))
            for name, (size, lower, upper) in vectors.items()
        }
        one = drawn(self.source, 1, seed=0)[0]
        cost, rules = self.model(
            variables, {name: pdd.Sample(name, one[name].shape) for name in one}
        )
        constraints = [a == b if is_equality else a <= b for a, b, is_equality in rules]
        return pdd.Problem(pdd.Minimize(pdd.E(cost)), constraints)

    def costs(self, found: Arrays, rows: Rows) -> Any:
        return self.model(found, rows.samples)[0]

    def excesses(self, found: Arrays, rows: Rows) -> list[Any]:
        """Of the rules and the bounds, relative to their mean size if that is above 1."""
        excesses = [
            (abs(a - b) if is_equality else a - b) / max(np.abs(a).mean(), np.abs(b).mean(), 1)
            for a, b, is_equality in self.model(found, rows.samples)[1]
        ]
        for name, (_, lower, upper) in self.variables.items():
            value = found[name]
            excesses.append(np.maximum(lower - value, value - upper) / max(abs(value).mean(), 1))
        return excesses
