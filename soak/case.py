"""All that determines one run, as a line of text."""

import zlib
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .families import FAMILIES
from .model import Model, Problem, Rng
from .restatements import RESTATEMENTS, suitable


@dataclass(frozen=True)
class Case:
    family: str
    seed: int
    size: int
    source: str = "sampler"
    restatements: tuple[str, ...] = ()

    @classmethod
    def draw(cls, seed: int, family: str | None = None) -> Self:
        """Consecutive seeds take the families in turn."""
        family = family or list(FAMILIES)[seed % len(FAMILIES)]
        rng, sizes = np.random.default_rng(seed), FAMILIES[family].sizes
        # Small sizes are the likelier.
        plain = cls(family, seed, sizes[int(len(sizes) * rng.random() ** 1.5)])
        problem = plain.problem()
        names = suitable(problem)
        chosen = set(rng.choice(names, rng.integers(5), replace=False))
        if rng.random() < 0.4:
            # Few families have a ratio, so it gets more than its share there.
            chosen.add("multiplied_out")
        return replace(
            plain,
            source=str(rng.choice(problem.sources)),
            restatements=tuple(name for name in names if name in chosen),
        )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads what `str` writes."""
        try:
            family, seed, size, source, *restatements = text.split()
            case = cls(
                family,
                int(seed.removeprefix("seed=")),
                int(size.removeprefix("size=")),
                source,
                tuple(restatements),
            )
        except ValueError:
            raise ValueError("write 'FAMILY seed=N size=N SOURCE [RESTATEMENT ...]'") from None
        _require("family", family, list(FAMILIES))
        _require("size", str(case.size), [str(own) for own in FAMILIES[family].sizes])
        _require("source", source, list(case.problem().sources))
        for name in restatements:
            _require("restatement", name, list(RESTATEMENTS))
        return case

    def __str__(self) -> str:
        words = [self.family, f"seed={self.seed}", f"size={self.size}", self.source]
        return " ".join([*words, *self.restatements])

    def rng(self, purpose: str) -> Rng:
        """Each part has its own stream, so dropping one leaves the others as they were."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def problem(self) -> Problem:
        return FAMILIES[self.family].build(self.rng(self.family), self.size)

    def restate(self, model: Model) -> Model:
        for name, restatement in RESTATEMENTS.items():
            if name in self.restatements:
                model = restatement(model, self.rng(name))
        return model


def _require(what: str, given: str, known: list[str]) -> None:
    if given not in known:
        raise ValueError(f"the {what} cannot be {given}; give one of {', '.join(known)}")
