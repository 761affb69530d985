"""What the command prints."""

from collections.abc import Sequence

from .case import Case
from .families import FAMILIES
from .judge import ACCURACY, OUTCOMES, Verdict


def line(case: Case, verdict: Verdict, width: int | None = 110) -> str:
    """The explanation is cut at `width`."""
    parts = [
        f"{verdict.outcome:7} {case}",
        verdict.status,
        f"{verdict.score.error:+.2%}" if verdict.score else "",
        verdict.reason,
        " ".join(verdict.explanation.split())[:width],
        f"{verdict.seconds:.1f} s",
    ]
    return " | ".join(filter(None, parts))


def in_full(case: Case, verdict: Verdict) -> str:
    lines = [verdict.details, ""]
    if own := verdict.score:
        lines.append(
            f"in the original units: objective {own.objective:.6g}, optimum {own.optimum:.6g}, "
            f"error {own.error:+.2%} with a standard error of {own.noise:.2%}"
        )
    return "\n".join([*lines, line(case, verdict, None)])


def table(results: Sequence[tuple[Case, Verdict]]) -> str:
    def row(name: str, verdicts: list[Verdict]) -> str:
        counts = (sum(own.outcome == outcome for own in verdicts) for outcome in OUTCOMES)
        seconds = sum(own.seconds for own in verdicts)
        return f"{name:16}" + "".join(f"{count:9}" for count in counts) + f"{seconds:9.1f}"

    every = [verdict for _, verdict in results]
    groups = {name: [own for case, own in results if case.family == name] for name in FAMILIES}
    honest = [own for own in every if own.outcome == "honest"]
    right = sum(own.outcome == "right" for own in every)
    lines = [
        f"{'family':16}" + "".join(f"{heading:>9}" for heading in (*OUTCOMES, "seconds")),
        *(row(name, verdicts) for name, verdicts in groups.items() if verdicts),
        row("all", every),
    ]
    return "\n".join(lines) + (
        f"\n\n{right / len(every):.1%} are right. Of the {len(honest)} honest ones, "
        f"{sum(own.is_good_answer for own in honest)} are feasible and within {ACCURACY:.0%}, "
        f"and {sum(own.is_slow for own in honest)} were too slow."
    )
