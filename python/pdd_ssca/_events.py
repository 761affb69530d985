"""An event as a margin, which says how far a sample is from it."""

from __future__ import annotations

from dataclasses import dataclass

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


def event_of(condition: Expression) -> Event | None:
    """`None` unless it is made of inequalities."""
    op, operands = condition._op, condition._operands
    if op in ("less", "less_equal"):
        return Event(operands[1] - operands[0], op == "less_equal")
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
