"""HiGHS on the extensive form, as the peer for a linear programme."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from downlinks import Arrays
from linear import Programme, Vector
from scipy import sparse
from scipy.optimize import linprog
from trial import Rows, Trial, drawn

# With more decisions in a sample than this, the values are compared on the first rows alone.
MANY_DECISIONS, FIRST_ROWS = 100, 500
INFEASIBLE = 2


class Affine(NamedTuple):
    """One sample's cost and then its rules' `left - right`, as `slopes @ (x, y) + offsets`."""

    slopes: Any
    offsets: Any
    is_equality: Any


def _bounds(vectors: dict[str, Vector]) -> Any:
    """`[entries, 2]`, in the order of the variables."""
    return np.hstack(
        [[np.full(size, lower), np.full(size, upper)] for size, lower, upper in vectors.values()]
    ).T


def _forms(programme: Programme, rows: Rows) -> Iterator[Affine]:
    """Reads the coefficients off the model's values at the unit vectors."""
    ends = np.cumsum([vector.size for vector in programme.variables.values()])

    def evaluate(points: Any, sample: Arrays) -> tuple[Any, Any]:
        named = dict(zip(programme.variables, np.split(points, ends[:-1], -1), strict=True))
        cost, rules = programme.model(named, sample)
        gaps = [(rule.left - rule.right).reshape(len(points), -1) for rule in rules]
        is_equality = np.repeat([rule.is_equality for rule in rules], [g.shape[1] for g in gaps])
        return np.column_stack([cost, *gaps]), is_equality

    probe, slopes = np.random.default_rng(0).random(ends[-1]), None
    for k in range(len(rows)):
        (offsets, probed), is_equality = evaluate(np.stack([0 * probe, probe]), rows[k])
        # Often only the offsets are random.
        if slopes is None or not np.allclose(slopes @ probe + offsets, probed, rtol=1e-12):
            dense = (evaluate(np.eye(len(probe)), rows[k])[0] - offsets).T
            slopes = sparse.csr_array(dense * (abs(dense) > 1e-10))
        yield Affine(slopes, offsets, is_equality)


def _solve(costs: Any, slopes: Any, offsets: Any, is_equality: Any, bounds: Any) -> Any:
    parts = [(slopes[kept], -offsets[kept]) for kept in (~is_equality, is_equality)]
    found = linprog(costs, *parts[0], *parts[1], bounds, method="highs")
    if found.status not in (0, INFEASIBLE):
        raise RuntimeError(found.message)
    return found


def first_stage(programme: Programme, rows: Rows) -> tuple[Any, float]:
    """The best `x` on these rows, and the seconds that HiGHS takes once the form is built."""
    forms, first = list(_forms(programme, rows)), _bounds(programme.long_term)
    n = len(first)
    costs = rows.weights[:, None] * np.vstack([form.slopes[[0]].toarray() for form in forms])
    in_x = sparse.vstack([form.slopes[1:, :n] for form in forms])
    in_y = sparse.block_diag([form.slopes[1:, n:] for form in forms])
    whole = (
        np.concatenate([costs[:, :n].sum(0), costs[:, n:].ravel()]),
        sparse.hstack([in_x, in_y], format="csr"),
        np.concatenate([form.offsets[1:] for form in forms]),
        np.concatenate([form.is_equality for form in forms]),
        np.vstack([first, np.tile(_bounds(programme.short_term), (len(rows), 1))]),
    )
    start = time.perf_counter()
    found = _solve(*whole)
    if found.status == INFEASIBLE:
        raise RuntimeError(found.message)
    return found.x[:n], time.perf_counter() - start


def least_costs(programme: Programme, x: Any, rows: Rows) -> Any:
    """Of each row with `x` fixed. A row that `x` leaves with no decision costs infinity."""
    bounds, costs = np.vstack([np.column_stack([x, x]), _bounds(programme.short_term)]), []
    for slopes, offsets, is_equality in _forms(programme, rows):
        found = _solve(slopes[[0]].toarray()[0], slopes[1:], offsets[1:], is_equality, bounds)
        costs.append(np.inf if found.status == INFEASIBLE else found.fun + offsets[0])
    return np.array(costs)


def against_highs(programme: Programme, count: int = 0) -> Trial:
    """HiGHS finds its `x` on all scenarios, or else on `count` samples of its own."""
    is_big = sum(vector.size for vector in programme.short_term.values()) > MANY_DECISIONS

    def compared(rows: Rows) -> Rows:
        if not is_big or rows.probabilities is not None:
            return rows
        return Rows({name: values[:FIRST_ROWS] for name, values in rows.samples.items()})

    def value(found: Arrays, rows: Rows) -> float:
        weights = compared(rows).weights
        return float(weights @ programme.costs(found, rows)[: len(weights)])

    def peer(rows: Rows) -> tuple[float, float]:
        x, seconds = first_stage(programme, drawn(programme.source, count, seed=7))
        kept = compared(rows)
        return float(kept.weights @ least_costs(programme, x, kept)), seconds

    return Trial(programme.state(), programme.source, value, programme.excesses, peer)
