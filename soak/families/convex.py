"""Convex problems whose optimum is a formula, or a root in one multiplier."""

import numpy as np

from ..model import Array, Arrays, Formulas, Hard, Mean, Policy, Problem, Rng, Values, Variable
from ..references import bracket, fixed
from .draws import lognormal, market


def water_filling(rng: Rng, size: int) -> Problem:
    """The most rate on `size` fading channels, for a mean power."""
    gains, spread = rng.uniform(1, 4, size), rng.uniform(0.3, 0.9)
    budget = size * rng.uniform(1, 5)

    def formulas(v: Values) -> Formulas:
        return np.log1p(v["gain"] * v["power"]).sum(-1), [Mean("power", v["power"].sum(-1), budget)]

    def solve(rows: Arrays, weights: Array) -> Policy:
        def power(own: Arrays, price: float) -> Array:
            return np.asarray(np.maximum(1 / price - 1 / own["gain"], 0))

        _, price = bracket(lambda price: weights @ power(rows, price).sum(-1) - budget)
        return lambda fresh: {"power": power(fresh, price)}

    return Problem(
        long={},
        short={"power": Variable((size,), budget / size, 0)},
        formulas=formulas,
        samples=lambda z: {"gain": gains * lognormal(z, spread)},
        width=size,
        maximise=True,
        solve=solve,
        sources=("scenarios", "sampler", "file"),
        scored_rows=4000,
        least_rows=1500,
    )


def tracking(rng: Rng, size: int) -> Problem:
    """Follow `size` demands by a dear setting and a correction whose mean square is bounded."""
    means, upkeep = rng.uniform(5, 15, size), rng.uniform(0.5, 2)
    effort = rng.uniform(0.01, 0.08) * float(means @ means)

    def formulas(v: Values) -> Formulas:
        miss = v["setting"] + v["correction"] - v["demand"]
        cost = (miss**2).sum(-1) + upkeep * v["price"] * (v["setting"] ** 2).sum(-1)
        return cost, [Mean("effort", (v["correction"] ** 2).sum(-1), effort)]

    def solve(rows: Arrays, weights: Array) -> Policy:
        mean, rent = weights @ rows["demand"], upkeep * (weights @ rows["price"])

        def decide(own: Arrays, price: float) -> Arrays:
            setting = mean * price / (price + rent * (1 + price))
            return {"setting": setting, "correction": (own["demand"] - setting) / (1 + price)}

        _, price = bracket(
            lambda price: weights @ (decide(rows, price)["correction"] ** 2).sum(-1) - effort
        )
        return lambda fresh: decide(fresh, price)

    return Problem(
        long={"setting": Variable((size,), 5)},
        short={"correction": Variable((size,), 3)},
        formulas=formulas,
        samples=market(means, rng.uniform(0.02, 0.06)),
        width=size + 1,
        solve=solve,
        scored_rows=4000,
        least_rows=1000,
    )


def utility(rng: Rng, size: int) -> Problem:
    """Share a budget among `size` goods, once or in each sample. At 0 the slope is infinite."""
    is_log, is_long = rng.random(2) < 0.5
    tastes, costs = rng.uniform(1, 3, size), rng.uniform(1, 3, size)
    budget = size * rng.uniform(30, 100)

    def formulas(v: Values) -> Formulas:
        worth = np.log(v["amount"]) if is_log else np.sqrt(v["amount"])
        return (v["taste"] * worth).sum(-1), [Hard("budget", v["amount"] @ costs, budget)]

    def amounts(taste: Array) -> Array:
        shares = (taste / costs) ** (1 if is_log else 2)
        return np.asarray(budget * shares / (shares @ costs)[..., None])

    def solve(rows: Arrays, weights: Array) -> Policy:
        if is_long:
            return fixed(amount=amounts(weights @ rows["taste"]))
        return lambda fresh: {"amount": amounts(fresh["taste"])}

    amount = {"amount": Variable((size,), 30, 0)}
    return Problem(
        long=amount if is_long else {},
        short={} if is_long else amount,
        formulas=formulas,
        samples=lambda z: {"taste": tastes * lognormal(z, 0.3)},
        width=size,
        maximise=True,
        solve=solve,
        scored_rows=2000,
    )


def norm(rng: Rng, size: int) -> Problem:
    """Come near a target in `size` dimensions, once or in each sample, with a norm held down."""
    is_penalty, is_long = rng.random(2) < 0.5
    means = rng.uniform(1, 4, size) * rng.choice([-1, 1], size)
    # The constraint's radius, or how far the penalty pulls the point in.
    radius = float(rng.uniform(0.3, 0.7) * np.linalg.norm(means))

    def formulas(v: Values) -> Formulas:
        cost = ((v["point"] - v["target"]) ** 2).sum(-1) + radius**2
        extent = np.sqrt((v["point"] ** 2).sum(-1))
        if is_penalty:
            return cost + 2 * radius * extent, []
        if is_long:
            return cost, [Mean("norm", extent, radius, is_random=False)]
        return cost, [Hard("norm", extent, radius)]

    def nearest(target: Array) -> Array:
        inside = np.minimum(radius / np.linalg.norm(target, axis=-1, keepdims=True), 1)
        return np.asarray(target * (1 - inside if is_penalty else inside))

    def solve(rows: Arrays, weights: Array) -> Policy:
        if is_long:
            return fixed(point=nearest(weights @ rows["target"]))
        return lambda fresh: {"point": nearest(fresh["target"])}

    point = {"point": Variable((size,), 2)}
    return Problem(
        long=point if is_long else {},
        short={} if is_long else point,
        formulas=formulas,
        samples=lambda z: {"target": means + 0.7 * z},
        width=size,
        solve=solve,
        scored_rows=2000,
    )
