"""NumPy's entry-wise functions, written in the few that the core has."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._expression import Expression, Operand, entry_wise, exp, expression, truth, where

# Each of these cubes the error of an angle, which starts below 0.08.
_NEWTON_STEPS = 3


def _core(op: str) -> Callable[..., Expression]:
    return lambda *operands: entry_wise(op, *operands)


sqrt, log1p, sin, cos, tanh = map(_core, ("sqrt", "log1p", "sin", "cos", "tanh"))
rint, maximum, minimum = map(_core, ("rint", "maximum", "minimum"))


def _log(z: Expression) -> Expression:
    return _log(abs(z) ** 2) / 2 + 1j * angle(z) if z._is_complex else entry_wise("log", z)


def _expm1(a: Expression) -> Expression:
    """Exact near 0, where `exp(a) - 1` is not."""
    return exp(a) - 1 if a._is_complex else tanh(a / 2) * (exp(a) + 1)


def _logaddexp(a: Expression, b: Expression) -> Expression:
    """In this form the slope is right at `a = b` too."""
    top = maximum(a, b)
    return top + log1p(exp((a - top) + (b - top)))


def _sign(a: Expression) -> Expression:
    return (a > 0) - (a < 0)


def _floor(a: Expression) -> Expression:
    nearest = rint(a)
    return nearest - (nearest > a)


def _refined(guess: Expression, y: Operand, x: Operand, length: Expression) -> Expression:
    """The angle φ of (x, y), by `θ ← θ + sin(φ − θ)`."""
    for _ in range(_NEWTON_STEPS):
        guess = guess + (cos(guess) * y - sin(guess) * x) / length
    return guess


def _arctan(a: Expression) -> Expression:
    return _refined(math.pi / 2 * a / (1 + abs(a)), a, 1, sqrt(1 + a**2))


def _arctan2(y: Expression, x: Expression) -> Expression:
    x = x + (abs(x) + abs(y) == 0)
    guess = where(y < 0, -math.pi / 2, math.pi / 2) * (1 - x / (abs(x) + abs(y)))
    return _refined(guess, y, x, sqrt(x**2 + y**2))


def angle(z: Operand, deg: bool = False) -> Expression:
    own = expression(z)
    radians = _arctan2(own.imag, own.real)
    return radians * (180 / math.pi) if deg else radians


def _arcsinh(a: Expression) -> Expression:
    side = where(a < 0, -1, 1)
    return side * log1p(side * a + a**2 / (1 + sqrt(1 + a**2)))


def around(a: Operand, decimals: int = 0) -> Expression:
    return rint(expression(a) * 10.0**decimals) / 10.0**decimals if decimals else rint(a)


def clip(
    a: Operand, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> Expression:
    """An end that is None or infinite is open."""
    own = expression(a)
    for limit, ends, open_end in (
        (maximum, (a_min, min), -np.inf),
        (minimum, (a_max, max), np.inf),
    ):
        for end in (end for end in ends if end is not None):
            is_open = False if isinstance(end, Expression) else np.asarray(end) == open_end
            if np.any(is_open):
                own = (
                    where(is_open, own, limit(own, np.where(is_open, 0, end)))
                    if np.ndim(end)
                    else own
                )
            else:
                own = limit(own, end)
    return own


# Their operands arrive as expressions.
UFUNCS: dict[str, Callable[..., Expression]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "floor_divide": lambda a, b: _floor(a / b),
    "remainder": lambda a, b: a - b * _floor(a / b),
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "reciprocal": lambda a: 1 / a,
    "matmul": lambda a, b: a @ b,
    "power": lambda a, b: a**b,
    "float_power": lambda a, b: a**b,
    "square": lambda a: a**2,
    "sqrt": sqrt,
    "hypot": lambda a, b: sqrt(a**2 + b**2),
    "absolute": abs,
    "fabs": abs,
    "sign": _sign,
    "conjugate": Expression.conj,
    "maximum": maximum,
    "minimum": minimum,
    "exp": exp,
    "exp2": lambda a: exp(a * math.log(2)),
    "expm1": _expm1,
    "log": _log,
    "log1p": log1p,
    "log2": lambda a: _log(a) / math.log(2),
    "log10": lambda a: _log(a) / math.log(10),
    "logaddexp": _logaddexp,
    "sin": sin,
    "cos": cos,
    "tan": lambda a: sin(a) / cos(a),
    "arcsin": lambda a: _arctan2(a, sqrt((1 - a) * (1 + a))),
    "arccos": lambda a: _arctan2(sqrt((1 - a) * (1 + a)), a),
    "arctan": _arctan,
    "arctan2": _arctan2,
    "sinh": lambda a: (_expm1(a) - _expm1(-a)) / 2,
    "cosh": lambda a: (exp(a) + exp(-a)) / 2,
    "tanh": tanh,
    "arcsinh": _arcsinh,
    "arctanh": lambda a: (log1p(a) - log1p(-a)) / 2,
    "deg2rad": lambda a: a * (math.pi / 180),
    "rad2deg": lambda a: a * (180 / math.pi),
    "rint": rint,
    "floor": _floor,
    "ceil": lambda a: -_floor(-a),
    "trunc": lambda a: _sign(a) * _floor(abs(a)),
    "less": lambda a, b: a < b,
    "less_equal": lambda a, b: a <= b,
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "equal": lambda a, b: a == b,
    "not_equal": lambda a, b: a != b,
    "logical_and": lambda a, b: truth(a) & truth(b),
    "logical_or": lambda a, b: truth(a) | truth(b),
    "logical_not": lambda a: ~truth(a),
    "bitwise_and": lambda a, b: a & b,
    "bitwise_or": lambda a, b: a | b,
    "invert": lambda a: ~a,
}
