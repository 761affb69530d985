"""Expressions as data. Python tracks their shapes and what they depend on, and computes nothing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from enum import Flag, auto
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._requests import numbers

Operand: TypeAlias = "Expression | ArrayLike"
Axes: TypeAlias = int | tuple[int, ...] | None


class Uses(Flag):
    """What an expression depends on, outside any mean."""

    NOTHING = 0
    LONG_TERM = auto()
    SHORT_TERM = auto()
    SAMPLE = auto()
    MEAN = auto()
    UNOBSERVED = auto()
    # A parameter, a multiplier or a weight.
    SOLVER = auto()
    RANDOM = SHORT_TERM | SAMPLE


# An expression's number stands for it in plain data, and leaves take their places in this order.
_NUMBERS = itertools.count()

COMPARISONS = {"less", "less_equal", "equal"}
_LINEAR = {"add", "subtract", "negative", "take", "sum", "real", "imag", "conjugate"}
_PRODUCTS = {"multiply", "matmul", "divide"}


class Expression:
    """An array with the shape of one sample. Operators, indexing and NumPy's ufuncs work on it."""

    __array_priority__ = 1000

    def __init__(
        self,
        op: str,
        operands: Sequence[Expression],
        shape: Sequence[int],
        is_complex: bool = False,
        detail: Any = None,
    ) -> None:
        self._op, self._operands, self._detail, self._is_complex = (
            op,
            tuple(operands),
            detail,
            is_complex,
        )
        self.shape, self._number = tuple(shape), next(_NUMBERS)
        if 0 in self.shape:
            raise ValueError(
                f"an expression of shape {self.shape} is empty; keep at least one entry"
            )
        self._uses: Uses = reduce(Uses.__or__, (own._uses for own in operands), Uses.NOTHING)
        # Whether it is affine in the long-term variables.
        self._is_affine: bool = all(own._is_affine for own in operands) and self._is_linear_in(
            Uses.LONG_TERM
        )
        if Uses.MEAN in self._uses and self._uses & Uses.RANDOM:
            raise ValueError(
                "a mean is mixed with what varies from sample to sample; put that inside "
                "pdd.E(...) too, and write a variance as pdd.E(a**2) - pdd.E(a)**2"
            )
        # Whether it is more than a weighted sum of means.
        self._is_composite: bool = not self._is_linear_in(Uses.MEAN) or any(
            own._is_composite for own in operands
        )

    def _is_linear_in(self, part: Uses) -> bool:
        used = [part in own._uses for own in self._operands]
        if self._op in _PRODUCTS:
            return not used[1] or (not used[0] and self._op != "divide")
        return self._op in _LINEAR or self._op == "mean" or not any(used)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def real(self) -> Expression:
        return Expression("real", [self], self.shape) if self._is_complex else self

    @property
    def imag(self) -> Expression:
        return Expression("imag", [self], self.shape)

    @property
    def T(self) -> Expression:
        return self.transpose()

    def conj(self) -> Expression:
        return Expression("conjugate", [self], self.shape, True) if self._is_complex else self

    def transpose(self, *axes: Any) -> Expression:
        return rearranged([self], lambda places: places.transpose(*axes))

    def reshape(self, *shape: Any, order: Any = "C") -> Expression:
        return rearranged([self], lambda places: places.reshape(*shape, order=order))

    def swapaxes(self, axis1: int, axis2: int) -> Expression:
        return rearranged([self], lambda places: places.swapaxes(axis1, axis2))

    def ravel(self) -> Expression:
        return self.reshape(-1)

    def diagonal(self) -> Expression:
        return rearranged([self], np.diagonal)

    def sum(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        """The sum of the entries of one sample. For the mean over samples, see `pdd.E`."""
        rows = self._along(axis, keepdims)
        return Expression("sum", [rows], rows.shape[:-1], self._is_complex)

    def mean(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        """The mean of the entries of one sample."""
        total = self.sum(axis, keepdims)
        return total / (self.size // total.size)

    def max(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        return _greatest(self._along(axis, keepdims))

    def min(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        return -(-self).max(axis, keepdims)

    def _along(self, axis: Axes, keepdims: bool) -> Expression:
        """With these axes merged into a last one."""
        kept = np.broadcast_to(0, self.shape).sum(axis, keepdims=keepdims).shape
        axes = tuple(range(self.ndim)) if axis is None else tuple(np.atleast_1d(axis))
        last = tuple(range(-len(axes), 0))
        return rearranged([self], lambda places: np.moveaxis(places, axes, last).reshape(*kept, -1))

    def __getitem__(self, key: Any) -> Expression:
        if any(
            isinstance(part, Expression) for part in (key if isinstance(key, tuple) else (key,))
        ):
            raise TypeError("an expression cannot be an index; write pdd.where(condition, a, b)")
        return rearranged([self], lambda places: places[key])

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a scalar expression has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return (self[k] for k in range(len(self)))

    def __add__(self, other: Operand) -> Expression:
        return entry_wise("add", self, other)

    def __radd__(self, other: Operand) -> Expression:
        return entry_wise("add", other, self)

    def __sub__(self, other: Operand) -> Expression:
        return entry_wise("subtract", self, other)

    def __rsub__(self, other: Operand) -> Expression:
        return entry_wise("subtract", other, self)

    def __mul__(self, other: Operand) -> Expression:
        return entry_wise("multiply", self, other)

    def __rmul__(self, other: Operand) -> Expression:
        return entry_wise("multiply", other, self)

    def __truediv__(self, other: Operand) -> Expression:
        return entry_wise("divide", self, other)

    def __rtruediv__(self, other: Operand) -> Expression:
        return entry_wise("divide", other, self)

    def __matmul__(self, other: Operand) -> Expression:
        return _matmul(self, other)

    def __rmatmul__(self, other: Operand) -> Expression:
        return _matmul(other, self)

    def __pow__(self, exponent: Operand) -> Expression:
        return _power(self, exponent)

    def __rpow__(self, base: Operand) -> Expression:
        return _power(base, self)

    def __neg__(self) -> Expression:
        return entry_wise("negative", self)

    def __pos__(self) -> Expression:
        return self

    def __abs__(self) -> Expression:
        if self._is_complex:
            return entry_wise("sqrt", Expression("squared_magnitude", [self], self.shape))
        return entry_wise("absolute", self)

    def __lt__(self, other: Operand) -> Expression:
        return entry_wise("less", self, other)

    def __le__(self, other: Operand) -> Expression:
        return entry_wise("less_equal", self, other)

    def __gt__(self, other: Operand) -> Expression:
        return entry_wise("less", other, self)

    def __ge__(self, other: Operand) -> Expression:
        return entry_wise("less_equal", other, self)

    def __eq__(self, other: Operand) -> Expression:  # type: ignore[override]
        return entry_wise("equal", self, other)

    def __ne__(self, other: Operand) -> Expression:  # type: ignore[override]
        return ~(self == other)

    def __and__(self, other: Operand) -> Expression:
        return _logical("and", self, other)

    def __rand__(self, other: Operand) -> Expression:
        return _logical("and", other, self)

    def __or__(self, other: Operand) -> Expression:
        return _logical("or", self, other)

    def __ror__(self, other: Operand) -> Expression:
        return _logical("or", other, self)

    def __invert__(self) -> Expression:
        return _logical("not", self)

    def any(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        rows = truth(self)._along(axis, keepdims)
        return Expression("any", [rows], rows.shape[:-1])

    def all(self, axis: Axes = None, keepdims: bool = False) -> Expression:
        return ~(~truth(self)).any(axis, keepdims)

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise TypeError(
            "an expression has no value yet, so `if`, `and`, `max` and `a <= b <= c` cannot use "
            "it; "
            "write pdd.where(condition, a, b), np.maximum(a, b), or two constraints"
        )

    def __float__(self) -> float:
        raise TypeError(
            "an expression has no value yet; use NumPy's functions, as in np.log(a), and not math's"
        )

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        raise TypeError("an expression is no NumPy array; join expressions with pdd.stack([...])")

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Operand, **options: Any
    ) -> Expression:
        if method != "__call__" or options or ufunc.__name__ not in _UFUNCS:
            raise TypeError(
                f"np.{ufunc.__name__} cannot be used so on an expression; plain calls of these "
                f"can: {', '.join(sorted(_UFUNCS))}"
            )
        return _UFUNCS[ufunc.__name__](*map(expression, inputs))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Expression:
        name = function.__name__
        if name in ("stack", "concatenate", "hstack", "vstack"):
            return rearranged(
                [expression(own) for own in arguments[0]],
                lambda *places: function(places, *arguments[1:], **options),
            )
        if name in _REARRANGEMENTS:
            return rearranged(
                [arguments[0]], lambda places: function(places, *arguments[1:], **options)
            )
        if name not in _FUNCTIONS:
            raise TypeError(
                f"{function.__module__}.{name} cannot be used on an expression; pdd.solve, "
                "pdd.logdet and these can: "
                f"{', '.join(sorted({*_FUNCTIONS, *_REARRANGEMENTS}))}"
            )
        return _FUNCTIONS[name](*arguments, **options)

    def __repr__(self) -> str:
        return f"<{'complex ' * self._is_complex}Expression `{self._op}` of shape {self.shape}>"


def expression(value: Operand) -> Expression:
    """An expression as it is, and numbers as a constant."""
    if isinstance(value, Expression):
        return value
    if hasattr(value, "tocoo"):
        return _sparse(value.tocoo())
    array = _finite(value)
    return Expression("constant", [], array.shape, array.dtype.kind == "c", array.copy())


def _finite(value: Any) -> NDArray[Any]:
    array = numbers(value, "a constant")
    if not np.isfinite(array).all():
        raise ValueError(
            "a constant is not finite; give finite numbers, and bounds as lower= and upper="
        )
    return array


def _sparse(matrix: Any) -> Expression:
    """One of SciPy's sparse matrices, in coordinates."""
    values = _finite(matrix.data)
    places = (matrix.row.astype(np.int64) * matrix.shape[-1] + matrix.col).tolist()
    real, imaginary = (
        Expression("sparse", [], matrix.shape, detail=[places, part.tolist()])
        for part in (values.real, values.imag)
    )
    return real + 1j * imaginary if values.dtype.kind == "c" else real


def rearranged(parts: Sequence[Expression], move: Callable[..., Any]) -> Expression:
    """What `move` does to arrays of the parts' shapes. NumPy finds the places and any mistake."""
    ends = np.cumsum([part.size for part in parts])
    places = np.asarray(
        move(
            *(
                np.arange(end - part.size, end).reshape(part.shape)
                for part, end in zip(parts, ends, strict=True)
            )
        )
    )
    return Expression(
        "take",
        parts,
        places.shape,
        any(part._is_complex for part in parts),
        places.ravel().tolist(),
    )


def entry_wise(op: str, *given: Operand) -> Expression:
    operands = [expression(own) for own in given]
    try:
        shape = np.broadcast_shapes(*(own.shape for own in operands))
    except ValueError:
        shapes = " and ".join(str(own.shape) for own in operands)
        raise ValueError(
            f"the shapes {shapes} do not broadcast together; each is that of one sample, with no "
            "axis for the samples"
        ) from None
    is_complex = any(own._is_complex for own in operands)
    if is_complex and op not in ("add", "subtract", "multiply", "divide", "negative", "equal"):
        raise TypeError(f"`{op}` needs real values; take .real, .imag or abs(...)**2 first")
    if op == "equal" and is_complex:
        difference = operands[0] - operands[1]
        return entry_wise(
            "equal",
            rearranged([difference.real, difference.imag], lambda *parts: np.stack(parts)),
            0,
        )
    if op in ("maximum", "minimum", "absolute") and any(Uses.MEAN in own._uses for own in operands):
        sign = -1 if op == "minimum" else 1
        both = [operands[0], -operands[0]] if op == "absolute" else operands
        pairs = rearranged(both, lambda *places: np.stack(np.broadcast_arrays(*places), -1))
        return sign * _greatest(sign * pairs)
    return Expression(op, operands, shape, is_complex)


def _is_condition(own: Expression) -> bool:
    if own._op == "constant":
        return bool(np.isin(own._detail, (0, 1)).all())
    if own._op == "take":
        return all(map(_is_condition, own._operands))
    return own._op in (*COMPARISONS, "and", "or", "not", "any")


def truth(value: Operand) -> Expression:
    """1 where it is not 0."""
    own = expression(value)
    return own if _is_condition(own) else own != 0


def _logical(op: str, *given: Operand) -> Expression:
    if not all(_is_condition(expression(own)) for own in given):
        raise TypeError("&, | and ~ take comparisons, each in brackets, as in (a < b) & (c < d)")
    return entry_wise(op, *given)


def _greatest(rows: Expression) -> Expression:
    if rows._is_complex:
        raise TypeError("`max` and `min` need real values; take .real, .imag or abs(...)**2 first")
    return Expression("greatest", [rows], rows.shape[:-1])


def _matmul(left: Operand, right: Operand) -> Expression:
    a, b = expression(left), expression(right)
    if not (a.ndim and b.ndim and a.shape[-1] == b.shape[max(b.ndim - 2, 0)]):
        raise ValueError(
            f"the shapes {a.shape} and {b.shape} have no matrix product; give vectors or matrices "
            "whose inner lengths agree"
        )
    if a.ndim > 2 or b.ndim > 2:
        leading = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])

        def matrix(own: Expression, place: tuple[int, ...]) -> Expression:
            axes = own.shape[:-2]
            return own[tuple(np.mod(place[len(place) - len(axes) :], axes))] if axes else own

        products = [_matmul(matrix(a, place), matrix(b, place)) for place in np.ndindex(leading)]
        shape = leading + products[0].shape
        return rearranged(products, lambda *places: np.stack(places).reshape(shape))
    return Expression("matmul", [a, b], a.shape[:-1] + b.shape[1:], a._is_complex or b._is_complex)


def _dot(left: Operand, right: Operand) -> Expression:
    if expression(right).ndim > 2:
        raise TypeError("np.dot takes no stack of matrices on its right here; write a @ b")
    return _matmul(left, right)


def _power(left: Operand, right: Operand) -> Expression:
    base, exponent = expression(left), expression(right)
    if exponent._op != "constant" or exponent.shape or exponent._is_complex:
        return _exp(exponent * entry_wise("log", base))
    power = float(exponent._detail)
    # |z|² is smooth at 0, where |z| is not.
    if power == 2 and base._op == "sqrt" and base._operands[0]._op == "squared_magnitude":
        return base._operands[0]
    if power == 2:
        own = base._operands[0] if base._op == "absolute" else base
        return own * own
    if base._is_complex:
        raise TypeError(
            "a complex expression can only be squared; take abs(...) first, or multiply"
        )
    return Expression("power", [base], base.shape, detail=power)


def _exp(z: Expression) -> Expression:
    if not z._is_complex:
        return entry_wise("exp", z)
    phase = entry_wise("cos", z.imag) + 1j * entry_wise("sin", z.imag)
    return phase if _is_imaginary(z) else entry_wise("exp", z.real) * phase


def _is_imaginary(z: Expression) -> bool:
    """Whether it is plainly an imaginary constant times something real."""
    while z._op in ("multiply", "negative", "take"):
        z, *others = [own for own in z._operands if own._is_complex]
        if others:
            return False
    return z._op == "constant" and not z._detail.real.any()


def where(condition: Operand, a: Operand, b: Operand) -> Expression:
    """`a` where the condition holds, and `b` elsewhere."""
    a, b = expression(a), expression(b)
    if a._is_complex or b._is_complex:
        return where(condition, a.real, b.real) + 1j * where(condition, a.imag, b.imag)
    return entry_wise("where", condition, a, b)


def _named(op: str) -> Callable[..., Expression]:
    return lambda *operands: entry_wise(op, *operands)


_UFUNCS: dict[str, Callable[..., Expression]] = {
    **{
        op: _named(op)
        for op in [
            "add",
            "subtract",
            "multiply",
            "divide",
            "negative",
            "sqrt",
            "log",
            "log1p",
            "sin",
            "cos",
            "tanh",
            "rint",
            "maximum",
            "minimum",
            "less",
            "less_equal",
            "equal",
        ]
    },
    "greater": lambda a, b: a > b,
    "greater_equal": lambda a, b: a >= b,
    "not_equal": lambda a, b: a != b,
    "matmul": _matmul,
    "power": _power,
    "exp": _exp,
    "exp2": lambda a: _exp(a * math.log(2)),
    "expm1": lambda a: _exp(a) - 1,
    "log2": lambda a: entry_wise("log", a) / math.log(2),
    "log10": lambda a: entry_wise("log", a) / math.log(10),
    "tan": lambda a: entry_wise("sin", a) / entry_wise("cos", a),
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "hypot": lambda a, b: entry_wise("sqrt", a**2 + b**2),
    "absolute": abs,
    "positive": lambda a: a,
    "conjugate": Expression.conj,
}
_REARRANGEMENTS = {
    "reshape",
    "transpose",
    "ravel",
    "diagonal",
    "flip",
    "roll",
    "moveaxis",
    "swapaxes",
    "squeeze",
    "expand_dims",
    "broadcast_to",
    "tile",
    "repeat",
}
_FUNCTIONS: dict[str, Callable[..., Expression]] = {
    "sum": Expression.sum,
    "mean": Expression.mean,
    "any": Expression.any,
    "all": Expression.all,
    "max": Expression.max,
    "min": Expression.min,
    "real": lambda a: a.real,
    "imag": lambda a: a.imag,
    "where": where,
    "dot": _dot,
    "vdot": lambda a, b: expression(a).conj().ravel() @ expression(b).ravel(),
    "outer": lambda a, b: expression(a).reshape(-1, 1) * expression(b).ravel(),
    "trace": lambda a: a.diagonal().sum(),
    "diag": lambda a: a.diagonal() if a.ndim == 2 else np.eye(len(a)) * a,
    "clip": lambda a, low, high: entry_wise("minimum", entry_wise("maximum", a, low), high),
    "norm": lambda a: entry_wise("sqrt", (abs(a) ** 2).sum()) if a.ndim == 1 else _vectors_only(),
}


def _vectors_only() -> Expression:
    raise TypeError("np.linalg.norm takes a vector here; write np.sqrt((abs(a)**2).sum())")
