"""Times dear long-term problems on one thread, and scores them in NumPy on fresh samples."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pdd_ssca as pdd
from downlinks import Arrays, Draw
from linear import Rule


class Terms(NamedTuple):
    cost: Any
    rules: list[Rule]
    # Each is a quantity and the cap on its mean.
    caps: list[tuple[Any, float]]


class Case(NamedTuple):
    variables: Arrays
    # From the variables and the samples by name: expressions, or arrays with samples in front.
    model: Callable[[Arrays, Arrays], Terms]
    draw: Draw


def expansion(buses: int, hours: int) -> Case:
    """Builds gas, wind, solar and batteries on a DC grid, under caps on CO2 and unserved energy."""
    rng, eye = np.random.default_rng(3), np.eye(buses)
    reach = max(buses // 3, 3)
    lines = [(i, i + 1) for i in range(buses)]
    lines += [(i, i + int(rng.integers(2, reach))) for i in range(0, buses, 3)]
    incidence = np.array([eye[a] - eye[b % buses] for a, b in lines])
    flows = (incidence / rng.uniform(0.05, 0.25, (len(lines), 1)))[:, 1:]
    plants, stores, step = buses // 3, max(buses // 10, 1), 24 / hours
    at_gas, at_green, at_store = eye[0::3][:plants].T, eye[1::3][:plants].T, eye[2::3][:stores].T
    base, limit = rng.uniform(20, 80, (buses, 1)), rng.uniform(60, 140, (len(lines), 1))
    quality, fuel = rng.uniform(0.8, 1.2, (plants, 1)), rng.uniform(50, 70, plants)
    clock, is_wind = (np.arange(hours) + 0.5) * step, np.arange(plants) % 2 == 0
    profile = 0.75 + 0.2 * np.exp(-((clock - 9) ** 2) / 9) + 0.4 * np.exp(-((clock - 19) ** 2) / 9)
    energy = base.sum() * profile.sum() * step

    def model(v: Arrays, s: Arrays) -> Terms:
        load, flow = base * s["load"][..., None, :], flows @ v["angle"]
        made = at_gas @ v["gas"] + at_green @ v["green"] + at_store @ (v["out"] - v["in"])
        stored, storage = step * (0.93 * v["in"] - v["out"] / 0.93), v["store_mw"][:, None]
        built = 220 * v["gas_mw"].sum() + v["green_mw"] @ np.where(is_wind, 480.0, 260.0)
        burnt = step * v["gas"].sum(-1)
        rules = [
            Rule(made + v["shed"] - incidence.T @ flow, load, is_equality=True),
            Rule(flow, limit),
            Rule(-flow, limit),
            Rule(v["gas"], v["gas_mw"][:, None]),
            Rule(v["green"], v["green_mw"][:, None] * s["weather"]),
            Rule(v["in"], storage),
            Rule(v["out"], storage),
            Rule(v["level"], 4 * storage),
            Rule(v["shed"], load),
            Rule(v["level"], np.roll(v["level"], 1, axis=-1) + stored, is_equality=True),
        ]
        unserved = step * v["shed"].sum(-1).sum(-1)
        caps = [(0.4 * burnt.sum(-1), 0.16 * energy), (unserved, 2e-3 * energy)]
        return Terms(built + 200 * v["store_mw"].sum() + burnt @ fuel, rules, caps)

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        gust = rng.normal(0, 0.9, (n, 1, 1)) + rng.normal(0, 0.4, (n, plants, 1))
        gust = gust + rng.normal(0, 0.15 * step**0.5, (n, plants, hours)).cumsum(-1)
        sun = np.maximum(np.sin((clock - 6) * np.pi / 12), 0) * rng.beta(4, 2, (n, 1, 1))
        weather = quality * np.where(is_wind[:, None], 1 / (1 + np.exp(0.7 - gust)), sun)
        return {"load": profile * rng.lognormal(0, 0.08, (n, 1)), "weather": np.minimum(weather, 1)}

    sizes = {"gas_mw": plants, "green_mw": plants, "store_mw": stores}
    hourly = {"gas": plants, "green": plants, "shed": buses}
    hourly |= dict.fromkeys(["in", "out", "level"], stores)
    variables: Arrays = {name: pdd.LongTerm(name, size, lower=0) for name, size in sizes.items()}
    variables |= {name: pdd.ShortTerm(name, (n, hours), lower=0) for name, n in hourly.items()}
    return Case(variables | {"angle": pdd.ShortTerm("angle", (buses - 1, hours))}, model, draw)


def pooling() -> Case:
    """Contracts five crudes, and blends them through two pools under limits on sulphur."""
    buy, sell, limit = np.array([6.0, 9, 16, 12, 10]), np.array([9.0, 15, 12]), [2.5, 1.5, 2]

    def model(v: Arrays, s: Arrays) -> Terms:
        feed, out, direct, quality = v["feed"], v["out"], v["direct"], v["quality"]
        made, drawn = out.sum(-2) + direct, out.sum(-1)
        bought = feed.sum(-1) @ buy[:4] + buy[4] * direct.sum(-1)
        sulphur = (quality[..., None] * out).sum(-2) + s["sulphur"][..., 4:] * direct
        rules = [
            Rule(feed.sum(-2), drawn, is_equality=True),
            Rule((s["sulphur"][..., :4, None] * feed).sum(-2), quality * drawn, is_equality=True),
            Rule(sulphur, made * limit),
            Rule(made, s["demand"]),
            Rule(feed.sum(-1), v["contract"][:4]),
            Rule(direct.sum(-1), v["contract"][4]),
        ]
        return Terms(0.25 * v["contract"] @ buy + 0.75 * bought - made @ sell, rules, [])

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        return {
            "sulphur": rng.uniform(0.85, 1.15, (n, 5)) * [3, 2.4, 0.8, 1.3, 2],
            "demand": rng.uniform(0.6, 1.4, (n, 3)) * [100, 200, 150],
        }

    variables = {
        "contract": pdd.LongTerm("contract", 5, lower=0, upper=400),
        "feed": pdd.ShortTerm("feed", (4, 2), lower=0),
        "out": pdd.ShortTerm("out", (2, 3), lower=0),
        "direct": pdd.ShortTerm("direct", 3, lower=0),
        "quality": pdd.ShortTerm("quality", 2, lower=0.5, upper=3.5),
    }
    return Case(variables, model, draw)


def measure(case: Case) -> list[str]:
    fresh = case.draw(np.random.default_rng(999), 4000)
    start = time.perf_counter()
    samples = {name: pdd.Sample(name, rows.shape[1:]) for name, rows in fresh.items()}
    cost, rules, caps = case.model(case.variables, samples)
    constraints = [a == b if is_equality else a <= b for a, b, is_equality in rules]
    constraints += [pdd.E(quantity) <= cap for quantity, cap in caps]
    problem = pdd.Problem(pdd.Minimize(pdd.E(cost)), constraints)
    result = problem.train(case.draw, threads=1, progress=False)
    seconds = time.perf_counter() - start

    cost, rules, caps = case.model(result.policy.decide(fresh), fresh)
    violation = max(
        np.max(abs(a - b) if is_equality else a - b) / max(np.abs(b).mean(), 1)
        for a, b, is_equality in rules
    )
    used = ", ".join(f"{quantity.mean() / cap:.3f}" for quantity, cap in caps)
    return [result.status, f"{cost.mean():.6g}", used, f"{violation:.1g}", f"{seconds:.1f}"]


CASES: dict[str, Callable[[], Case]] = {
    "expansion, 9 buses": lambda: expansion(9, 8),
    "expansion, 30 buses": lambda: expansion(30, 24),
    "pooling": pooling,
}

if __name__ == "__main__":
    print("| problem | status | cost | means over their caps | violation | seconds |")
    print("|---|---|---|---|---|---|")
    for name, case in CASES.items():
        if any(part in name for part in sys.argv[1:] or [""]):
            print("|", " | ".join([name, *measure(case())]), "|", flush=True)
