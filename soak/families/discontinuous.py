"""Costs that jump with x. Each is a sum over items, so a search of each item solves it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..model import Array, Arrays, Policy, Problem, Rng, Term, Variable
from ..references import fixed, levels
from .draws import market


def _items(
    means: Array,
    spread: float,
    costs: Callable[[Term, Term, Term], Term],
    candidates: Callable[[int, Array], Array],
) -> Problem:
    """`costs(order, demand, price)` has an entry for each item.

    `candidates(item, demands)` holds that item's best order, and is as long for every item.
    """

    def solve(rows: Arrays, weights: Array) -> Policy:
        items, demand, price = np.arange(len(means)), rows["demand"], rows["price"][:, None]
        orders = np.column_stack([candidates(k, demand[:, k]) for k in range(len(means))])
        best = np.argmin([weights @ costs(own, demand, price) for own in orders], axis=0)
        return fixed(order=orders[best, items])

    return Problem(
        long={"order": Variable(means.shape, float(means.mean()), 0)},
        short={},
        formulas=lambda v: (costs(v["order"], v["demand"], v["price"][..., None]).sum(-1), []),
        samples=market(means, spread),
        width=len(means) + 1,
        has_ties=True,
        solve=solve,
        solved_rows=2048,
        least_rows=1000,
    )


def flat_fee(rng: Rng, size: int) -> Problem:
    """Each of `size` items costs a fee if it runs out, by however little."""
    means, units = rng.uniform(20, 80, size), rng.uniform(1, 3, size)
    fees = units * means * rng.uniform(2, 5, size)
    problem = _items(
        means,
        rng.uniform(0.1, 0.25),
        lambda order, demand, price: price * units * order + np.where(demand > order, fees, 0),
        lambda item, demands: np.append(levels(demands), 0),
    )
    # A count of fees is noisier than the other costs.
    return replace(problem, scored_rows=60_000, least_rows=2000)


def whole_units(rng: Rng, size: int) -> Problem:
    """Orders of `size` items are rounded to whole units."""
    means, units = rng.uniform(3, 15, size), rng.uniform(1, 3, size)
    fines = units * rng.uniform(2, 6, size)

    def costs(order: Term, demand: Term, price: Term) -> Term:
        return units * np.rint(order) + price * fines * np.maximum(demand - np.rint(order), 0)

    return _items(means, rng.uniform(0.1, 0.3), costs, lambda item, demands: np.arange(50.0))


def price_breaks(rng: Rng, size: int) -> Problem:
    """All units of an item are cheaper from some quantity on, which may or may not pay."""
    means, units = rng.uniform(20, 80, size), rng.uniform(1, 3, size)
    breaks, rebates = np.round(means * rng.uniform(0.8, 1.8, size)), rng.uniform(0.1, 0.35, size)
    fines = units * rng.uniform(2, 4, size)

    def costs(order: Term, demand: Term, price: Term) -> Term:
        unit = np.where(order >= breaks, units * (1 - rebates), units)
        return unit * order + price * fines * np.maximum(demand - order, 0)

    return _items(
        means,
        rng.uniform(0.1, 0.3),
        costs,
        lambda item, demands: np.append(levels(demands), breaks[item]),
    )
