"""Sorts what the product said into right, honest, refused and false."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from .score import Score

Outcome: TypeAlias = Literal["right", "honest", "refused", "false"]
OUTCOMES: tuple[Outcome, ...] = ("right", "honest", "refused", "false")

# The share of the optimum by which a converged answer may be worse.
ACCURACY = 0.02
FINITE_SOURCES = ("file", "series")


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    status: str
    explanation: str
    # What the judge found.
    reason: str = ""
    score: Score | None = None
    seconds: float = 0.0
    # The product's own report, or a traceback.
    details: str = ""

    @property
    def is_good_answer(self) -> bool:
        return self.score is not None and self.score.error <= ACCURACY and not self.score.missed

    @property
    def is_slow(self) -> bool:
        return self.status == "slow"


def judge(status: str, explanation: str, score: Score, source: str) -> Verdict:
    """Every problem is feasible, so a claim that one is not is false."""

    def verdict(outcome: Outcome, reason: str = "") -> Verdict:
        return Verdict(outcome, status, explanation, reason, score)

    if status == "infeasible":
        return verdict("false", "it is feasible")
    if score.missed:
        claims_met = status in ("converged", "not_converged")
        return verdict("false" if claims_met else "honest", f"misses {'; '.join(score.missed)}")
    if status != "converged":
        return verdict("honest")
    if score.error <= ACCURACY:
        # Few rows or a missed tail may flatter an answer. Otherwise, suspect the reference.
        is_suspect = score.error < -ACCURACY and source not in FINITE_SOURCES
        return verdict("right", "beats the reference" if is_suspect else "")
    if source in FINITE_SOURCES and "sampling error" in explanation:
        return verdict("honest")
    return verdict("false", f"over {ACCURACY:.0%} off")


def judge_error(error: BaseException) -> Verdict:
    """For what stating or training a problem raised."""
    status, message = type(error).__name__, str(error)
    if not isinstance(error, ValueError | TypeError):
        return Verdict("false", status, message, "it is no refusal")
    if "no decision" in message or "infeasible" in message:
        return Verdict("false", status, message, "it is feasible")
    return Verdict("refused", status, message)
