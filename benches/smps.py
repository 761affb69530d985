"""Reads two-stage programmes with discrete distributions from SMPS files.

It knows as much of the format as the instances of real_size.py use.
"""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from downlinks import Arrays
from linear import Programme, Rule, Vector
from trial import Rows, Source

# A distribution with more outcomes than this is sampled.
MOST_SCENARIOS = 1000
RIGHT_SIDE = -1

# A row and a column of the core.
Place = tuple[int, int]


class Core(NamedTuple):
    rows: dict[str, int]
    columns: dict[str, int]
    # N, L, G or E for each row.
    senses: Any
    # Dense, with the right side as its last column.
    matrix: Any
    lower: Any
    upper: Any


class Block(NamedTuple):
    """Entries of the core that vary together, with a row of `values` for each outcome."""

    places: list[Place]
    probabilities: Any
    values: Any


def _records(path: Path, *known: str) -> Iterator[tuple[str, list[str]]]:
    """The section and the fields of each line of data."""
    section = ""
    for line in path.read_text("latin1").splitlines():
        if not (fields := line.split()) or line.startswith("*"):
            continue
        if not line[0].isspace():
            section = fields[0]
        elif section in known:
            yield section, fields
        else:
            raise ValueError(f"{path}: cannot read the section {section}")


def _entries(
    fields: list[str], rows: dict[str, int], columns: dict[str, int]
) -> dict[Place, float]:
    """Of a line that has a column, and then pairs of a row and a value."""
    column, pairs = columns.get(fields[0], RIGHT_SIDE), zip(fields[1::2], fields[2::2], strict=True)
    return {(rows[row], column): float(value) for row, value in pairs}


def _core(path: Path) -> Core:
    rows: dict[str, int] = {}
    columns: dict[str, int] = {}
    entries: dict[Place, float] = {}
    senses, bounds = [], []
    for section, fields in _records(path, "ROWS", "COLUMNS", "RHS", "BOUNDS"):
        if section == "ROWS":
            rows[fields[1]] = len(rows)
            senses.append(fields[0])
        elif section == "BOUNDS":
            bounds.append(fields)
        elif section == "RHS":
            entries |= _entries(fields, rows, {})
        elif "'MARKER'" not in fields:  # Integer variables are relaxed.
            columns.setdefault(fields[0], len(columns))
            entries |= _entries(fields, rows, columns)
    matrix = np.zeros((len(rows), len(columns) + 1))
    for place, value in entries.items():
        matrix[place] = value
    sides = {"LO": np.zeros(len(columns)), "UP": np.full(len(columns), np.inf)}
    for side, _, column, bound in bounds:
        sides[side][columns[column]] = float(bound)
    return Core(rows, columns, np.array(senses), matrix, sides["LO"], sides["UP"])


def _blocks(path: Path, core: Core) -> list[Block]:
    outcomes: dict[str, list[tuple[float, dict[Place, float]]]] = {}
    entries: dict[Place, float] = {}
    for section, fields in _records(path, "INDEP", "BLOCKS"):
        if section == "INDEP":
            entries = _entries(fields[:3], core.rows, core.columns)
            outcomes.setdefault(" ".join(fields[:2]), []).append((float(fields[-1]), entries))
        elif fields[0] == "BL":
            entries = {}
            outcomes.setdefault(fields[1], []).append((float(fields[3]), entries))
        else:
            entries |= _entries(fields, core.rows, core.columns)
    blocks = []
    for own in outcomes.values():
        # A later outcome lists only where it differs from the first.
        first, weights = own[0][1], np.array([weight for weight, _ in own])
        values = [[changes.get(place, first[place]) for place in first] for _, changes in own]
        blocks.append(Block(list(first), weights / weights.sum(), np.array(values)))
    return blocks


def _source(blocks: list[Block]) -> Source:
    def draw(rng: np.random.Generator, n: int) -> Arrays:
        return {"xi": np.hstack([rng.choice(b.values, n, p=b.probabilities) for b in blocks])}

    if math.prod(len(block.values) for block in blocks) > MOST_SCENARIOS:
        return draw
    values = itertools.product(*(block.values for block in blocks))
    weights = itertools.product(*(block.probabilities for block in blocks))
    return Rows({"xi": np.array([np.hstack(own) for own in values])}, np.prod(list(weights), 1))


def read(stem: Path) -> Programme:
    """From the files `.cor`, `.tim` and `.sto`."""
    core = _core(stem.with_suffix(".cor"))
    blocks = _blocks(stem.with_suffix(".sto"), core)
    _, (_, second_stage) = _records(stem.with_suffix(".tim"), "PERIODS")
    n, first_rows = core.columns[second_stage[0]], core.rows[second_stage[1]]

    # Each random entry takes the place of the core's, in its row and its column.
    at_rows, at_columns = np.array([place for block in blocks for place in block.places]).T
    core.matrix[at_rows, at_columns] = 0
    in_row = 1.0 * (at_rows[:, None] == np.arange(len(core.rows)))
    in_column = 1.0 * (np.arange(len(core.columns))[:, None] == at_columns)
    is_right = (at_columns == RIGHT_SIDE)[:, None]

    def sides(v: Arrays, xi: Any, chosen: Any) -> tuple[Any, Any]:
        matrix, random = core.matrix[chosen], in_row[:, chosen]
        left, right = v["x"] @ matrix[:, :n].T, matrix[:, RIGHT_SIDE]
        if matrix[:, n:RIGHT_SIDE].any():
            left = left + v["y"] @ matrix[:, n:RIGHT_SIDE].T
        if (random * ~is_right).any():
            left = left + (xi * (v["x"] @ in_column[:n] + v["y"] @ in_column[n:])) @ random
        if (random * is_right).any():
            right = right + xi @ (random * is_right)
        return left, right

    def model(v: Arrays, s: Arrays) -> tuple[Any, list[Rule]]:
        is_first, rules = np.arange(len(core.rows)) < first_rows, []
        for sense, stage in itertools.product("LGE", (is_first, ~is_first)):
            if (chosen := stage & (core.senses == sense)).any():
                left, right = sides(v, s["xi"], chosen)
                rules.append(Rule(right, left) if sense == "G" else Rule(left, right, sense == "E"))
        return sides(v, s["xi"], core.senses == "N")[0][..., 0], rules

    x = Vector(n, core.lower[:n], core.upper[:n])
    y = Vector(len(core.columns) - n, core.lower[n:], core.upper[n:])
    return Programme({"x": x}, {"y": y}, model, _source(blocks))
