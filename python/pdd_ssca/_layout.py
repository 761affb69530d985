"""Gives each leaf of a problem and its solver a place in a row, and encodes both for the core."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._leaves import Entry, Field
from ._requests import numbers
from ._solvers import GradientProjection, Majorization, Solver, Unrolled
from ._statement import Statement

# The starts of a problem with free angles, and a large step in an angle.
_STARTS, _ANGLE_SCALE = 4, 3.0

Starts: TypeAlias = Sequence[Mapping[str, ArrayLike]]


class Layout:
    def __init__(self, statement: Statement, solver: Solver, starts: Starts = ()) -> None:
        if not isinstance(solver, GradientProjection | Majorization | Unrolled | None):
            raise TypeError(
                "the solver must be pdd.Unrolled(...), pdd.GradientProjection(...), "
                "pdd.Majorization(...) or None"
            )
        self._statement, self._solver, self._starts = statement, solver, starts
        further = solver._graph.fields if isinstance(solver, Unrolled) else []
        # Unobserved samples come last, so that decisions can do without them.
        fields = sorted(
            {(own.name, own.number): own for own in statement.graph.fields + further}.values(),
            key=lambda own: (own.is_unobserved, own.number),
        )
        names = [own.name for own in fields]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two things are named `{repeated[0]}`; give each a name of its own")
        self._rows = {
            row: [own for own in fields if own.row == row]
            for row in ("sample", "long_term", "short_term", "parameter")
        }
        self.samples = self._rows["sample"]
        self._leaves: dict[str, dict[str, Any]] = {
            own.name: {"row": row, "start": start, "complex": own.is_complex}
            for row, members in self._rows.items()
            for own, start in zip(
                members, accumulate((own.width for own in members), initial=0), strict=False
            )
        }

    def _resolve(self, kind: str, key: Any) -> dict[str, Any]:
        if kind == "leaf":
            return {"leaf": self._leaves[key]}
        if kind == "multiplier":
            if key not in self._statement.multipliers:
                raise ValueError(
                    "pdd.multiplier got a constraint that is not among the problem's bounds on "
                    "means; keep the constraint in a variable, and give that to both"
                )
            start = self._statement.multipliers[key]
            return {"leaf": {"row": kind, "start": start, "complex": False}}
        if key not in self._statement.means:
            raise ValueError(
                "pdd.weight got a mean that the problem does not hold; keep the mean in a "
                "variable, and write the problem with that, as in rates.sum()"
            )
        start, is_complex = self._statement.means[key]
        place = {"start": start, "complex": is_complex}
        return {"mean": place} if kind == "mean" else {"leaf": {"row": kind, **place}}

    def _long_term(self, rng: np.random.Generator) -> list[Entry]:
        """A free angle has no size, and a start at 0 is often symmetric."""

        def entry(field: Field, given: Entry) -> Entry:
            lower, upper, start, scale = given
            if field.name not in self._statement.angles or (lower, upper) != (None, None):
                return given
            first = rng.uniform(-np.pi, np.pi) if start is None else start
            return None, None, first, scale or _ANGLE_SCALE

        return [entry(own, given) for own in self._rows["long_term"] for given in own.entries]

    def _given_start(self, given: Mapping[str, ArrayLike], first: list[Entry]) -> list[float]:
        """A variable that it does not name starts where it does in the first start."""
        fields, x = (
            {own.name: own for own in self._rows["long_term"]},
            [own[2] or 0 for own in first],
        )
        if not isinstance(given, Mapping) or not set(given) <= set(fields):
            raise ValueError(
                f"starts= holds {given!r}; give a list of dicts with values for some of "
                f"{list(fields)}"
            )
        for name, value in given.items():
            own, array = fields[name], numbers(value, name)
            fits = array.shape in ((), own.shape) and (own.is_complex or np.isrealobj(array))
            if not (fits and np.isfinite(array).all()):
                raise ValueError(f"a start of `{name}` needs finite numbers of shape {own.shape}")
            kind, place = complex if own.is_complex else float, int(self._leaves[name]["start"])
            x[place : place + own.width] = (
                np.full(own.shape, array, kind).ravel().view(float).tolist()
            )
        return x

    def _encoded_solver(self) -> dict[str, Any] | None:
        solver = self._solver
        if not isinstance(solver, Unrolled):
            return None if solver is None else {type(solver).__name__: asdict(solver)}
        layers = {
            "nodes": solver._graph.nodes(self._resolve),
            "decisions": solver._decisions(self._rows["short_term"]),
            "parameters": [own.entries for own in self._rows["parameter"]],
        }
        return {"Unrolled": layers}

    def encode(self) -> dict[str, Any]:
        statement, rows, rng = self._statement, self._rows, np.random.default_rng(0)
        first, *others = (self._long_term(rng) for _ in range(_STARTS))
        outputs = statement.graph.outputs

        def fields(row: str) -> list[dict[str, Any]]:
            return [
                {
                    "name": own.name,
                    "shape": own.shape,
                    "complex": own.is_complex,
                    "unobserved": own.is_unobserved,
                }
                for own in rows[row]
            ]

        return {
            "fields": {
                "samples": fields("sample"),
                "long_term": fields("long_term"),
                "short_term": fields("short_term"),
                "parameters": fields("parameter"),
                "formulas": statement.formulas,
                "limits": statement.limits,
            },
            "sample_width": sum(own.width for own in self.samples),
            "observed_width": sum(own.width for own in self.samples if not own.is_unobserved),
            "nodes": statement.graph.nodes(self._resolve),
            "outputs": outputs,
            "means": (statement.mean_count, statement.is_composite),
            "constraints": statement.bounds,
            "linear": [
                (place, is_equality)
                for (place, _), is_equality in zip(
                    outputs["linear"], statement.linear_equalities, strict=True
                )
            ],
            "long_term": first,
            "other_starts": [[own[2] or 0 for own in other] for other in others if other != first]
            + [self._given_start(own, first) for own in self._starts],
            "short_term": [entry for own in rows["short_term"] for entry in own.entries],
            "solver": self._encoded_solver(),
        }
