"""One case, from its seed to its verdict."""

import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path

from . import product
from .case import Case
from .judge import FINITE_SOURCES, Verdict, judge, judge_error
from .model import take
from .score import score, unserved
from .sources import Rows, make_source


def trial(case: Case) -> Verdict:
    started = time.monotonic()
    try:
        with tempfile.TemporaryDirectory() as folder:
            verdict = _train_and_judge(case, Path(folder))
    except Exception as error:  # noqa: BLE001 - any exception is a finding
        status, details = type(error).__name__, traceback.format_exc()
        verdict = Verdict("false", status, str(error), "raised outside training", details=details)
    return replace(verdict, seconds=time.monotonic() - started)


def _train_and_judge(case: Case, folder: Path) -> Verdict:
    problem = case.problem()
    stated = case.restate(problem)
    source = make_source(case.source, problem, stated, case.rng("source"), folder)
    try:
        result = product.train(stated, case.seed, source.training)
    except Exception as error:  # noqa: BLE001 - any exception is a finding
        return replace(judge_error(error), details=traceback.format_exc())

    # Scenarios are all known in training, so none may go unserved.
    excuses = problem.must_serve and not source.scored.are_exact
    chosen, served = product.decide(stated, result.policy, source.scored.values, excuses)
    weights = source.scored.weights[served]
    rows = Rows(
        take(source.scored.values, served), weights / weights.sum(), source.scored.are_exact
    )
    best = problem.solve(source.solved.values, source.solved.weights)(rows.values)
    widths = product.half_widths(stated, result) if case.source in FINITE_SOURCES else {}
    measured = score(problem, chosen, best, rows, widths)
    if excuses:
        missed = unserved(len(served), problem.scored_rows, result["unserved_share"] or 0.0)
        measured = replace(measured, missed=measured.missed + missed)

    lines = [
        result.text,
        *result.notes,
        *(f"stated {name}: {own}" for name, own in stated.variables.items()),
        *(f"{name} is {chosen[name]}, and at best {best[name]}" for name in problem.long),
    ]
    verdict = judge(result.status, result["explanation"], measured, case.source)
    return replace(verdict, details="\n".join(lines))
