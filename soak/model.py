"""A problem, stated once for both the product and NumPy.

Formulas use only the last axes, so they take one symbolic sample or a batch of rows alike.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]
Rng: TypeAlias = np.random.Generator
# A number, an array or one of the product's expressions.
Term: TypeAlias = Any
Values: TypeAlias = Mapping[str, Term]
# From rows of samples to the variables of both stages.
Policy: TypeAlias = Callable[[Arrays], Arrays]

# From the simplest on.
SOURCES = ("scenarios", "sampler", "file", "series")


@dataclass(frozen=True)
class Variable:
    """Good values lie within a few `size`s of `centre`. The product is told neither."""

    shape: tuple[int, ...]
    size: float
    lower: float = -np.inf
    upper: float = np.inf
    start: Term = None
    centre: Term = 0.0
    is_complex: bool = False
    # Only a start near the centre can be expected to find the optimum.
    is_anchored: bool = False


@dataclass(frozen=True)
class Hard:
    """`low <= high / over` in every sample, or `==`. Neither side holds terms that cancel."""

    name: str
    low: Term
    high: Term
    over: Term = None
    is_equality: bool = False

    @property
    def sides(self) -> tuple[Term, Term]:
        return self.low, self.high if self.over is None else self.high / self.over


@dataclass(frozen=True)
class Mean:
    """`E(value) <= bound`, for one number and a positive bound."""

    name: str
    value: Term
    bound: float
    # A non-linear function of x alone is written without `E`, and has the tolerance of a mean.
    is_random: bool = True


@dataclass(frozen=True)
class Chance:
    """`P(event) <= risk`, or `P(event) >= 1 - risk` if the event is wanted."""

    name: str
    # Takes the factor on both sides of each comparison.
    event: Callable[[float], Term]
    risk: float
    is_wanted: bool = False
    factor: float = 1.0


Rule: TypeAlias = Hard | Mean | Chance
# The objective of one sample, and the constraints.
Formulas: TypeAlias = tuple[Term, Sequence[Rule]]


@dataclass(frozen=True, kw_only=True)
class Model:
    """What the product is given."""

    long: Mapping[str, Variable]
    short: Mapping[str, Variable]
    formulas: Callable[[Values], Formulas]
    # Makes rows of samples from `width` independent standard normal columns.
    samples: Callable[[Array], Arrays]
    width: int
    maximise: bool = False
    # Exact equality matters, so a restatement must not round.
    has_ties: bool = False
    # A restated model's ways from the original samples, and back to the original variables.
    restate_samples: Callable[[Arrays], Arrays] = dict
    restore_variables: Callable[[Values], Arrays] = dict

    @property
    def variables(self) -> dict[str, Variable]:
        return {**self.long, **self.short}

    def evaluate(self, chosen: Values, rows: Arrays) -> Formulas:
        """The formulas in NumPy, with the rows along the first axis."""
        spread = {
            name: np.broadcast_to(chosen[name], (length(rows), *own.shape))
            for name, own in self.variables.items()
        }
        with np.errstate(all="ignore"):
            return self.formulas({**rows, **spread})

    def example(self) -> Arrays:
        """One row, as the product would get it."""
        return self.restate_samples(self.samples(np.ones((1, self.width))))

    def rules(self) -> Sequence[Rule]:
        """The constraints at some point, for their names and kinds."""
        return self.evaluate(dict.fromkeys(self.variables, 1.0), self.example())[1]


@dataclass(frozen=True, kw_only=True)
class Problem(Model):
    """A feasible model with its optimum."""

    # The optimal policy for rows with these probabilities.
    solve: Callable[[Arrays, Array], Policy]
    sources: Sequence[str] = SOURCES
    # How many quasi-random rows stand for the distribution in `solve`: a power of two.
    solved_rows: int = 4096
    scored_rows: int = 20_000
    # The shortest file that usually proves a right answer.
    least_rows: int = 300
    # Some x leave a sample with no decision.
    must_serve: bool = False


def length(rows: Arrays) -> int:
    return len(next(iter(rows.values())))


def take(rows: Arrays, places: Array) -> Arrays:
    return {name: own[places] for name, own in rows.items()}
