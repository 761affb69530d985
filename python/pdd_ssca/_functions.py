"""Means, probabilities and the functions that NumPy has no operator for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._events import Event, event_of
from ._expression import Expression, Operand, Uses, expression, rearranged, where

__all__ = ["Chance", "E", "P", "concatenate", "logdet", "solve", "stack", "where"]


def E(value: Operand) -> Expression:
    """The mean over the samples, entry by entry. Any function may be taken of it."""
    inner = expression(value)
    if Uses.MEAN in inner._uses:
        raise ValueError(
            "a mean is taken inside another; write a function of means, such as a variance as "
            "pdd.E(a**2) - pdd.E(a)**2"
        )
    mean = Expression("mean", [inner], inner.shape, inner._is_complex)
    mean._uses, mean._is_affine = Uses.MEAN | (inner._uses & Uses.SOLVER), False
    return mean


@dataclass(frozen=True, eq=False)
class Chance:
    """Each entry of `margin` may be positive, or with ties 0, with at most this probability."""

    # The mean of the margin, which the core counts and does not average.
    margin: Expression
    counts_ties: bool
    probability: np.ndarray[tuple[int, ...], np.dtype[np.float64]]


class P:
    """The probability of an event: an objective, or as in `pdd.P(rate <= 1) <= 0.05`.

    Inequalities are joined by `&`, `|`, `~`, `.all()` and `.any()`.
    """

    def __init__(self, event: Expression) -> None:
        found = event_of(event) if isinstance(event, Expression) else None
        if found is None or Uses.MEAN in event._uses:
            raise TypeError(
                "pdd.P takes inequalities with no mean in them, as in pdd.P(rate <= 1) or "
                "pdd.P((rates <= 1).any())"
            )
        self._event = found

    def __le__(self, probability: float | Sequence[float]) -> Chance:
        return self._bounded(self._event, np.asarray(probability, float))

    def __ge__(self, probability: float | Sequence[float]) -> Chance:
        return self._bounded(self._event.complement(), 1 - np.asarray(probability, float))

    @staticmethod
    def _bounded(event: Event, limit: np.ndarray[tuple[int, ...], np.dtype[np.float64]]) -> Chance:
        if not ((limit > 0) & (limit < 1)).all():
            raise ValueError(
                "the bound on a probability must lie between 0 and 1; for certainty, leave out "
                "pdd.P"
            )
        return Chance(
            E(event.margin), event.counts_ties, np.broadcast_to(limit, event.margin.shape)
        )


def _square(matrix: Operand, function: str) -> Expression:
    own = expression(matrix)
    if own.ndim != 2 or own.shape[0] != own.shape[1]:
        raise ValueError(f"{function} needs a square matrix, and got the shape {own.shape}")
    return own


def solve(matrix: Operand, right: Operand) -> Expression:
    """`A⁻¹·right`, for a Hermitian positive definite A, of which the lower triangle is read."""
    a, b = _square(matrix, "solve"), expression(right)
    if not 1 <= b.ndim <= 2 or b.shape[0] != a.shape[0]:
        raise ValueError(f"the shape {b.shape} is no right side for a matrix of shape {a.shape}")
    return Expression("solve", [a, b], b.shape, a._is_complex or b._is_complex)


def logdet(matrix: Operand) -> Expression:
    """`ln det A`, for a Hermitian positive definite A, of which the lower triangle is read."""
    return Expression("logdet", [_square(matrix, "logdet")], ())


def stack(parts: Sequence[Operand], axis: int = 0) -> Expression:
    """Joins expressions of one shape along a new axis."""
    return rearranged([expression(part) for part in parts], lambda *places: np.stack(places, axis))


def concatenate(parts: Sequence[Operand], axis: int = 0) -> Expression:
    """Joins expressions along one of their axes."""
    return rearranged(
        [expression(part) for part in parts], lambda *places: np.concatenate(places, axis)
    )
