"""Distributions as functions of standard normal columns."""

from collections.abc import Callable

import numpy as np

from ..model import Array, Arrays, Term


def lognormal(normals: Array, spread: Term) -> Array:
    """With a mean of 1."""
    return np.asarray(np.exp(spread * normals - spread**2 / 2))


def circular(normals: Array) -> Array:
    """Complex, with a mean square of 1. It takes two columns for each entry."""
    return np.asarray((normals[:, ::2] + 1j * normals[:, 1::2]) / np.sqrt(2))


def market(means: Array, spread: float) -> Callable[[Array], Arrays]:
    """A demand for each mean, and from one more column a price near 1."""
    return lambda z: {
        "demand": means * lognormal(z[:, :-1], spread),
        "price": lognormal(z[:, -1], 0.1),
    }
