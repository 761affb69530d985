"""Problems with up to 1,300 decisions, which take other methods than small ones do."""

import numpy as np

from ..model import Array, Arrays, Formulas, Hard, Policy, Problem, Rng, Term, Values, Variable
from ..references import bracket
from .draws import circular, lognormal

SOURCES = ("scenarios", "sampler", "file")


def planted(rng: Rng, size: int) -> Problem:
    """A convex problem in `20 * size` decisions, whose samples are made from their optimum.

    Each limit is its left side at the optimum. The reward is the cost's gradient there, plus the
    priced gradients of the limits, so that the optimality conditions hold.
    """
    count, is_dense, is_positive = 20 * size, *(rng.random(2) < 0.5)
    kinds = [own for own in ("ball", "halfspace", "plane", "quartic") if rng.random() < 0.45]
    weights, tilts = rng.uniform(0.5, 2, count), rng.uniform(-1, 2, (2, count))
    prices, means = rng.uniform(0.1, 0.5, 4), rng.uniform(-1, 2, count)
    before = np.roll(np.arange(count), 1)

    def cost(y: Term) -> Term:
        if is_dense:
            return (weights * y**2).sum(-1) + np.sqrt(count * (1 + (y**2).sum(-1)))
        return (weights * y**2 + np.sqrt(1 + (y - y[..., before]) ** 2)).sum(-1)

    def slopes(y: Array) -> Array:
        if is_dense:
            pull = y * np.sqrt(count / (1 + (y**2).sum(-1, keepdims=True)))
        else:
            tension = (y - y[:, before]) / np.sqrt(1 + (y - y[:, before]) ** 2)
            pull = tension - np.roll(tension, -1, axis=-1)
        return np.asarray(2 * weights * y + pull)

    def sides(y: Term) -> dict[str, tuple[Term, Term]]:
        """Each limit's left side and its gradient."""
        return {
            "ball": ((y**2).sum(-1), 2 * y),
            "halfspace": (y @ tilts[0], tilts[0]),
            "plane": (y @ tilts[1], tilts[1]),
            "quartic": ((y**4).sum(-1), 4 * y**3),
        }

    def samples(z: Array) -> Arrays:
        free = means + 0.4 * z
        best = np.maximum(free, 0) if is_positive else free
        rows, reward = {"best": best}, slopes(best) + free - best
        for kind, price in zip(kinds, prices, strict=False):
            rows[kind], gradient = sides(best)[kind]
            reward = reward + price * gradient
        return {**rows, "reward": reward}

    def formulas(v: Values) -> Formulas:
        left = sides(v["amount"])
        return (v["reward"] * v["amount"]).sum(-1) + count - cost(v["amount"]), [
            Hard(kind, left[kind][0], v[kind], is_equality=kind == "plane") for kind in kinds
        ]

    return Problem(
        long={},
        short={"amount": Variable((count,), 2, 0 if is_positive else -np.inf)},
        formulas=formulas,
        samples=samples,
        width=count,
        maximise=True,
        solve=lambda rows, weights: lambda fresh: {"amount": fresh["best"]},
        sources=SOURCES,
        solved_rows=2,
        scored_rows=200,
    )


def carriers(rng: Rng, size: int) -> Problem:
    """Buy power once, and spread it over `20 * size` fading carriers in each sample."""
    count, noise = 20 * size, 10 ** rng.uniform(-14, -11)
    watts, spread = 10 ** rng.uniform(-1, 1.5), rng.uniform(0.4, 1.2)
    gains = rng.uniform(1, 8, count) * noise * count / watts
    rent = rng.uniform(0.4, 0.8) * count / watts

    def formulas(v: Values) -> Formulas:
        rate = np.log1p(v["gain"] * v["power"] / noise).sum(-1)
        return rate - rent * v["supply"], [Hard("supply", v["power"].sum(-1), v["supply"])]

    def level(rows: Arrays, supply: float) -> Array:
        floors = np.sort(noise / rows["gain"], axis=-1)
        return np.asarray(((supply + floors.cumsum(-1)) / np.arange(1, count + 1)).min(-1))

    def solve(rows: Arrays, weights: Array) -> Policy:
        # One more watt gains the inverse of the water level.
        _, supply = bracket(lambda supply: float(weights @ (1 / level(rows, supply))) - rent)
        return lambda fresh: {
            "supply": np.array(supply),
            "power": np.maximum(level(fresh, supply)[:, None] - noise / fresh["gain"], 0),
        }

    return Problem(
        long={"supply": Variable((), watts, 0)},
        short={"power": Variable((count,), watts / count, 0)},
        formulas=formulas,
        samples=lambda z: {"gain": gains * lognormal(z, spread)},
        width=count,
        maximise=True,
        solve=solve,
        sources=SOURCES,
        solved_rows=64,
        scored_rows=200,
    )


def precoder(rng: Rng, size: int) -> Problem:
    """The most sum rate for `size` users. The reference is WMMSE, which may end a little low."""
    antennas = size * int(rng.integers(2, 5))
    watts, noise = 10 ** rng.uniform(-1, 1.6), 10 ** rng.uniform(-14, -11)
    amplitudes = np.sqrt(10 ** rng.uniform(0, 1.5, (size, 1)) * noise / watts)
    users, others = np.arange(size), 1 - np.eye(size)

    def formulas(v: Values) -> Formulas:
        heard = abs(v["channel"] @ v["beams"]) ** 2
        sinr = heard[..., users, users] / (noise + (heard * others).sum(-1))
        power = (abs(v["beams"]) ** 2).sum((-2, -1))
        return np.log2(1 + sinr).sum(-1), [Hard("power", power, watts)]

    def decide(rows: Arrays) -> Arrays:
        """At unit power and noise, which WMMSE keeps by scaling."""
        channel = rows["channel"] * np.sqrt(watts / noise)
        adjoint = channel.conj().swapaxes(-1, -2)
        gram, beams = channel @ adjoint, adjoint
        for _ in range(60):
            beams = beams / np.linalg.norm(beams, axis=(-2, -1), keepdims=True)
            heard = channel @ beams
            wanted, total = heard[:, users, users], 1 + (abs(heard) ** 2).sum(-1)
            gain = wanted / (total - abs(wanted) ** 2)
            load = abs(gain * wanted) / total
            matrix = load[..., None] * gram + load.sum(-1)[:, None, None] * np.eye(size)
            beams = adjoint @ np.linalg.solve(matrix, gain[..., None] * np.eye(size))
        lengths = np.linalg.norm(beams, axis=(-2, -1), keepdims=True)
        return {"beams": np.sqrt(watts) * beams / lengths}

    beams = Variable((antennas, size), np.sqrt(watts / antennas / size), is_complex=True)
    return Problem(
        long={},
        short={"beams": beams},
        formulas=formulas,
        samples=lambda z: {"channel": amplitudes * circular(z).reshape(-1, size, antennas)},
        width=2 * size * antennas,
        maximise=True,
        solve=lambda rows, weights: decide,
        sources=SOURCES,
        solved_rows=2,
        scored_rows=200,
    )
