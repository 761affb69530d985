"""The ways in which samples reach the product, and the rows that solve and score a problem."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from .model import Array, Arrays, Model, Problem, Rng, length


@dataclass(frozen=True)
class Rows:
    values: Arrays
    weights: Array
    # They are the whole distribution.
    are_exact: bool = False


@dataclass(frozen=True)
class Source:
    # Keywords of `train`, in the restated units.
    training: dict[str, Any]
    # In the original units.
    solved: Rows
    scored: Rows


def make_source(kind: str, problem: Problem, stated: Model, rng: Rng, folder: Path) -> Source:
    def draw(own: Rng, count: int) -> Arrays:
        return problem.samples(own.standard_normal((count, problem.width)))

    if kind == "scenarios":
        count = int(rng.integers(3, 41))
        exact = Rows(draw(rng, count), rng.dirichlet(np.full(count, 3.0)), are_exact=True)
        given = {"samples": stated.restate_samples(exact.values), "probabilities": exact.weights}
        return Source(given, exact, exact)

    points = qmc.Sobol(problem.width, seed=rng).random(problem.solved_rows)
    solved = _equally_likely(problem.samples(ndtri(points.clip(1e-9, 1 - 1e-9))))
    scored = fresh_rows(problem, rng, problem.scored_rows)
    if kind == "sampler":
        sampler = {"samples": lambda own, count: stated.restate_samples(draw(own, count))}
        return Source(sampler, solved, scored)

    least = max(problem.least_rows, 2000) if kind == "series" else problem.least_rows
    normals = rng.standard_normal((rng.integers(least, 3001), problem.width))
    if kind == "series":
        _correlate(normals[:, :-1], rng.uniform(0.5, 0.9))
    rows = stated.restate_samples(problem.samples(normals))
    return Source({"samples": _write(rows, folder, rng)}, solved, scored)


def fresh_rows(problem: Problem, rng: Rng, count: int) -> Rows:
    return _equally_likely(problem.samples(rng.standard_normal((count, problem.width))))


def _equally_likely(rows: Arrays) -> Rows:
    return Rows(rows, np.full(length(rows), 1 / length(rows)))


def _correlate(normals: Array, memory: float) -> None:
    """Makes each column an AR(1) series, with the same distribution in every row."""
    for row in range(1, len(normals)):
        normals[row] = memory * normals[row - 1] + np.sqrt(1 - memory**2) * normals[row]


def _write(rows: Arrays, folder: Path, rng: Rng) -> Path:
    is_table = all(own.ndim <= 2 and np.isrealobj(own) for own in rows.values())
    if not is_table or rng.random() < 0.5:
        np.savez(folder / "samples.npz", allow_pickle=False, **rows)
        return folder / "samples.npz"
    headings = [
        name + "".join(f"_{index}" for index in place)
        for name, own in rows.items()
        for place in np.ndindex(own.shape[1:])
    ]
    table, path = np.column_stack(list(rows.values())), folder / "samples.csv"
    np.savetxt(path, table, "%.17g", ",", header=",".join(headings), comments="")
    return path
