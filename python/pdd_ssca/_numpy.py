"""Every NumPy function that takes expressions. docs/operations.md lists the same."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _elementary, _linalg
from ._expression import (
    NUMPY,
    Axes,
    Expression,
    Operand,
    concatenate,
    expression,
    rearranged,
    where,
)

Join = Callable[[Expression, Expression], Expression]


def _scan(join: Join) -> Callable[..., Expression]:
    """Running results in log₂ n rounds, each of which doubles their reach."""

    def scan(a: Operand, axis: int | None = None) -> Expression:
        own = expression(a)
        own, axis = (own.ravel(), 0) if axis is None else (own, axis)
        own, reach = own.swapaxes(0, axis), 1
        while reach < len(own):
            own, reach = concatenate([own[:reach], join(own[reach:], own[:-reach])]), 2 * reach
        return own.swapaxes(0, axis)

    return scan


def _prod(a: Operand, axis: Axes = None, *, keepdims: bool = False) -> Expression:
    rows = expression(a)._along(axis, keepdims)
    while (count := rows.shape[-1]) > 1:
        products = rows[..., : count // 2] * rows[..., count // 2 : count // 2 * 2]
        rows = concatenate([products, rows[..., -1:]], -1) if count % 2 else products
    return rows[..., 0]


def _diff(
    a: Operand, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None
) -> Expression:
    if n < 0:
        raise ValueError(f"np.diff got n={n}; give 0 or more")
    if n == 0:
        return expression(a)
    own = expression(a).swapaxes(0, axis)

    def end(given: Operand) -> Expression:
        value = expression(given)
        return value.swapaxes(0, axis) if value.ndim else value + np.zeros((1, *own.shape[1:]))

    if prepend is not None:
        own = concatenate([end(prepend), own])
    if append is not None:
        own = concatenate([own, end(append)])
    for _ in range(n):
        own = own[1:] - own[:-1]
    return own.swapaxes(0, axis)


def _var(a: Operand, axis: Axes = None, *, ddof: float = 0, keepdims: bool = False) -> Expression:
    own = expression(a)
    squares = (abs(own - own.mean(axis, True)) ** 2).sum(axis, keepdims)
    return squares / (own.size // squares.size - ddof)


def _std(a: Operand, axis: Axes = None, *, ddof: float = 0, keepdims: bool = False) -> Expression:
    return _elementary.sqrt(_var(a, axis, ddof=ddof, keepdims=keepdims))


def _average(
    a: Operand, axis: int | None = None, weights: Any = None, *, keepdims: bool = False
) -> Expression:
    own = expression(a)
    if weights is None:
        return own.mean(axis, keepdims)
    shares = expression(weights)
    np.average(np.ones(own.shape), axis, np.ones(shares.shape))
    if shares.shape != own.shape:
        shares = shares.reshape([-1 if k == (axis or 0) % own.ndim else 1 for k in range(own.ndim)])
    return (own * shares).sum(axis, keepdims) / shares.sum(axis, keepdims)


def _reduction(method: Callable[..., Expression]) -> Callable[..., Expression]:
    return lambda a, axis=None, *, keepdims=False: method(expression(a), axis, keepdims)


def _moving(function: Callable[..., Any]) -> Callable[..., Expression]:
    """NumPy moves the places. Where it writes a 0, that is the place of a constant 0."""

    def move(a: Operand, /, *arguments: Any, **options: Any) -> Expression:
        zero = [expression(0.0)] if function in (np.diag, np.triu, np.tril) else []
        parts = [*zero, expression(a)]
        return rearranged(parts, lambda *places: function(places[-1], *arguments, **options))

    return move


def _joining(function: Callable[..., Any]) -> Callable[..., Expression]:
    def join(parts: Any, /, *arguments: Any, **options: Any) -> Expression:
        given = [expression(own) for own in parts]
        return rearranged(given, lambda *places: function(places, *arguments, **options))

    return join


def _append(arr: Operand, values: Operand, axis: int | None = None) -> Expression:
    return rearranged([expression(arr), expression(values)], lambda a, b: np.append(a, b, axis))


_MOVES = re.findall(
    r"\w+",
    "reshape ravel transpose swapaxes moveaxis squeeze expand_dims broadcast_to flip fliplr "
    "flipud roll tile repeat take delete diagonal diag triu tril ",
)
_JOINS = ["stack", "concatenate", "hstack", "vstack", "column_stack"]

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _moving(getattr(np, name)) for name in _MOVES},
    **{name: _joining(getattr(np, name)) for name in _JOINS},
    **{
        name: _reduction(getattr(Expression, name))
        for name in ["sum", "mean", "max", "min", "any", "all"]
    },
    "amax": _reduction(Expression.max),
    "amin": _reduction(Expression.min),
    "append": _append,
    "prod": _prod,
    "var": _var,
    "std": _std,
    "average": _average,
    "cumsum": _scan(Expression.__add__),
    "cumprod": _scan(Expression.__mul__),
    "diff": _diff,
    "shape": lambda a: a.shape,
    "ndim": lambda a: a.ndim,
    "size": lambda a: a.size,
    "real": lambda val: val.real,
    "imag": lambda val: val.imag,
    "angle": _elementary.angle,
    "round": _elementary.around,
    "around": _elementary.around,
    "clip": _elementary.clip,
    "where": where,
    "dot": _linalg.dot,
    "vdot": lambda a, b: expression(a).conj().ravel() @ expression(b).ravel(),
    "inner": _linalg.inner,
    "outer": lambda a, b: expression(a).reshape(-1, 1) * expression(b).ravel(),
    "tensordot": _linalg.tensordot,
    "einsum": _linalg.einsum,
    "kron": _linalg.kron,
    "trace": lambda a, offset=0, axis1=0, axis2=1: a.diagonal(offset, axis1, axis2).sum(-1),
    "linalg.norm": _linalg.norm,
    "linalg.solve": _linalg.solve,
    "linalg.inv": _linalg.inv,
}


def _checked(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """It refuses by name the arguments that it does not take."""
    signature = inspect.signature(function)

    def call(*arguments: Any, **options: Any) -> Any:
        try:
            signature.bind(*arguments, **options)
            if unknown := options.keys() & {"out", "dtype", "casting"}:
                raise TypeError(f"it takes no {unknown.pop()}=")
        except TypeError as cause:
            raise TypeError(f"np.{name} cannot be called so on an expression: {cause}") from None
        return function(*arguments, **options)

    return call


def register() -> None:
    NUMPY.update(_elementary.UFUNCS)
    NUMPY.update({name: _checked(name, function) for name, function in FUNCTIONS.items()})
