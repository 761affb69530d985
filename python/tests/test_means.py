"""Functions of means, and probabilities as objectives, against closed forms."""

import numpy as np
import pdd_ssca as pdd
import pytest

MEANS, SPREADS = np.array([0.03, 0.06, 0.1]), np.array([0.02, 0.1, 0.2])


def returns(rng, n):
    return {"r": rng.normal(MEANS, SPREADS, (n, 3))}


def portfolio():
    r, x = pdd.Sample("r", 3), pdd.LongTerm("x", 3, lower=0)
    return r, x, pdd.E(r @ x), pdd.E((r @ x) ** 2) - pdd.E(r @ x) ** 2


def test_a_sharpe_ratio_and_its_interval():
    _, x, mean, variance = portfolio()
    problem = pdd.Problem(pdd.Maximize(mean / np.sqrt(variance)), [x.sum() == 1])
    result = problem.train(returns)
    assert list(result.policy.x) == ["x"]
    held = result.policy.x["x"]
    ratio = held @ MEANS / np.linalg.norm(held * SPREADS)
    assert ratio > 0.995 * np.linalg.norm(MEANS / SPREADS)

    fresh = returns(np.random.default_rng(1), 2000)
    found, gains = result.policy.evaluate(fresh)["objective"], fresh["r"] @ held
    assert found["mean"] == pytest.approx(gains.mean() / gains.std(), rel=1e-9)
    assert found["half_width"] == pytest.approx(1.96 * np.sqrt((1 + ratio**2 / 2) / 2000), rel=0.1)


def test_a_bound_on_a_variance():
    _, _, mean, variance = portfolio()
    result = pdd.Problem(pdd.Maximize(mean), [variance <= 0.01]).train(returns)
    assert result.objective == pytest.approx(0.1 * np.linalg.norm(MEANS / SPREADS), rel=0.01)


def test_extremes_on_either_side():
    r, x, _, _ = portfolio()
    each, scenarios = (
        pdd.E(r * x),
        {"samples": {"r": [MEANS / 2, MEANS * 1.5]}, "probabilities": [0.5, 0.5]},
    )
    for goal, limit, optimum in [
        (pdd.Maximize(each.min()), x.sum() <= 1, 1 / (1 / MEANS).sum()),
        (pdd.Minimize(x.sum()), each.min() >= 1, (1 / MEANS).sum()),
        (pdd.Maximize(each.max()), x.sum() == 1, 0.1),
        (pdd.Minimize(np.maximum(1 - each[0], 2 * each[0])), x <= 100, 2 / 3),
    ]:
        result = pdd.Problem(goal, [limit]).train(**scenarios)
        assert result.objective == pytest.approx(optimum, rel=0.01)


def test_fair_schedulers():
    sizes = np.array([1e6, 2e6, 4e6])
    gain, share = pdd.Sample("gain", 3), pdd.ShortTerm("share", 3, lower=0)
    rates, limits = pdd.E(share * gain), [share.sum() <= 1]
    worth = pdd.weight(rates) * gain
    greedy = pdd.Unrolled(share=worth >= worth.max())

    def served(goal, solver):
        def draw(rng, n):
            return {"gain": rng.exponential(sizes, (n, 3))}

        policy = pdd.Problem(pdd.Maximize(goal), limits).train(draw, solver=solver).policy
        fresh = draw(np.random.default_rng(1), 100_000)
        return (policy.decide(fresh)["share"] * fresh["gain"]).mean(0)

    # Each user is served when its gain is the greatest relative to its mean.
    for solver in (None, greedy):
        assert np.prod(served(np.log(rates).sum(), solver) / (sizes * 11 / 18)) > 0.99**3
    least = served(rates.min(), greedy)
    assert least.min() > 0.97 * least.max()


@pytest.mark.parametrize("solver", [None, pdd.GradientProjection(30), pdd.Majorization(30)])
def test_a_ratio_under_each_solver(solver):
    g, p = pdd.Sample("g"), pdd.ShortTerm("p", lower=0)
    problem = pdd.Problem(pdd.Maximize(pdd.E(np.log1p(g * p)) / (pdd.E(p) + 2)))
    result = problem.train(lambda rng, n: {"g": rng.exponential(size=n)}, solver=solver)
    # The greatest E₁(λ) / (exp(−λ)/λ − E₁(λ) + 2).
    assert result.objective == pytest.approx(0.2566, rel=0.01)


def test_a_probability_as_the_objective():
    g, p = pdd.Sample("g"), pdd.ShortTerm("p", lower=0)
    # Channel inversion above the gain t with E₁(t) = 2 leaves an outage of 1 − exp(−t).
    for goal, optimum in [
        (pdd.Minimize(pdd.P(g * p <= 1)), 0.0791),
        (pdd.Maximize(pdd.P(g * p >= 1)), 0.9209),
    ]:
        problem = pdd.Problem(goal, [pdd.E(p) <= 2])
        result = problem.train(lambda rng, n: {"g": rng.exponential(size=n)})
        assert result.objective == pytest.approx(optimum, abs=0.003)


def test_a_comparison_of_means_is_made_after_the_mean():
    d, x = pdd.Sample("d"), pdd.LongTerm("x", lower=0, upper=0)
    problem = pdd.Problem(pdd.Minimize(x + 100 * (pdd.E(d) > 2)))
    assert problem.train({"d": [0.0, 3.0]}, probabilities=[0.5, 0.5]).objective == 0


def test_a_ratio_beside_a_bound_stays_on_that_bound():
    g, p = pdd.Sample("g"), pdd.ShortTerm("p", lower=0)
    rate, power = pdd.E(1e7 * np.log1p(g * p)), pdd.E(p + 0.1)
    layers = pdd.Unrolled(p=np.maximum(-1e7 * pdd.weight(rate) / pdd.weight(power) - 1 / g, 0))
    # A mean power of 1 gives 0.7129 nat.
    for goal, bound in [(rate / power, rate >= 0.7129e7), (rate, rate / power >= 0.7129e7 / 1.1)]:
        problem = pdd.Problem(pdd.Maximize(goal), [bound])
        policy = problem.train(lambda rng, n: {"g": rng.exponential(size=n)}, solver=layers).policy
        fresh = {"g": np.random.default_rng(1).exponential(size=100_000)}
        assert policy.decide(fresh)["p"].mean() == pytest.approx(1, rel=0.03)
