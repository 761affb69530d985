"""Second solvers that several families share."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, sparse

from .model import Array, Arrays, Hard, Model, Policy, length


def fixed(**x: Array) -> Policy:
    """The policy of a problem with no short-term variable."""
    return lambda rows: x


def bracket(excess: Callable[[float], float]) -> tuple[float, float]:
    """Two close prices around the root of a falling function, by bisection."""
    low, high = 1e-9, 1e9
    for _ in range(50):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return low, high


def levels(values: Array, most: int = 256) -> Array:
    """All the values, or evenly spaced ranks of them with both ends."""
    ranks = np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)
    return np.asarray(np.sort(values)[ranks])


def least_cost(costs: Array, slack: Callable[[Array], float], start: Array) -> Array:
    """Minimises `costs @ x` over `x >= 0` in a convex set, by SLSQP from a positive start."""
    found = optimize.minimize(
        lambda share: costs @ (share * start) / (costs @ start),
        np.ones(len(start)),
        method="SLSQP",
        bounds=[(0, None)] * len(start),
        constraints={"type": "ineq", "fun": lambda share: slack(share * start)},
        options={"ftol": 1e-8, "maxiter": 500},
    )
    if not found.success:
        raise RuntimeError(f"the reference failed: {found.message}")
    return np.asarray(found.x * start)


def extensive_form(model: Model, rows: Arrays, weights: Array) -> Policy:
    """Minimises a linear model by HiGHS, which then also decides each new row."""
    first = _linear_programme(model, rows, weights, {})
    x = {name: first[name] for name in model.long}
    return lambda fresh: _linear_programme(model, fresh, np.ones(length(fresh)), x)


def _linear_programme(model: Model, rows: Arrays, weights: Array, given: Arrays) -> Arrays:
    count, variables = length(rows), model.variables
    # The programme's column for each entry of each variable.
    columns, width = {}, 0
    for name, own in variables.items():
        shape = own.shape if name in model.long else (count, *own.shape)
        columns[name] = width + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        width += columns[name].size
    bounds = np.empty((2, width))
    for name, own in variables.items():
        bounds[0, columns[name]] = given.get(name, own.lower)
        bounds[1, columns[name]] = given.get(name, own.upper)

    def at(point: Arrays) -> tuple[Array, Array, Array]:
        """Each row's objective and excesses, and which of those must be 0."""
        objective, rules = model.evaluate(point, rows)
        hard = [own for own in rules if isinstance(own, Hard)]
        parts = [np.subtract(*own.sides).reshape(count, -1) for own in hard]
        equal = np.repeat([own.is_equality for own in hard], [own.shape[1] for own in parts])
        return objective, np.hstack(parts), equal

    # The coefficients are the formulas' changes over a unit step in each entry.
    origin = {name: np.zeros(own.shape) for name, own in variables.items()}
    base, offsets, equal = at(origin)
    costs, entries = np.zeros(width), []
    for name, own in variables.items():
        for place in np.ndindex(own.shape):
            step = np.zeros(own.shape)
            step[place] = 1
            objective, excess, _ = at({**origin, name: step})
            column = np.broadcast_to(columns[name][(..., *place)], count)
            np.add.at(costs, column, weights * (objective - base))
            row, rule = np.nonzero(slopes := excess - offsets)
            entries.append((slopes[row, rule], row * len(equal) + rule, column[row]))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((values, tuple(places)), shape=(offsets.size, width))
    limits = np.where(equal, -offsets, -np.inf).ravel(), -offsets.ravel()
    found = optimize.milp(costs, bounds=tuple(bounds), constraints=(matrix, *limits))
    if not found.success:
        raise RuntimeError(f"the reference failed: {found.message}")
    return {name: found.x[own] for name, own in columns.items()}
