"""The families of problems. Each is a function of a generator and a size.

A family draws its variant and its sources first, so that a smaller size keeps them. If it suits a
series, its last normal column is the one that stays independent.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ..model import Problem, Rng
from . import chance, complex_valued, convex, discontinuous, large, linear, nonconvex


@dataclass(frozen=True)
class Family:
    kind: str
    build: Callable[[Rng, int], Problem]
    sizes: range


FAMILIES = {
    build.__name__: Family(kind, build, range(least, most + 1))
    for kind, build, least, most in (
        ("linear", linear.network, 1, 4),
        ("linear", linear.must_serve, 1, 4),
        ("linear", linear.newsvendor, 1, 30),
        ("linear", linear.storage, 2, 6),
        ("convex", convex.water_filling, 1, 8),
        ("convex", convex.tracking, 1, 6),
        ("convex", convex.utility, 2, 8),
        ("convex", convex.norm, 2, 8),
        ("non-convex", nonconvex.wells, 1, 3),
        ("non-convex", nonconvex.facilities, 2, 3),
        ("non-convex", nonconvex.short_wells, 1, 3),
        ("non-convex", nonconvex.links, 2, 4),
        ("complex", complex_valued.beam, 2, 8),
        ("complex", complex_valued.sinr_targets, 2, 3),
        ("complex", complex_valued.surface, 2, 24),
        ("chance", chance.gaussian, 1, 6),
        ("chance", chance.whole_demand, 1, 3),
        ("chance", chance.joint, 2, 5),
        ("chance", chance.loss_of_load, 1, 2),
        ("discontinuous", discontinuous.flat_fee, 1, 10),
        ("discontinuous", discontinuous.whole_units, 1, 4),
        ("discontinuous", discontinuous.price_breaks, 1, 4),
        ("large", large.planted, 2, 65),
        ("large", large.carriers, 2, 65),
        ("large", large.precoder, 3, 8),
    )
}
