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

from ._foreign import is_asked_by_scipy, let_pandas_defer, multiplies_as_matrix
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

# NumPy's functions by their names, such as "sum" and "linalg.norm". The module _numpy fills it.
NUMPY: dict[str, Callable[..., Any]] = {}

COMPARISONS = {"less", "less_equal", "equal", "complex_equal"}
# The most entries of an array that is sliced or summed, and of a named one.
_MOST_ENTRIES, MOST_NAMED_ENTRIES = 1 << 26, 1 << 23
_PARTIAL = {"log", "log1p", "sqrt", "power", "logdet"}
_LINEAR = {"add", "subtract", "negative", "take", "sum", "real", "imag", "conjugate"}
_PRODUCTS = {"multiply", "matmul", "divide"}


def _numpy(name: str) -> Callable[..., Expression]:
    if name not in NUMPY:
        raise TypeError(
            f"np.{name} cannot be used on an expression; docs/operations.md lists what can: "
            f"{', '.join(sorted(NUMPY))}"
        )
    return NUMPY[name]


def _method(name: str) -> Callable[..., Expression]:
    """NumPy's function of this name, as a method."""
    return lambda self, *arguments, **options: _numpy(name)(self, *arguments, **options)


class Expression:
    """An array with the shape of one sample. Operators, indexing and NumPy's ufuncs work on it."""

    __array_priority__ = 1000
    __pandas_priority__ = 5000
    # Whether it is a comparison that was written with its greater side first.
    _is_reversed = False

    cumsum, cumprod, prod = _method("cumsum"), _method("cumprod"), _method("prod")
    var, std, trace = _method("var"), _method("std"), _method("trace")
    dot, clip, round = _method("dot"), _method("clip"), _method("round")
    diagonal, squeeze = _method("diagonal"), _method("squeeze")
    ravel, flatten = _method("ravel"), _method("ravel")
    repeat, take = _method("repeat"), _method("take")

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
        let_pandas_defer(Expression)
        self._may_be_nan: bool = op in _PARTIAL or any(own._may_be_nan for own in operands)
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

    conjugate = conj

    def copy(self) -> Expression:
        """Itself, since an expression never changes."""
        return self

    def astype(self, dtype: Any) -> Expression:
        kind = np.dtype(dtype).kind
        if kind == "b":
            return truth(self)
        if kind not in "iufc" or (self._is_complex and kind != "c"):
            raise TypeError(f"astype cannot make this a {np.dtype(dtype)}; take .real or abs first")
        if kind in "iu" and not _is_condition(self):
            return _numpy("trunc")(self)
        return self + 0j if kind == "c" else self

    @property
    def mT(self) -> Expression:
        return self.swapaxes(-1, -2)

    def transpose(self, *axes: Any) -> Expression:
        return rearranged([self], lambda places: places.transpose(*axes))

    def reshape(self, *shape: Any, order: Any = "C") -> Expression:
        return rearranged([self], lambda places: places.reshape(*shape, order=order))

    def swapaxes(self, axis1: int, axis2: int) -> Expression:
        return rearranged([self], lambda places: places.swapaxes(axis1, axis2))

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

    def __setitem__(self, key: Any, value: Any) -> None:
        raise TypeError("an expression cannot be changed; use pdd.stack or pdd.where for a new one")

    def __round__(self, decimals: int = 0) -> Expression:
        return self.round(decimals)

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
        return entry_wise("multiply", self, self._factor(other))

    def __rmul__(self, other: Operand) -> Expression:
        return entry_wise("multiply", self._factor(other), self)

    def _factor(self, other: Operand) -> Operand:
        if self.shape and multiplies_as_matrix(other):
            raise TypeError(
                f"`*` of a {type(other).__name__} is a matrix product, and of an expression it is "
                "entry by entry; write @, or give an array"
            )
        return other

    def __floordiv__(self, other: Operand) -> Expression:
        return _numpy("floor_divide")(self, expression(other))

    def __mod__(self, other: Operand) -> Expression:
        return _numpy("remainder")(self, expression(other))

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
        return _reversed(entry_wise("less", other, self))

    def __ge__(self, other: Operand) -> Expression:
        return _reversed(entry_wise("less_equal", other, self))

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
        if is_asked_by_scipy():
            return np.array(None)
        raise TypeError(
            "an expression is no NumPy array; join expressions with pdd.stack([...]), and "
            "write a product as a @ b"
        )

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Operand, **options: Any
    ) -> Expression:
        if options:
            raise TypeError(
                f"np.{ufunc.__name__} takes no {next(iter(options))}= on an expression; write "
                "a = a + b, and not a += b, where a is an array"
            )
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return _numpy(name)(*map(expression, inputs))

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Expression:
        name = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
        return _numpy(name)(*arguments, **options)

    def __repr__(self) -> str:
        return f"<{'complex ' * self._is_complex}Expression `{self._op}` of shape {self.shape}>"


def expression(value: Operand) -> Expression:
    """An expression as it is, and numbers as a constant."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, list | tuple) and _holds_expressions(value):
        return stack(value)
    if hasattr(value, "tocoo"):
        return _sparse(value.tocoo())
    array = _finite(value)
    return Expression("constant", [], array.shape, array.dtype.kind == "c", array.copy())


def _holds_expressions(parts: Sequence[Any]) -> bool:
    return any(
        isinstance(own, Expression) or (isinstance(own, list | tuple) and _holds_expressions(own))
        for own in parts
    )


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
    if ends[-1] > _MOST_ENTRIES:
        raise ValueError(
            f"an expression has {ends[-1]} entries in one sample; keep it under {_MOST_ENTRIES}"
        )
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
        return Expression("complex_equal", operands, shape)
    # The core passes on a NaN in the first operand.
    if op in ("maximum", "minimum") and operands[1]._may_be_nan > operands[0]._may_be_nan:
        operands.reverse()
    if op in ("maximum", "minimum", "absolute") and any(Uses.MEAN in own._uses for own in operands):
        sign = -1 if op == "minimum" else 1
        both = [operands[0], -operands[0]] if op == "absolute" else operands
        pairs = rearranged(both, lambda *places: np.stack(np.broadcast_arrays(*places), -1))
        return sign * _greatest(sign * pairs)
    return Expression(op, operands, shape, is_complex)


def _reversed(comparison: Expression) -> Expression:
    comparison._is_reversed = True
    return comparison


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


def _power(left: Operand, right: Operand) -> Expression:
    base, exponent = expression(left), expression(right)
    if exponent._op != "constant" or exponent._is_complex:
        if base._op == "constant" and not base._is_complex and (base._detail <= 0).any():
            raise ValueError("an expression as an exponent needs a positive base")
        return exp(exponent * _numpy("log")(base))
    if exponent.shape:
        return _powers(base + np.zeros(exponent.shape), exponent._detail)
    power = float(exponent._detail)
    # |z|² is smooth at 0, where |z| is not.
    if power == 2 and base._op == "sqrt" and base._operands[0]._op == "squared_magnitude":
        return base._operands[0]
    if power == 2:
        own = base._operands[0] if base._op == "absolute" else base
        return own * own
    if not base._is_complex:
        return Expression("power", [base], base.shape, detail=power)
    if power in (0, 1):
        return base if power else expression(np.ones(base.shape, complex))
    if power % 1:
        raise TypeError(
            "np.power of a complex expression takes whole exponents; take abs(...) first"
        )
    if power < 0:
        return 1 / base**-power
    return base * base ** (power - 1) if power % 2 else (base ** (power / 2)) ** 2


def _powers(base: Expression, exponents: NDArray[Any]) -> Expression:
    """The entries with one exponent are raised together, which allows a negative base."""
    each = np.broadcast_to(exponents, base.shape).ravel()
    parts = [base.ravel()[each == own] ** own for own in np.unique(each)]
    return concatenate(parts)[np.argsort(np.argsort(each, kind="stable"))].reshape(base.shape)


def exp(z: Expression) -> Expression:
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
    test = expression(condition)
    return entry_wise("where", truth(test) if test._is_complex else test, a, b)


def stack(parts: Sequence[Operand], axis: int = 0) -> Expression:
    """Joins expressions of one shape along a new axis."""
    return rearranged([expression(part) for part in parts], lambda *places: np.stack(places, axis))


def concatenate(parts: Sequence[Operand], axis: int = 0) -> Expression:
    """Joins expressions along one of their axes."""
    return rearranged(
        [expression(part) for part in parts], lambda *places: np.concatenate(places, axis)
    )
