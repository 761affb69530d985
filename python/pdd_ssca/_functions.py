"""Means, probabilities and the functions that NumPy has no operator for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import _linalg
from ._events import event_of
from ._expression import Expression, Operand, Uses, expression
from ._text import formula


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
    formula: str
    # Whether it was written as a lower bound on the opposite event.
    is_opposite: bool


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
        self._event, self._formula = found, f"P({formula(event)})"

    def __le__(self, probability: float | Sequence[float]) -> Chance:
        return self._bounded(np.asarray(probability, float), at_least=False)

    def __ge__(self, probability: float | Sequence[float]) -> Chance:
        return self._bounded(np.asarray(probability, float), at_least=True)

    def _bounded(
        self, given: np.ndarray[tuple[int, ...], np.dtype[np.float64]], at_least: bool
    ) -> Chance:
        event, limit = (self._event.complement(), 1 - given) if at_least else (self._event, given)
        if not ((limit > 0) & (limit < 1)).all():
            raise ValueError(
                "the bound on a probability must lie between 0 and 1; for certainty, leave out "
                "pdd.P"
            )
        limits = np.broadcast_to(limit, event.margin.shape)
        text = f"{self._formula} {'>=' if at_least else '<='} {formula(expression(given))}"
        return Chance(E(event.margin), event.counts_ties, limits, text, at_least)


def _is_unsymmetric(matrix: Expression) -> bool:
    """Whether it is a constant that is not Hermitian."""
    values = matrix._detail
    return (
        matrix._op == "constant" and abs(values - values.conj().T).max() > 1e-6 * abs(values).max()
    )


def solve(matrix: Operand, right: Operand) -> Expression:
    """`A⁻¹·right`, for a Hermitian positive definite A, of which the lower triangle is read.

    A constant A may be any regular matrix, and for `np.linalg.solve` so may an expression.
    """
    a, b = _linalg.square(matrix, "solve"), expression(right)
    if not 1 <= b.ndim <= 2 or b.shape[0] != a.shape[0]:
        raise ValueError(f"the shape {b.shape} is no right side for a matrix of shape {a.shape}")
    if _is_unsymmetric(a):
        return _linalg.solve(a, b)
    return Expression("solve", [a, b], b.shape, a._is_complex or b._is_complex)


def logdet(matrix: Operand) -> Expression:
    """`ln det A`, for a Hermitian positive definite A, of which the lower triangle is read."""
    own = _linalg.square(matrix, "logdet")
    if _is_unsymmetric(own):
        raise ValueError("logdet needs a Hermitian matrix; for a constant, use np.linalg.slogdet")
    return Expression("logdet", [own], ())
