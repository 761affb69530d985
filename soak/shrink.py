"""Reduces a failing case to a smallest one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

from .case import Case
from .families import FAMILIES
from .model import SOURCES


def shrink(case: Case, fails: Callable[[Case], bool]) -> Case:
    """Takes the first simpler case that still fails, until none does."""
    fails_once = cache(fails)
    while simpler := next(filter(fails_once, _simpler(case)), None):
        case = simpler
    return case


def _simpler(case: Case) -> Iterator[Case]:
    for dropped in case.restatements:
        yield replace(case, restatements=tuple(own for own in case.restatements if own != dropped))
    for source in SOURCES[: SOURCES.index(case.source)]:
        if source in case.problem().sources:
            yield replace(case, source=source)
    least = FAMILIES[case.family].sizes[0]
    for size in sorted({least, (least + case.size) // 2, case.size - 1}):
        if least <= size < case.size:
            yield replace(case, size=size)
