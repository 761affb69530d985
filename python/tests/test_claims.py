"""A check that failed or did not run supports no claim."""

import numpy as np
import pdd_ssca as pdd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")


def two_parabolas(start, extra):
    """Without `extra`, the optimum is 1, at u = 9 and x = 1."""
    d, u, x = pdd.Sample("d"), pdd.LongTerm("u"), pdd.LongTerm("x", start=start)
    problem = pdd.Problem(pdd.Minimize(pdd.E((u - d) ** 2) + 5 * (x - 1) ** 2 + extra(x)))
    return problem.train(lambda rng, n: {"d": rng.normal(9, 1, n)}, test_samples=5000)


def test_a_search_that_meets_undefined_values_is_no_pass():
    result = two_parabolas(2e-4, lambda x: -1e-6 * np.log(0.1 - x))
    assert result.status != "converged" or result.objective < 5.2


def test_the_gap_is_that_of_the_returned_point():
    result = two_parabolas(1e-4, lambda x: -1e-6 * np.log(1.002 - x))
    assert result.status == "converged"
    assert result.policy.x["x"] == pytest.approx(1, abs=0.05)


def test_a_tiny_start_grows():
    assert two_parabolas(1e-7, lambda x: 0).policy.x["x"] == pytest.approx(1, abs=0.05)


def test_an_answer_that_was_shrunk_is_not_called_converged():
    rng = np.random.default_rng(0)
    a, t, w, b = pdd.Sample("a", 50), pdd.Sample("t"), pdd.LongTerm("w", 50), pdd.LongTerm("b")
    rows = {"a": rng.normal(size=(300, 50)), "t": 0.5 + rng.normal(size=300)}
    result = pdd.Problem(pdd.Minimize(pdd.E((a @ w + b - t) ** 2))).train(rows)
    assert (result.status, result["gap"]) == ("not_converged", None)
    assert result["checks"]["long_term"]["outcome"] == "not_run"
    assert "shrunk" in result["explanation"]


@pytest.mark.parametrize("rare, status", [(1e-6, "converged"), (0.5, "not_converged")])
def test_the_audit_weighs_scenarios_by_their_probability(rare, status):
    # One step of 0.5 solves the first scenario exactly, and hardly moves in the second.
    c, y = pdd.Sample("c"), pdd.ShortTerm("y")
    problem = pdd.Problem(pdd.Minimize(pdd.E(1 + c * (y - 1 / np.sqrt(c)) ** 2)))
    result = problem.train(
        {"c": [1, 1e-3]}, probabilities=[1 - rare, rare], solver=pdd.GradientProjection(1, 0.5)
    )
    assert result.status == status
    assert result["gap"]["short_term"] == pytest.approx(rare / (1 + rare), abs=2e-3)
    assert "Network::" not in result["explanation"]
