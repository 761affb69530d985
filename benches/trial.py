"""What real_size.py needs to know of a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pdd_ssca as pdd
from downlinks import Arrays, Draw


@dataclass(frozen=True)
class Rows:
    """Samples along the first axis. With probabilities, they are all the scenarios."""

    samples: Arrays
    probabilities: Any = None

    def __len__(self) -> int:
        return len(next(iter(self.samples.values())))

    def __getitem__(self, index: int) -> Arrays:
        return {name: values[index] for name, values in self.samples.items()}

    @property
    def weights(self) -> Any:
        uniform = np.full(len(self), 1 / len(self))
        return uniform if self.probabilities is None else self.probabilities


Source = Draw | Rows


def drawn(source: Source, count: int, seed: int) -> Rows:
    """All scenarios, or else `count` samples."""
    return source if isinstance(source, Rows) else Rows(source(np.random.default_rng(seed), count))


@dataclass(frozen=True)
class Trial:
    problem: pdd.Problem
    source: Source
    # The objective, in plain NumPy, from the variables by name.
    value: Callable[[Arrays, Rows], float]
    # Likewise, each constraint's excess over its limit, relative to its size.
    excesses: Callable[[Arrays, Rows], list[Any]]
    # The peer's value on the rows, and its seconds.
    peer: Callable[[Rows], tuple[float, float]]

    def violation(self, found: Arrays, rows: Rows) -> float:
        return float(np.max([0, *map(np.max, self.excesses(found, rows))]))
