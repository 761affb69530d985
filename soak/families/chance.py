"""Bounds on probabilities."""

import operator
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import poisson

from ..model import (
    Array,
    Arrays,
    Chance,
    Formulas,
    Hard,
    Policy,
    Problem,
    Rng,
    Term,
    Values,
    Variable,
)
from ..references import fixed, least_cost
from .draws import lognormal

Event = Callable[[Term, Term], Term]

# Events of a demand and a stock: whether each is the wanted one, and whether a tie fails.
SINGLE_EVENTS: list[tuple[Event, bool, bool]] = [
    (lambda d, x: d > x, False, False),
    (lambda d, x: d >= x, False, True),
    (lambda d, x: d <= x, True, False),
    (lambda d, x: d < x, True, True),
    (lambda d, x: np.maximum(d - x, 0) > 0, False, False),
    (lambda d, x: np.maximum(d - x, 0) <= 0, True, False),
    (lambda d, x: np.maximum(x - d, 0) <= 0, False, True),
    (lambda d, x: np.maximum(x - d, 0) > 0, True, True),
]


def _all(events: Term) -> Term:
    return events.all(-1) if isinstance(events, np.ndarray) else events.all()


def _any(events: Term) -> Term:
    return events.any(-1) if isinstance(events, np.ndarray) else events.any()


def _chained(join: Event, compare: Event, d: Term, x: Term) -> Term:
    return reduce(join, (compare(d[..., k], x[..., k]) for k in range(d.shape[-1])))


# Events of all demands and stocks, and whether each is the wanted one.
JOINT_EVENTS: list[tuple[Event, bool]] = [
    (lambda d, x: _all(d <= x), True),
    (lambda d, x: _any(d > x), False),
    (lambda d, x: ~_all(d <= x), False),
    (lambda d, x: _all(~(d > x)), True),
    (partial(_chained, operator.and_, operator.le), True),
    (partial(_chained, operator.or_, operator.gt), False),
]


def _scaled(event: Event, demand: Term, stock: Term) -> Callable[[float], Term]:
    return lambda k: event(demand, stock) if k == 1 else event(k * demand, k * stock)


def gaussian(rng: Rng, size: int) -> Problem:
    """The cheapest blend of `size` inputs with Gaussian yields that seldom falls short."""
    risk = float(rng.choice([0.02, 0.05, 0.1, 0.25]))
    event, is_wanted, _ = SINGLE_EVENTS[rng.integers(4)]
    means, need = rng.uniform(1, 3, size), rng.uniform(50, 200)
    spreads, costs = means * rng.uniform(0.05, 0.2, size), means * rng.uniform(0.9, 1.1, size)

    def formulas(v: Values) -> Formulas:
        made = (v["yields"] * v["blend"]).sum(-1)
        return v["blend"] @ costs, [Chance("short", _scaled(event, need, made), risk, is_wanted)]

    def slack(blend: Array) -> float:
        return float((means @ blend + ndtri(risk) * np.linalg.norm(spreads * blend)) / need - 1)

    return Problem(
        long={"blend": Variable((size,), need / size, 0)},
        short={},
        formulas=formulas,
        samples=lambda z: {"yields": means + spreads * z},
        width=size,
        solve=lambda rows, weights: fixed(blend=least_cost(costs, slack, need / size / means)),
        # A small file cannot prove a small risk.
        sources=("sampler", "file") if risk > 0.2 else ("sampler",),
        least_rows=2000,
    )


def whole_demand(rng: Rng, size: int) -> Problem:
    """The least stocks of `size` items with Poisson demands, so that ties have a probability."""
    event, is_wanted, tie_fails = SINGLE_EVENTS[rng.integers(len(SINGLE_EVENTS))]
    means, costs = rng.uniform(3, 15, size), rng.uniform(1, 3, size)
    # Each risk lies midway between two steps of the distribution.
    steps = poisson.isf(rng.uniform(0.05, 0.2, size), means)
    risks = (poisson.sf(steps, means) + poisson.sf(steps - 1, means)) / 2
    tables = poisson.cdf(np.arange(80), means[:, None])

    def samples(z: Array) -> Arrays:
        counts = [np.searchsorted(tables[k], ndtr(z[:, k])) for k in range(size)]
        return {"demand": np.column_stack(counts).astype(float)}

    def formulas(v: Values) -> Formulas:
        events = [_scaled(event, v["demand"][..., k], v["stock"][..., k]) for k in range(size)]
        return v["stock"] @ costs, [
            Chance(f"item {k}", own, risks[k], is_wanted) for k, own in enumerate(events)
        ]

    def solve(rows: Arrays, weights: Array) -> Policy:
        tails = np.array([weights @ (rows["demand"] > level) for level in range(80)])
        return fixed(stock=(tails <= risks).argmax(0) + 1e-9 * tie_fails)

    return Problem(
        long={"stock": Variable((size,), 10, 0)},
        short={},
        formulas=formulas,
        samples=samples,
        width=size,
        has_ties=True,
        solve=solve,
        sources=("scenarios", "sampler"),
    )


def joint(rng: Rng, size: int) -> Problem:
    """The cheapest stocks that cover `size` independent Gaussian demands all at once."""
    event, is_wanted = JOINT_EVENTS[rng.integers(len(JOINT_EVENTS))]
    risk, means, costs = rng.uniform(0.03, 0.2), rng.uniform(20, 60, size), rng.uniform(1, 5, size)
    spreads = means * rng.uniform(0.1, 0.3, size)

    def formulas(v: Values) -> Formulas:
        covered = _scaled(event, v["demand"], v["stock"])
        return v["stock"] @ costs, [Chance("cover", covered, risk, is_wanted)]

    def slack(stock: Array) -> float:
        return float(log_ndtr((stock - means) / spreads).sum() - np.log1p(-risk))

    return Problem(
        long={"stock": Variable((size,), 50, 0)},
        short={},
        formulas=formulas,
        samples=lambda z: {"demand": means + spreads * z},
        width=size,
        solve=lambda rows, weights: fixed(stock=least_cost(costs, slack, means + 2 * spreads)),
        sources=("sampler",),
    )


def loss_of_load(rng: Rng, size: int) -> Problem:
    """Build `size` plants, each of which may leave its own load unserved with a small risk."""
    event, is_wanted, _ = SINGLE_EVENTS[rng.choice([0, 2, 4])]
    volatility, spread = rng.choice([0.02, 0.3]), rng.uniform(0.1, 0.3)
    means, build = rng.uniform(50, 150, size), rng.uniform(0.5, 3, size)
    risks = rng.uniform(0.05, 0.2, size)

    def samples(z: Array) -> Arrays:
        fuel = lognormal(z[:, -1], volatility)
        return {"load": means * lognormal(z[:, :-1], spread), "fuel": fuel}

    def formulas(v: Values) -> Formulas:
        events = [_scaled(event, v["load"][..., k], v["output"][..., k]) for k in range(size)]
        return v["capacity"] @ build + v["fuel"] * v["output"].sum(-1), [
            Hard("capacity", v["output"], v["capacity"]),
            *(Chance(f"plant {k}", own, risks[k], is_wanted) for k, own in enumerate(events)),
        ]

    def plan(k: int, rows: Arrays) -> tuple[float, float]:
        """The capacity, and the dearest bill that is still paid. The rows are equally likely."""
        loads = rows["load"][:, k]
        bills, count = loads * rows["fuel"], int(np.ceil((1 - risks[k]) * len(loads)))
        options = []
        for capacity in np.sort(loads)[np.linspace(count, len(loads) - 1, 60).astype(int)]:
            paid = np.sort(bills[loads <= capacity])[:count]
            options.append((build[k] * capacity + paid.sum() / len(loads), capacity, paid[-1]))
        return min(options)[1:]

    def solve(rows: Arrays, weights: Array) -> Policy:
        capacity, dearest = np.transpose([plan(k, rows) for k in range(size)])

        def decide(own: Arrays) -> Arrays:
            serves = (own["load"] <= capacity) & (own["load"] * own["fuel"][:, None] <= dearest)
            return {"capacity": capacity, "output": own["load"] * serves}

        return decide

    return Problem(
        long={"capacity": Variable((size,), 100, 0)},
        short={"output": Variable((size,), 100, 0)},
        formulas=formulas,
        samples=samples,
        width=size + 1,
        has_ties=True,
        solve=solve,
        sources=("sampler",),
        solved_rows=16_384,
        scored_rows=8000,
    )
