"""An event as a margin, which says how far a sample is from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ._expression import Expression, entry_wise, where

# It stands for a margin of 0 that counts, where other margins of 0 do not.
_JUST_ABOVE = 1e-300


@dataclass(frozen=True, eq=False)
class Event:
    """It occurs where the margin is positive, and at 0 too if it `counts_ties`."""

    margin: Expression
    counts_ties: bool

    def complement(self) -> Event:
        return Event(-self.margin, not self.counts_ties)

    def strict_margin(self) -> Expression:
        return (
            where(self.margin == 0, _JUST_ABOVE, self.margin) if self.counts_ties else self.margin
        )


def _is_zero(own: Expression) -> bool:
    """Whether it is a constant 0, or a multiple of one."""
    if own._op == "multiply":
        return any(map(_is_zero, own._operands))
    return own._op == "constant" and not own._detail.any()


def _unclipped(value: Expression) -> tuple[Expression, bool] | None:
    """`u` and True if `value` is 0 or has the sign of `max(u, 0)`, and False for `min(u, 0)`."""
    op, operands = value._op, value._operands
    others = [own for own in operands if not _is_zero(own)]
    if op in ("multiply", "divide"):
        others = [own for own in operands if own._op != "constant" or not (own._detail > 0).all()]
    if len(others) != 1 or (op == "divide" and others[0] is not operands[0]):
        return None
    if op in ("maximum", "minimum"):
        return others[0] + np.zeros(value.shape), op == "maximum"
    moves = ("add", "subtract", "negative", "multiply", "divide", "take", "sum", "greatest")
    if op not in moves or (found := _unclipped(others[0])) is None:
        return None
    inner, is_above = found
    if op in ("sum", "greatest"):
        return (Expression("greatest", [inner], value.shape), True) if is_above else None
    replaced = [inner if own is others[0] else own for own in operands]
    is_negated = op == "negative" or (op == "subtract" and others[0] is operands[1])
    return Expression(op, replaced, value.shape, detail=value._detail), is_above != is_negated


def event_of(condition: Expression) -> Event | None:
    """`None` unless it is made of inequalities."""
    op, operands = condition._op, condition._operands
    if op in ("less", "less_equal"):
        margin, counts_ties = operands[1] - operands[0], op == "less_equal"
        found = _unclipped(margin)
        # A margin that is clipped at 0 hides how far the safe samples are.
        return Event(found[0] if found and found[1] != counts_ties else margin, counts_ties)
    if op not in ("not", "and", "or", "any", "take"):
        return None
    events = [own for own in map(event_of, operands) if own is not None]
    if len(events) < len(operands):
        return None
    if op == "not":
        return events[0].complement()
    counts_ties = all(own.counts_ties for own in events)
    margins = [own.margin if counts_ties else own.strict_margin() for own in events]
    if op in ("and", "or"):
        return Event(entry_wise("minimum" if op == "and" else "maximum", *margins), counts_ties)
    joined = "greatest" if op == "any" else op
    return Event(
        Expression(joined, margins, condition.shape, detail=condition._detail), counts_ties
    )
