"""Long-term problems that defeat guessed scales, against closed forms, HiGHS and SciPy."""

import numpy as np
import pdd_ssca as pdd
import pytest
from pdd_ssca import E, LongTerm, Minimize, Problem, Sample, ShortTerm
from scipy import optimize, sparse, stats

pytestmark = pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")


def days(count=2000):
    return np.random.default_rng(0).gamma(11, 9, count)


def converged(problem, source, **settings):
    result = problem.train(source, progress=False, **settings)
    assert result.status == "converged", result["explanation"]
    return result


def test_a_parameter_changes_sign():
    g, y, t = Sample("g"), ShortTerm("y"), pdd.Parameter("t", start=2)
    result = converged(
        Problem(Minimize(E((y - 0.1 * g) ** 2 + 0.01))),
        lambda rng, n: {"g": rng.normal(1, 1, n)},
        solver=pdd.Unrolled(y=g * np.exp(t)),
    )
    assert result.objective == pytest.approx(0.01, rel=0.01)


def test_an_objective_spans_many_orders():
    def risk(x, d):
        return np.exp(0.07 * (x + 4 * np.maximum(d - x, 0)))

    data = days()
    problem = Problem(Minimize(E(risk(LongTerm("x", lower=0), Sample("d")))))
    result = problem.train({"d": data}, probabilities=np.full(len(data), 1 / len(data)))
    best = min(risk(x, data).mean() for x in np.arange(100, 300, 0.1))
    assert risk(result.x["x"], data).mean() <= 1.01 * best


def test_a_mean_is_far_from_zero():
    problem = Problem(Minimize(E((LongTerm("x") - Sample("d")) ** 2)))
    assert converged(problem, {"d": 1e9 + days()}).x["x"] - 1e9 == pytest.approx(99, abs=3)


@pytest.mark.parametrize(("fixed", "scale"), [(1e6, None), (0, 1e8)])
def test_neither_a_fixed_cost_nor_a_wrong_scale_moves_the_order(fixed, scale):
    d, x, y = Sample("d"), LongTerm("x", lower=0, scale=scale), ShortTerm("y", lower=0)
    result = converged(Problem(Minimize(fixed + E(x + 4 * y)), [x + y >= d]), {"d": days()})
    assert result.x["x"] == pytest.approx(stats.gamma.ppf(0.75, 11, scale=9), rel=0.03)


def test_features_are_not_centred():
    def draw(rng, n):
        f = rng.normal(100, 1, (n, 3))
        return {"f": f, "d": 100 + (f - 100) @ [8, -5, 3] + rng.normal(0, 2, n)}

    miss = Sample("f", 3) @ LongTerm("w", 3) + LongTerm("b") - Sample("d")
    result = converged(Problem(Minimize(E(abs(miss)))), draw)
    assert result.objective == pytest.approx(2 * np.sqrt(2 / np.pi), rel=0.01)


def test_a_valley_is_curved():
    x = LongTerm("x", 6, start=-1.2)
    valley = (100 * (x[1:] - x[:-1] ** 2) ** 2).sum() + ((1 - x) ** 2).sum()
    result = converged(
        Problem(Minimize(E(valley + Sample("d") ** 2))),
        lambda rng, n: {"d": rng.normal(1, 0.1, n)},
    )
    assert result.x["x"] == pytest.approx(np.ones(6), abs=0.02)


def test_linear_recourse_under_a_cap_on_a_mean_agrees_with_highs():
    def draw(rng, n):
        return {"wind": rng.beta(2, 4, n), "demand": rng.normal(100, 10, n)}

    size, gas, shed = LongTerm("x", 2, lower=0), ShortTerm("g", lower=0), ShortTerm("s", lower=0)
    rules = {
        "plant": gas <= size[1],
        "load": size[0] * Sample("wind") + gas + shed >= Sample("demand"),
        "cap": E(gas) <= 15,
    }
    result = converged(Problem(Minimize(size @ [12, 8] + E(70 * gas + 2000 * shed)), rules), draw)

    n = 4000
    rows, each, ones = draw(np.random.default_rng(1), n), sparse.eye(n), np.ones((n, 1))
    best = optimize.linprog(
        np.r_[12, 8, np.full(n, 70 / n), np.full(n, 2000 / n)],
        sparse.bmat(
            [
                [None, -ones, each, None],
                [-rows["wind"][:, None], None, -each, -each],
                [None, None, ones.T / n, None],
            ]
        ),
        np.r_[np.zeros(n), -rows["demand"], 15],
    )
    fresh = result.policy.decide(draw(np.random.default_rng(2), 100_000))
    cost = fresh["x"] @ [12, 8] + np.mean(70 * fresh["g"] + 2000 * fresh["s"])
    assert cost == pytest.approx(best.fun, rel=0.03)
    assert fresh["g"].mean() <= 15 * 1.02
    assert result.prices["cap"] == pytest.approx(best.ineqlin.marginals[-1], rel=0.15)


def test_a_limit_on_the_tail_has_its_price():
    """With demand uniform up to 200, CVaR(90%) is 570 − 2x up to x = 180."""
    x, v = LongTerm("x", lower=0), LongTerm("v")
    y, over = ShortTerm("y", lower=0), ShortTerm("over", lower=0)
    cost = x + 3 * y
    rules = {
        "load": x + y >= Sample("d"),
        "over": cost - v <= over,
        "tail": E(v + 10 * over) <= 230,
    }
    result = converged(
        Problem(Minimize(E(cost)), rules), lambda rng, n: {"d": rng.uniform(0, 200, n)}
    )
    assert result.x["x"] == pytest.approx(170, rel=0.01)
    assert result.prices["tail"] == pytest.approx(-(1 - 3 * 30 / 200) / 2, rel=0.15)


def test_a_floor_that_is_a_mean_has_a_positive_price():
    d, x = Sample("d"), LongTerm("x", 2, lower=0)
    problem = Problem(Minimize(E(d * (x @ [1, 2]))), {"floor": x.sum() >= E(d)})
    result = converged(problem, {"d": np.random.default_rng(0).normal(1, 0.01, 1000)})
    assert result.prices["floor"] == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize(("count", "loss"), [(2000, np.square), (100, np.cosh)])
def test_many_ordered_variables_pool_at_their_mean(count, loss):
    x, wanted = LongTerm("x", count, lower=0), np.linspace(2, 1, count)
    problem = Problem(Minimize(E(loss(x - wanted * Sample("d")).sum())), [np.diff(x) >= 0])
    result = converged(problem, lambda rng, n: {"d": rng.normal(1, 0.01, n)})
    assert result.x["x"] == pytest.approx(np.full(count, 1.5), abs=0.01)


def test_nonlinear_equalities_hold():
    """Hock and Schittkowski's problem 40, whose optimum is −1/4."""
    x = LongTerm("x", 4, start=0.8)
    equalities = [x[0] ** 3 + x[1] ** 2 == 1, x[0] ** 2 * x[3] == x[2], x[3] ** 2 == x[1]]
    problem = Problem(Minimize(E(-Sample("d") * x[0] * x[1] * x[2] * x[3])), equalities)
    a, b, c, d = converged(problem, lambda rng, n: {"d": rng.normal(1, 0.1, n)}).x["x"]
    assert [a**3 + b**2 - 1, a**2 * d - c, d**2 - b] == pytest.approx([0, 0, 0], abs=1e-5)
    assert a * b * c * d == pytest.approx(0.25, rel=1e-3)


def test_two_hundred_means_are_bounded():
    """Each y is its demand less one constant, which the bound on its mean sets."""
    bounds = np.linspace(0.5, 0.9, 200)
    d, y = Sample("d", 200), ShortTerm("y", 200)
    problem = Problem(Minimize(E(((y - d) ** 2).sum())), [E(y) <= bounds])
    result = converged(problem, lambda rng, n: {"d": rng.normal(1, 0.1, (n, 200))})
    assert result.policy.decide({"d": np.ones((1, 200))})["y"][0] == pytest.approx(bounds, rel=0.01)


def test_thirty_chances_are_bounded():
    x, d = LongTerm("x", 30, lower=0), Sample("d", 30)
    problem = Problem(Minimize(x.sum()), [E(d > x) <= 0.1])
    result = problem.train(lambda rng, n: {"d": rng.normal(100, 10, (n, 30))})
    assert stats.norm.sf(result.x["x"], 100, 10) == pytest.approx(np.full(30, 0.1), abs=0.005)


@pytest.mark.parametrize("count", [8760, 50_000])
def test_one_row_decides(count):
    data, x = days(count), LongTerm("x", lower=0)
    data[5] = 1000
    problem = Problem(Minimize(x + 5 * count * E(np.maximum(Sample("d") - x, 0))))
    assert problem.train({"d": data}).x["x"] == pytest.approx(1000, rel=0.01)


def test_x_alone_covers_every_scenario():
    x = LongTerm("x", lower=0)
    problem = Problem(Minimize(x), [x >= Sample("d")])
    result = converged(problem, {"d": np.array([1.0, 3, 2])}, probabilities=np.full(3, 1 / 3))
    assert result.x["x"] == pytest.approx(3, rel=1e-4)
