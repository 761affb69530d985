"""Linear recourse."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from ..model import Array, Arrays, Formulas, Hard, Policy, Problem, Rng, Values, Variable
from ..references import bracket, extensive_form
from .draws import lognormal, market


def network(rng: Rng, size: int) -> Problem:
    """Build depots, then ship to `size` towns and pay for what they lack."""
    depots, means = int(rng.integers(1, 4)), rng.uniform(20, 60, size)
    build, fares = rng.uniform(2, 5, depots), rng.uniform(1, 6, (depots, size))
    fines = rng.uniform(15, 30, size)

    def formulas(v: Values) -> Formulas:
        freight = (fares * v["shipped"]).sum((-2, -1))
        return v["capacity"] @ build + freight + v["price"] * (v["lacking"] @ fines), [
            Hard("capacity", v["shipped"].sum(-1), v["capacity"]),
            Hard("demand", v["demand"], v["shipped"].sum(-2) + v["lacking"]),
        ]

    problem: Problem = Problem(
        long={"capacity": Variable((depots,), means.sum(), 0)},
        short={"shipped": Variable((depots, size), 40, 0), "lacking": Variable((size,), 40, 0)},
        formulas=formulas,
        samples=market(means, rng.uniform(0.1, 0.35)),
        width=size + 1,
        solve=lambda rows, weights: extensive_form(problem, rows, weights),
        solved_rows=256,
        scored_rows=800,
    )
    return problem


def must_serve(rng: Rng, size: int) -> Problem:
    """Build depots that fill every order of `size` towns. Demand is bounded."""
    depots, means = int(rng.integers(1, 4)), rng.uniform(20, 60, size)
    build, fares = rng.uniform(2, 5, depots), rng.uniform(1, 6, (depots, size))
    swing = rng.uniform(0.1, 0.4)

    def samples(z: Array) -> Arrays:
        level = 2 * ndtr(z) - 1
        return {"demand": means * (1 + swing * (0.85 * level[:, -1:] + 0.15 * level[:, :-1]))}

    def formulas(v: Values) -> Formulas:
        return v["capacity"] @ build + (fares * v["shipped"]).sum((-2, -1)), [
            Hard("capacity", v["shipped"].sum(-1), v["capacity"]),
            Hard("fill rate", 1.0, v["shipped"].sum(-2), over=v["demand"]),
        ]

    def solve(rows: Arrays, weights: Array) -> Policy:
        # Rows that stand for the whole distribution must serve its greatest demand too.
        if len(weights) == problem.solved_rows:
            rows = {"demand": np.vstack([rows["demand"], means * (1 + swing)])}
            weights = np.append(weights, 0)
        return extensive_form(problem, rows, weights)

    problem: Problem = Problem(
        long={"capacity": Variable((depots,), means.sum(), 0)},
        short={"shipped": Variable((depots, size), 40, 0)},
        formulas=formulas,
        samples=samples,
        width=size + 1,
        solve=solve,
        sources=("scenarios", "sampler", "file"),
        solved_rows=128,
        scored_rows=1000,
        least_rows=1500,
        must_serve=True,
    )
    return problem


def newsvendor(rng: Rng, size: int) -> Problem:
    """Order `size` items, perhaps on a budget. Sales are a variable or a minimum."""
    has_recourse, has_budget = rng.random(2) < 0.5
    means, costs = 30 * lognormal(rng.standard_normal(size), 0.7), rng.uniform(1, 10, size)
    prices = costs * rng.uniform(1.6, 3, size)
    budget = rng.uniform(0.6, 0.9) * (costs @ means)

    def formulas(v: Values) -> Formulas:
        spent = v["order"] @ costs
        rules = [Hard("budget", spent, budget)] if has_budget else []
        sold = v["sold"] if has_recourse else np.minimum(v["order"], v["demand"])
        if has_recourse:
            rules += [Hard("stock", sold, v["order"]), Hard("demand", sold, v["demand"])]
        return v["price"] * (sold @ prices) - spent, rules

    def solve(rows: Arrays, weights: Array) -> Policy:
        # What one more unit earns just below each demand, from the greatest down.
        ranks = np.argsort(-rows["demand"], axis=0)
        demands = np.take_along_axis(rows["demand"], ranks, axis=0)
        gains = prices * (weights * rows["price"])[ranks].cumsum(0)

        def order(interest: float) -> Array:
            return np.asarray((demands * (gains >= costs * (1 + interest))).max(0))

        best = order(0)
        if has_budget and costs @ best > budget:
            more, less = map(order, bracket(lambda interest: costs @ order(interest) - budget))
            best = less + (more - less) * (budget - costs @ less) / (costs @ (more - less))
        return lambda fresh: {"order": best, "sold": np.minimum(best, fresh["demand"])}

    problem = Problem(
        long={"order": Variable((size,), 30, 0)},
        short={},
        formulas=formulas,
        samples=market(means, rng.uniform(0.1, 0.35)),
        width=size + 1,
        maximise=True,
        solve=solve,
        solved_rows=2048,
        scored_rows=3000,
    )
    return replace(problem, short={"sold": Variable((size,), 30, 0)}) if has_recourse else problem


def storage(rng: Rng, size: int) -> Problem:
    """Size a store, then run it through a cycle of `size` periods with dear and cheap ones."""
    loads = rng.uniform(20, 60, size)
    tariff = rng.uniform(0.8, 1.2, size) * np.where(np.arange(size) < size / 2, 1, 3)
    rent, efficiency = rng.uniform(0.3, 1.0), rng.uniform(0.85, 0.98)
    before = np.roll(np.arange(size), 1)

    def formulas(v: Values) -> Formulas:
        stored = v["level"][..., before] + efficiency * v["charge"]
        return rent * v["room"] + v["price"] * (v["bought"] @ tariff), [
            Hard("balance", v["level"] + v["drawn"], stored, is_equality=True),
            Hard("load", v["demand"] + v["charge"], v["bought"] + v["drawn"]),
            Hard("room", v["level"], v["room"][..., None]),
        ]

    problem: Problem = Problem(
        long={"room": Variable((), 50, 5)},
        short=dict.fromkeys(("bought", "charge", "drawn", "level"), Variable((size,), 40, 0)),
        formulas=formulas,
        samples=market(loads, rng.uniform(0.1, 0.3)),
        width=size + 1,
        solve=lambda rows, weights: extensive_form(problem, rows, weights),
        solved_rows=128,
        scored_rows=500,
    )
    return problem
