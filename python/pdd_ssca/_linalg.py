"""Products, norms and linear systems."""

from __future__ import annotations

import math
import string
from typing import Any

import numpy as np

from ._elementary import sqrt
from ._expression import Axes, Expression, Operand, concatenate, expression, rearranged


def square(matrix: Operand, function: str) -> Expression:
    own = expression(matrix)
    if own.ndim != 2 or own.shape[0] != own.shape[1]:
        raise ValueError(f"{function} needs a square matrix, and got the shape {own.shape}")
    return own


def _arranged(own: Expression, labels: str, wanted: str) -> Expression:
    """With its axes in the order of `wanted`. A label that repeats takes the diagonal."""
    return rearranged([own], lambda places: np.einsum(f"{labels}->{wanted}", places))


def _reduced(own: Expression, labels: str, kept: str) -> Expression:
    """Summed over the other labels, and with an axis of length 1 for each one that it lacks."""
    present = "".join(label for label in kept if label in labels)
    others = "".join(sorted(set(labels) - set(kept)))
    own = _arranged(own, labels, present + others)
    own = own.sum(tuple(range(len(present), own.ndim))) if others else own
    return own.reshape([own.shape[present.index(k)] if k in present else 1 for k in kept])


def einsum(subscripts: str, *operands: Operand, optimize: Any = False) -> Expression:
    """The operands are taken from the left, and each label is summed as soon as it can be."""
    if not isinstance(subscripts, str):
        raise TypeError("np.einsum takes its subscripts as text here, as in 'ij,j->i'")
    parts = [expression(own) for own in operands]
    # NumPy finds any mistake.
    np.einsum(subscripts, *(np.broadcast_to(False, own.shape) for own in parts), optimize=True)
    given, arrow, result = subscripts.replace(" ", "").partition("->")
    terms = given.split(",")
    counts = [own.ndim - len(term.replace(".", "")) for own, term in zip(parts, terms, strict=True)]
    leading = "".join(k for k in string.ascii_letters if k not in subscripts)[: max(counts)]
    if not arrow:
        result = "..." + "".join(sorted(k for k in given if k.isalpha() and given.count(k) == 1))
    result = result.replace("...", leading)
    terms = [
        t.replace("...", leading[len(leading) - n :]) for t, n in zip(terms, counts, strict=True)
    ]

    total, labels = parts[0], terms[0]
    for place in range(1, len(parts)):
        later, term = result + "".join(terms[place + 1 :]), terms[place]
        both = "".join(
            k for k in dict.fromkeys(labels + term) if k in later or (k in labels and k in term)
        )
        total, labels = _reduced(total, labels, both) * _reduced(parts[place], term, both), both
    return _reduced(total, labels, result)


def tensordot(a: Operand, b: Operand, axes: Any = 2) -> Expression:
    left, right = expression(a), expression(b)
    if isinstance(axes, int):
        axes = range(-axes, 0), range(axes)
    mine, theirs = (np.atleast_1d(own).astype(int).tolist() for own in axes)
    left = rearranged([left], lambda places: np.moveaxis(places, mine, range(-len(mine), 0)))
    right = rearranged([right], lambda places: np.moveaxis(places, theirs, range(len(theirs))))
    rows, inner = left.shape[: left.ndim - len(mine)], left.shape[left.ndim - len(mine) :]
    if inner != right.shape[: len(theirs)]:
        raise ValueError(
            f"the shapes {expression(a).shape} and {expression(b).shape} have no such product; "
            "give arrays whose summed axes have the same lengths"
        )
    product = left.reshape(math.prod(rows), -1) @ right.reshape(math.prod(inner), -1)
    return product.reshape(rows + right.shape[len(theirs) :])


def dot(a: Operand, b: Operand) -> Expression:
    left, right = expression(a), expression(b)
    if not (left.ndim and right.ndim):
        return left * right
    return left @ right if right.ndim <= 2 else tensordot(left, right, (-1, -2))


def inner(a: Operand, b: Operand) -> Expression:
    left, right = expression(a), expression(b)
    return tensordot(left, right, (-1, -1)) if left.ndim and right.ndim else left * right


def kron(a: Operand, b: Operand) -> Expression:
    left, right = expression(a), expression(b)
    spread = rearranged([left], lambda places: np.kron(places, np.ones(right.shape, int)))
    return spread * rearranged([right], lambda places: np.kron(np.ones(left.shape, int), places))


def norm(x: Operand, ord: Any = None, axis: Axes = None, keepdims: bool = False) -> Expression:
    size: Expression = abs(expression(x))
    np.linalg.norm(np.ones(size.shape), ord, axis)
    axes = tuple(range(size.ndim)) if axis is None else tuple(np.atleast_1d(axis))
    if ord in (None, "fro") or (ord == 2 and len(axes) == 1):
        return sqrt((size**2).sum(axes, keepdims))
    if len(axes) == 2:
        if ord not in (1, -1, np.inf, -np.inf):
            raise TypeError(
                f"np.linalg.norm with ord={ord!r} needs singular values, which expressions lack"
            )
        size, ord = size.sum(axes[abs(ord) != 1], True), math.copysign(np.inf, ord)
    if abs(ord) == np.inf:
        return size.max(axes, keepdims) if ord > 0 else size.min(axes, keepdims)
    if ord in (0, 1):
        return (size if ord else size != 0).sum(axes, keepdims)
    return (size ** float(ord)).sum(axes, keepdims) ** (1 / float(ord))


def solve(a: Operand, b: Operand) -> Expression:
    """For any regular matrix, by Gram-Schmidt on `[A | b]`, which needs no pivots."""
    matrix, right = expression(a), expression(b)
    if max(matrix.ndim, right.ndim) > 2:
        raise TypeError("np.linalg.solve takes no stacks here; solve one matrix at a time")
    square(matrix, "np.linalg.solve")
    size = len(matrix)
    if not 1 <= right.ndim <= 2 or len(right) != size:
        raise ValueError(
            f"the shape {right.shape} is no right side for a matrix of shape {matrix.shape}"
        )
    if matrix._op == "constant":
        double = matrix._detail.astype(np.result_type(matrix._detail, float))
        return expression(np.linalg.inv(double)) @ right
    rest, rows = concatenate([matrix, right.reshape(size, -1)], 1), []
    for _ in range(size):
        column, rest = rest[:, 0], rest[:, 1:]
        rows.append(column.conj() @ rest / (abs(column) ** 2).sum())
        rest = rest - column[:, None] * rows[-1]
    solution = rows.pop()[None]
    for row in reversed(rows):
        known = len(solution)
        solution = concatenate([(row[known:] - row[:known] @ solution)[None], solution])
    return solution.reshape(right.shape)


def inv(a: Operand) -> Expression:
    return solve(a, np.eye(*expression(a).shape[-1:] or [1]))
