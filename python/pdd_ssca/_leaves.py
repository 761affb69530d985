"""The named things that a problem is written in."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._expression import MOST_NAMED_ENTRIES, Expression, Uses
from ._requests import require_type

# The lower bound, the upper bound, the start and the scale of one real, where it has them.
Entry = tuple[float | None, float | None, float | None, float | None]


@dataclass(frozen=True)
class Field:
    """A leaf as plain data."""

    row: str
    name: str
    shape: tuple[int, ...]
    is_complex: bool
    number: int
    width: int
    is_unobserved: bool
    entries: tuple[Entry, ...] = ()


class Leaf(Expression):
    _row: ClassVar[str]
    _kind: ClassVar[Uses]

    def __init__(
        self, name: str, shape: int | tuple[int, ...] = (), *, complex: bool = False
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII):
            raise ValueError(
                f"{name!r} cannot be a name; start with a letter, and go on with letters, digits "
                "or _"
            )
        require_type("complex", complex, bool)
        super().__init__("leaf", [], np.broadcast_shapes(shape), complex)
        self.name, self._uses = name, self._kind
        if self.size > MOST_NAMED_ENTRIES:
            raise ValueError(
                f"`{name}` has {self.size} entries, and may have {MOST_NAMED_ENTRIES}; give the "
                "shape of one sample, with no axis for the samples"
            )

    @property
    def _width(self) -> int:
        return self.size * (1 + self._is_complex)

    def _field(self) -> Field:
        is_unobserved = Uses.UNOBSERVED in self._uses
        return Field(
            self._row,
            self.name,
            self.shape,
            self._is_complex,
            self._number,
            self._width,
            is_unobserved,
        )

    def __repr__(self) -> str:
        complex = ", complex=True" * self._is_complex
        return f"{type(self).__name__}({self.name!r}, {self.shape}{complex})"


class Sample(Leaf):
    """A random quantity. `shape` is that of one sample.

    If it is not `observed`, as an estimate's error is not, no decision may depend on it.
    """

    _row, _kind = "sample", Uses.SAMPLE

    def __init__(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        *,
        complex: bool = False,
        observed: bool = True,
    ) -> None:
        super().__init__(name, shape, complex=complex)
        require_type("observed", observed, bool)
        if not observed:
            self._uses |= Uses.UNOBSERVED


class Variable(Leaf):
    def __init__(
        self,
        name: str,
        shape: int | tuple[int, ...] = (),
        *,
        complex: bool = False,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        scale: float | None = None,
    ) -> None:
        super().__init__(name, shape, complex=complex)
        if complex and not (lower is None and upper is None):
            raise ValueError(
                f"`{name}` is complex, so it has no bounds; write a constraint on abs({name})**2"
            )
        columns = (
            self._reals(lower, "lower"),
            self._reals(upper, "upper"),
            self._reals(start, "start"),
            [None if scale is None else float(scale)] * self._width,
        )
        if scale is not None and not (0 < scale < np.inf and self._kind != Uses.SHORT_TERM):
            raise ValueError(
                f"scale= of `{name}` is the size of a large training step; give a positive number, "
                "and only to a long-term variable or a parameter"
            )
        self._entries: list[Entry] = list(zip(*columns, strict=True))
        if any(
            low is not None and high is not None and low > high for low, high, *_ in self._entries
        ):
            raise ValueError(f"`{name}` has a lower bound above its upper one; swap them")

    def _field(self) -> Field:
        return replace(super()._field(), entries=tuple(self._entries))

    def _reals(self, given: Any, what: str) -> list[float | None]:
        if given is None:
            return [None] * self._width
        if isinstance(given, Expression):
            raise TypeError(
                f"{what}= takes numbers; state a bound that is an expression as a constraint"
            )
        try:
            array = np.broadcast_to(
                np.asarray(given, complex if self._is_complex else float), self.shape
            )
        except ValueError:
            raise ValueError(
                f"{what}= has the shape {np.shape(given)}, which does not fit `{self.name}` of "
                f"shape {self.shape}"
            ) from None
        reals = array.flatten().view(float)
        absent = reals == {"lower": -np.inf, "upper": np.inf}.get(what, np.nan)
        if not (np.isfinite(reals) | absent).all():
            raise ValueError(
                f"{what}= of `{self.name}` is not finite; give numbers, or leave it out"
            )
        return [None if gone else float(value) for value, gone in zip(reals, absent, strict=True)]


class LongTerm(Variable):
    """A variable that is chosen once, for all samples. It starts at `start`, or nearest to 0.

    A free angle with no start has several random ones.
    """

    _row, _kind = "long_term", Uses.LONG_TERM


class ShortTerm(Variable):
    """A variable that is chosen anew for each sample."""

    _row, _kind = "short_term", Uses.SHORT_TERM


class Parameter(Variable):
    """As `LongTerm`, but it belongs to `Unrolled` layers, and not to the problem."""

    _row, _kind = "parameter", Uses.SOLVER
