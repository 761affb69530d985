"""Problems with local optima, solved by a grid or from a start in every basin."""

from itertools import combinations, product

import numpy as np
from scipy import optimize
from scipy.special import ndtr

from ..model import Array, Arrays, Formulas, Policy, Problem, Rng, Term, Values, Variable
from ..references import fixed
from .draws import lognormal


def wells(rng: Rng, size: int) -> Problem:
    """Wells of unequal depth in `size` long-term variables, within 3 of the origin in each."""
    is_bounded, count = rng.random() < 0.5, int(rng.integers(2, 5))
    depths, widths = rng.uniform(1, 3, count), rng.uniform(0.6, 1.0, count)
    centres = rng.uniform(-3, 3, (count, size))

    def formulas(v: Values) -> Formulas:
        distances = (((v["place"] + v["drift"])[..., None, :] - centres) ** 2).sum(-1)
        gain = v["price"] * (np.exp(-distances / (2 * widths**2)) @ depths)
        return 2 + depths.sum() + 0.03 * (v["place"] ** 2).sum(-1) - gain, []

    def solve(rows: Arrays, weights: Array) -> Policy:
        def cost(place: Array) -> float:
            return float(weights @ formulas({**rows, "place": place})[0])

        ends = [optimize.minimize(cost, own, bounds=[(-4, 4)] * size).x for own in centres]
        return fixed(place=min(ends, key=cost))

    reach = 4 if is_bounded else np.inf
    return Problem(
        long={"place": Variable((size,), 1.5, -reach, reach, is_anchored=not is_bounded)},
        short={},
        formulas=formulas,
        samples=lambda z: {"drift": 0.2 * z[:, :-1], "price": lognormal(z[:, -1], 0.1)},
        width=size + 1,
        solve=solve,
        solved_rows=512,
    )


def facilities(rng: Rng, size: int) -> Problem:
    """Place `size` facilities, which start at one point, so that each customer has a near one."""
    towns, is_bounded = size + int(rng.integers(2)), rng.random() < 0.5
    angles = 2 * np.pi * (np.arange(towns) + rng.uniform(0, 0.5, towns)) / towns
    centres = rng.uniform(2, 4, (towns, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    ends, start = rng.dirichlet(np.full(towns, 8.0)).cumsum()[:-1], rng.uniform(-1, 1, 2)

    def samples(z: Array) -> Arrays:
        return {"customer": centres[np.searchsorted(ends, ndtr(z[:, 0]))] + 0.6 * z[:, 1:]}

    def distances(sites: Term, customers: Term) -> Term:
        return ((sites - customers[..., None, :]) ** 2).sum(-1)

    def solve(rows: Arrays, weights: Array) -> Policy:
        customers = rows["customer"]

        def lloyd(sites: Array) -> Array:
            for _ in range(15):
                shares = np.eye(size)[distances(sites, customers).argmin(-1)].T * weights
                totals = shares.sum(-1, keepdims=True)
                sites = np.divide(shares @ customers, totals, out=sites, where=totals > 0)
            return sites

        # From the towns, and from single customers for the sake of scenarios.
        groups = [*combinations(centres, size), *combinations(customers[:6], size)]
        found = [lloyd(np.array(group)) for group in groups]
        return fixed(sites=min(found, key=lambda own: weights @ distances(own, customers).min(-1)))

    reach = 6 if is_bounded else np.inf
    return Problem(
        long={"sites": Variable((size, 2), 3, -reach, reach, start, is_anchored=not is_bounded)},
        short={},
        formulas=lambda v: (2 + distances(v["sites"], v["customer"]).min(-1), []),
        samples=samples,
        width=3,
        solve=solve,
        solved_rows=1024,
        least_rows=1000,
    )


def short_wells(rng: Rng, size: int) -> Problem:
    """Each of `size` decisions follows its target over a row of ripples."""
    pull, height, pitch = rng.uniform(0.2, 0.6), rng.uniform(0.5, 1.5), rng.uniform(2, 4)
    means, grid = rng.uniform(-1.5, 1.5, size), np.linspace(-4, 4, 641)

    def cost(choice: Term, target: Term) -> Term:
        return pull * (choice - target) ** 2 + height * (2 + np.cos(pitch * choice))

    def decide(rows: Arrays) -> Arrays:
        return {"choice": grid[cost(grid, rows["target"][..., None]).argmin(-1)]}

    return Problem(
        long={},
        short={"choice": Variable((size,), 2, -4, 4)},
        formulas=lambda v: (cost(v["choice"], v["target"]).sum(-1), []),
        samples=lambda z: {"target": means + z},
        width=size,
        solve=lambda rows, weights: decide,
        sources=("scenarios", "sampler", "file"),
        scored_rows=2000,
    )


def links(rng: Rng, size: int) -> Problem:
    """The most sum rate of `size` links that disturb each other. It is often best to mute some."""
    limit, coupling = rng.uniform(3, 30), rng.uniform(0.1, 0.8)
    others = 1 - np.eye(size)
    means = rng.uniform(0.6, 1.4, (size, size)) * (np.eye(size) + coupling * others)
    # Some link is at full power in every optimum.
    grid = limit * np.array([own for own in product([0, 0.2, 0.5, 1], repeat=size) if 1 in own])

    def rate(power: Term, gain: Term) -> Term:
        heard = gain * power[..., None, :]
        signal = heard[..., np.arange(size), np.arange(size)]
        return np.log1p(signal / (1 + (heard * others).sum(-1))).sum(-1)

    def decide(rows: Arrays) -> Arrays:
        return {"power": grid[np.argmax([rate(own, rows["gain"]) for own in grid], axis=0)]}

    return Problem(
        long={},
        short={"power": Variable((size,), limit, 0, limit)},
        formulas=lambda v: (rate(v["power"], v["gain"]), []),
        samples=lambda z: {"gain": means * lognormal(z, 0.8).reshape(-1, size, size)},
        width=size**2,
        maximise=True,
        solve=lambda rows, weights: decide,
        sources=("scenarios", "sampler", "file"),
        scored_rows=1500,
    )
