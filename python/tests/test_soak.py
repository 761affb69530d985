"""A short run of the soak test, and checks of its judge, references and shrinking."""

from dataclasses import replace

import numpy as np
import pytest

from soak import report
from soak.case import Case
from soak.families import FAMILIES
from soak.judge import judge, judge_error
from soak.restatements import RESTATEMENTS
from soak.score import score, unserved
from soak.shrink import shrink
from soak.sources import make_source
from soak.trial import trial
from soak.workers import run

SEEDS = [0, 1, 2, 3, 4, 5, 6, 8, 9, 11, 12, 15, 16, 19, 20, 24, 34, 36]


def test_the_seeds_cover_every_kind_and_source():
    cases = [Case.draw(seed) for seed in SEEDS]
    assert {FAMILIES[own.family].kind for own in cases} == {own.kind for own in FAMILIES.values()}
    assert {own.source for own in cases} == {"scenarios", "sampler", "file", "series"}


def test_no_claim_is_false():
    results = list(run(map(Case.draw, SEEDS)))
    assert len(results) == len(SEEDS)
    false = [report.line(case, own) for case, own in results if own.outcome == "false"]
    assert not false, "\n".join(false)


def test_a_case_past_the_time_limit_is_slow_and_honest():
    [(_, verdict)] = run([Case.draw(0)], limit=0)
    assert (verdict.outcome, verdict.is_slow) == ("honest", True)


def scored(case, folder, widths=(), **factors):
    """The score of the optimal policy, with the named variables multiplied."""
    problem = case.problem()
    source = make_source(case.source, problem, problem, case.rng("source"), folder)
    best = problem.solve(source.solved.values, source.solved.weights)(source.scored.values)
    chosen = {name: own * factors.get(name, 1) for name, own in best.items()}
    return score(problem, chosen, best, source.scored, dict(widths))


@pytest.mark.parametrize("family", FAMILIES)
def test_each_reference_is_judged_right(family, tmp_path):
    for seed in range(3):
        verdict = judge("converged", "", scored(Case.draw(seed, family), tmp_path), "sampler")
        assert verdict.outcome == "right", verdict.reason


@pytest.mark.parametrize(
    ("status", "explanation", "source", "outcome"),
    [
        ("converged", "", "sampler", "false"),
        ("converged", "", "file", "false"),
        ("converged", "sampling error may cost 9%", "sampler", "false"),
        ("converged", "sampling error may cost 9%", "series", "honest"),
        ("not_converged", "", "sampler", "honest"),
    ],
)
def test_a_wrong_answer_may_not_be_called_converged(status, explanation, source, outcome, tmp_path):
    wrong = scored(Case("water_filling", 0, 3), tmp_path, power=0.8)
    assert judge(status, explanation, wrong, source).outcome == outcome


@pytest.mark.parametrize(
    ("family", "factors"),
    [
        ("sinr_targets", {"beams": 0.99}),
        ("links", {"power": 1.01}),
        ("water_filling", {"power": 1.05}),
        ("joint", {"stock": 0.97}),
        ("whole_demand", {"stock": 1 - 1e-6}),
        ("loss_of_load", {"output": 1 - 1e-9}),
        ("storage", {"level": np.nan}),
    ],
)
def test_a_missed_constraint_may_not_be_called_met(family, factors, tmp_path):
    missed = scored(Case(family, 0, 2), tmp_path, **factors)
    statuses = ("converged", "not_converged", "unverified", "missed")
    outcomes = [judge(own, "", missed, "sampler").outcome for own in statuses]
    assert outcomes == ["false", "false", "honest", "honest"]


def test_what_the_product_reports_widens_the_allowance(tmp_path):
    assert not scored(Case("water_filling", 0, 2), tmp_path, {"power": 0.05}, power=1.05).missed
    assert not unserved(997, 1000, 0.001)
    assert unserved(980, 1000, 0.001)
    assert unserved(999, 1000, 0.0)


def test_a_claim_of_infeasibility_is_false(tmp_path):
    best = scored(Case("tracking", 0, 2), tmp_path)
    assert judge("infeasible", "", best, "sampler").outcome == "false"
    assert judge_error(ValueError("found no decision that meets them")).outcome == "false"
    assert judge_error(RuntimeError("an internal error")).outcome == "false"
    assert judge_error(ValueError("`objective` came out as NaN")).outcome == "refused"


@pytest.mark.parametrize("family", FAMILIES)
def test_restatements_keep_the_objective_up_to_a_factor(family):
    case = replace(Case.draw(1, family), restatements=tuple(RESTATEMENTS))
    problem, rng = case.problem(), np.random.default_rng(0)
    stated, ratios = case.restate(problem), []
    for _ in range(2):
        rows = problem.samples(rng.standard_normal((3, problem.width)))
        point = {
            name: own.centre + own.size * rng.uniform(0.1, 1, own.shape)
            for name, own in stated.variables.items()
        }
        original, _ = problem.evaluate(stated.restore_variables(point), rows)
        ratios.extend(stated.evaluate(point, stated.restate_samples(rows))[0] / original)
    assert ratios[0] > 0
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-6)


def test_shrinking_keeps_only_what_the_failure_needs():
    def fails(case):
        return "shifted" in case.restatements and case.size >= 4 and case.source != "scenarios"

    large = Case("newsvendor", 7, 25, "series", ("starts", "shifted", "idle_bounds"))
    assert shrink(large, fails) == Case("newsvendor", 7, 4, "sampler", ("shifted",))


def test_a_printed_case_reads_back():
    for case in map(Case.draw, SEEDS):
        assert Case.parse(str(case)) == case
    with pytest.raises(ValueError, match="the source cannot be series"):
        Case.parse("joint seed=1 size=2 series")


@pytest.mark.parametrize(
    "case",
    [
        "newsvendor seed=244 size=1 sampler sample_units idle_constraint",
        "beam seed=254 size=4 sampler starts variable_units constraint_units inert_long_term",
        "facilities seed=1065 size=3 sampler shifted inert_short_term",
        "wells seed=2258 size=1 scenarios shifted",
        "gaussian seed=2090 size=3 sampler starts shifted constraint_units",
        "storage seed=421 size=2 sampler shifted",
        "utility seed=336 size=8 sampler redundant shifted inert_long_term inert_short_term",
        "utility seed=2081 size=3 file shifted",
        "flat_fee seed=1383 size=7 series shifted objective_units",
        "planted seed=2572 size=8 scenarios starts shifted variable_units idle_bounds",
    ],
)
def test_far_limits_tiny_starts_and_shifts_do_not_mislead(case):
    assert trial(Case.parse(case)).outcome == "right"


@pytest.mark.parametrize(
    "case",
    [
        "flat_fee seed=1449 size=1 series",
        "price_breaks seed=2121 size=2 series starts inert_short_term",
    ],
)
def test_a_series_that_misleads_is_warned_of(case):
    assert "sampling error" in trial(Case.parse(case)).explanation
