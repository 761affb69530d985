"""One case, from its seed to its verdict."""

import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path

from . import product
from .case import Case
from .judge import ACCURACY, FINITE_SOURCES, Verdict, judge, judge_error
from .model import Arrays, take
from .score import Score, score, unserved
from .sources import Rows, fresh_rows, make_source

# A score too noisy to tell right from wrong is taken again, on this many times the rows.
MORE_ROWS = 16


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

    optimal = problem.solve(source.solved.values, source.solved.weights)
    widths = product.half_widths(stated, result) if case.source in FINITE_SOURCES else {}

    def measure(scored: Rows) -> tuple[Score, Arrays, Arrays]:
        # Scenarios are all known in training, so none may go unserved.
        excuses = problem.must_serve and not scored.are_exact
        chosen, served = product.decide(stated, result.policy, scored.values, excuses)
        weights = scored.weights[served]
        rows = Rows(take(scored.values, served), weights / weights.sum(), scored.are_exact)
        best = optimal(rows.values)
        found = score(problem, chosen, best, rows, widths)
        if excuses:
            missed = unserved(len(served), len(scored.weights), result["unserved_share"] or 0.0)
            found = replace(found, missed=found.missed + missed)
        return found, chosen, best

    measured, chosen, best = measure(source.scored)
    if abs(measured.error - ACCURACY) < 2 * measured.noise:
        more = fresh_rows(problem, case.rng("more"), MORE_ROWS * problem.scored_rows)
        measured, chosen, best = measure(more)

    lines = [
        result.text,
        *result.notes,
        *(f"stated {name}: {own}" for name, own in stated.variables.items()),
        *(f"{name} is {chosen[name]}, and at best {best[name]}" for name in problem.long),
    ]
    verdict = judge(result.status, result["explanation"], measured, case.source)
    return replace(verdict, details="\n".join(lines))
