"""Planning problems with linear recourse."""

import itertools
from typing import Any

import numpy as np
from downlinks import Arrays
from linear import Programme, Rule, Vector
from trial import Rows


def _equally_likely(name: str, outcomes: Any) -> Rows:
    return Rows({name: outcomes}, np.full(len(outcomes), 1 / len(outcomes)))


def battery(periods: int) -> Programme:
    """Sizes a solar plant and a battery, which ends each day with the charge that it began with."""
    step = 24 / periods
    hours = (np.arange(periods) + 0.5) * step

    def peak(hour: float, width: float) -> Any:
        return np.exp(-(((hours - hour) / width) ** 2))

    sun = np.maximum(np.sin((hours - 6) * np.pi / 12), 0)
    load = 60 + 25 * peak(8, 2) + 50 * peak(19, 2.5)
    tariff = 0.12 + 0.06 * peak(9, 3) + 0.22 * peak(19, 3)

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        return {
            "sun": sun * rng.beta(4, 2, (n, 1)),
            "load": load * rng.lognormal(0, 0.15, (n, 1)) * rng.lognormal(0, 0.05, (n, periods)),
            "price": tariff * rng.lognormal(0, 0.2, (n, 1)),
        }

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        plant = (0.28 * v["solar"] + 0.09 * v["energy"] + 0.06 * v["power"]).sum(-1)
        stored = step * (0.95 * v["charge"] - v["discharge"] / 0.95)
        return plant + step * (s["price"] * v["grid"]).sum(-1), [
            Rule(v["level"], np.roll(v["level"], 1, axis=-1) + stored, is_equality=True),
            Rule(s["load"] + v["charge"], v["grid"] + v["discharge"] + v["solar"] * s["sun"]),
            Rule(v["level"], v["energy"]),
            Rule(v["charge"], v["power"]),
            Rule(v["discharge"], v["power"]),
        ]

    sizes = dict.fromkeys(["solar", "energy", "power"], Vector(1))
    dispatch = dict.fromkeys(["grid", "charge", "discharge", "level"], Vector(periods))
    return Programme(sizes, dispatch, model, draw)


def farmer(copies: int) -> Programme:
    """Birge and Louveaux's farmer with each crop repeated. The optimum is −108,390 a copy."""

    def crops(wheat: float, corn: float, beets: float) -> Any:
        return np.tile([float(wheat), corn, beets], copies)

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        spent = v["acres"] @ crops(150, 230, 260) + v["bought"] @ crops(238, 210, 1000)
        earned = v["sold"] @ crops(170, 150, 36) + v["surplus"] @ crops(0, 0, 10)
        used = crops(200, 240, 0) + v["sold"] + v["surplus"]
        return spent - earned, [
            Rule(used, s["harvest"] * v["acres"] + v["bought"]),
            Rule(v["sold"], crops(1e5, 1e5, 6000)),
            Rule(v["acres"].sum(-1), 500 * copies),
        ]

    each = Vector(3 * copies)
    harvests = _equally_likely("harvest", np.outer([0.8, 1, 1.2], crops(2.5, 3, 20)))
    trade = dict.fromkeys(["bought", "sold", "surplus"], each)
    return Programme({"acres": each}, trade, model, harvests)


def newsvendor(items: int) -> Programme:
    """Exponential demands, and a budget of 60% of what the best orders would cost without one."""
    market = np.random.default_rng(1)
    means, costs = market.lognormal(3, 1, items), market.uniform(1, 10, items)
    prices = costs * market.uniform(1.2, 3, items)
    budget = 0.6 * costs @ (means * np.log(prices / costs))

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        spent, sold = v["order"] @ costs, v["sold"]
        rules = [Rule(spent, budget), Rule(sold, v["order"]), Rule(sold, s["demand"])]
        return spent - sold @ prices, rules

    return Programme(
        {"order": Vector(items)},
        {"sold": Vector(items)},
        model,
        lambda rng, n: {"demand": rng.exponential(means, (n, items))},
    )


def must_serve() -> Programme:
    """A capacity below 3 leaves a scenario with no decision. The optimum is 5."""

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        rules = [Rule(v["served"], v["capacity"]), Rule(s["demand"], v["served"])]
        return (v["capacity"] + v["served"]).sum(-1), rules

    demands = _equally_likely("demand", np.array([[1.0], [2], [3]]))
    return Programme({"capacity": Vector(1)}, {"served": Vector(1)}, model, demands)


def transport() -> Programme:
    """Three depots must serve four towns in full, in each of 81 scenarios."""
    fares = np.array([[2.0, 4, 5, 7], [6, 3, 2, 5], [8, 6, 4, 2]])

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        routes = v["shipped"].reshape(*v["shipped"].shape[:-1], *fares.shape)
        cost = v["capacity"] @ np.array([5.0, 6, 4]) + v["shipped"] @ fares.ravel()
        return cost, [Rule(routes.sum(-1), v["capacity"]), Rule(s["demand"], routes.sum(-2))]

    factors = np.array(list(itertools.product([0.6, 1, 1.4], repeat=4)))
    demands = _equally_likely("demand", factors * [40, 30, 50, 20])
    return Programme({"capacity": Vector(3)}, {"shipped": Vector(fares.size)}, model, demands)
