"""Small problems on which a gradient, a measured size or a tie misleads. Each optimum is known."""

import numpy as np
import pdd_ssca as pdd
import pytest
from pdd_ssca import E, LongTerm, Maximize, Minimize, P, Problem, Sample, ShortTerm
from scipy.optimize import linprog, minimize
from scipy.signal import lfilter
from scipy.stats import norm, poisson

pytestmark = pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")

DAYS = np.random.default_rng(0).uniform(50, 150, 4000)
PAIRS = np.random.default_rng(0).normal([3, 4], 0.5, (2000, 2))


def uniform(high):
    return lambda rng, n: {"d": rng.uniform(0, high, n)}


def circular(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def solved(problem, samples, **options):
    result = problem.train(samples, **options)
    assert result.status == "converged", result["explanation"]
    return result


@pytest.mark.parametrize("bound", [1e6, 1e12, 1e15])
def test_an_idle_bound_on_the_recourse_changes_nothing(bound):
    d, x, y = Sample("d"), LongTerm("x", lower=0), ShortTerm("y", lower=0, upper=bound)
    result = solved(Problem(Minimize(E(x + 4 * y)), [x + y >= d]), {"d": DAYS})
    chosen = result.policy.decide({"d": DAYS})
    assert result.objective == pytest.approx(137.5, rel=0.01)
    assert (chosen["x"] + chosen["y"] >= DAYS - 1e-3).all()


def test_a_surface_in_watts_equals_the_normalised_one():
    def rate(gain, noise, watts):
        direct, via = Sample("direct", (2, 2), complex=True), Sample("via", (2, 2, 8), complex=True)
        phases, w = LongTerm("phases", 8), ShortTerm("w", (2, 2), complex=True)
        heard = abs((direct + via @ np.exp(1j * phases)) @ w) ** 2
        rates = np.log2(1 + heard.diagonal() / (heard.sum(1) - heard.diagonal() + noise))
        sight = circular(np.random.default_rng(1), 2, 2, 8)

        def draw(rng, n):
            scattered = sight + 0.5 * circular(rng, n, 2, 2, 8)
            return {"direct": gain * circular(rng, n, 2, 2), "via": 0.3 * gain * scattered}

        problem = Problem(Maximize(E(rates.sum())), [(abs(w) ** 2).sum() <= watts])
        return solved(problem, draw).objective

    assert rate(1e-4, 1e-11, 1e-3) == pytest.approx(rate(1, 1, 1), rel=0.01)


@pytest.mark.parametrize(("antennas", "is_ratio"), [(4, False), (3, True)])
def test_every_sample_gets_the_least_power_for_its_sinr_targets(antennas, is_ratio):
    h, w = Sample("h", (2, antennas), complex=True), ShortTerm("w", (antennas, 2), complex=True)
    heard = abs(h @ w) ** 2
    own, rest = heard.diagonal(), heard.sum(1) - heard.diagonal() + 1
    served = own / rest >= 10 if is_ratio else own >= 10 * rest
    problem = Problem(Minimize(E((abs(w) ** 2).sum())), [served])
    result = solved(problem, lambda rng, n: {"h": circular(rng, n, 2, antennas)})

    # By duality the least power is that of the uplink, which is a fixed point.
    fresh, uplink = circular(np.random.default_rng(5), 2000, 2, antennas), np.zeros((2000, 2))
    gram = fresh @ fresh.conj().swapaxes(1, 2)
    for _ in range(300):
        gains = np.einsum("nkk->nk", gram @ np.linalg.inv(np.eye(2) + uplink[..., None] * gram))
        uplink = 10 * (1 / gains.real - uplink)
    powers = (abs(result.policy.decide({"h": fresh})["w"]) ** 2).sum((1, 2))
    assert powers.mean() == pytest.approx(uplink.sum(1).mean(), rel=0.01)


def serving(demands, rules, start=None):
    x, y, d = LongTerm("x", lower=0, start=start), ShortTerm("y", lower=0), Sample("d")
    problem = Problem(Minimize(E(x + y)), [y <= x, *rules(y, d)])
    return solved(problem, {"d": demands}, probabilities=np.full(len(demands), 1 / len(demands)))


def test_a_start_with_no_interior_is_feasible():
    result = serving(np.array([2.0, 5, 8]), lambda y, d: [y <= d, E(d - y) <= 0.5])
    assert result.objective == pytest.approx(11, rel=0.01)


@pytest.mark.parametrize("start", [None, 30])
def test_a_probability_that_y_decides_has_a_slope_in_x(start):
    result = serving(np.arange(1.0, 11), lambda y, d: [P(y >= d) >= 0.9], start)
    assert result.objective == pytest.approx(13.5, rel=0.01)


@pytest.mark.parametrize(
    ("cost", "high", "least"),
    [
        (lambda x, d: x + np.where(d > x, 1000, 0), 100, 100),
        (lambda x, d: x + np.where(d > x, 50, 0), 10, 10),
        (lambda x, d: np.rint(x) + 4 * np.maximum(d - np.rint(x), 0), 10, 8.8),
    ],
)
def test_steps_in_x_are_trained_through(cost, high, least):
    problem = Problem(Minimize(E(cost(LongTerm("x", lower=0), Sample("d")))))
    assert solved(problem, uniform(high)).objective == pytest.approx(least, rel=0.01)


def test_drones_that_start_together_spread_out():
    spots = np.array([[200.0, 250], [800, 300], [500, 800]])

    def rate(at, user):
        got = 1e-6 / (((at - user) ** 2).sum(-1) + 1e4)
        return np.log2(1 + got / (got.sum(-1)[..., None] - got + 1e-13)).max(-1)

    def draw(rng, n):
        return {"user": spots[rng.choice(3, (n, 1))] + 60 * rng.normal(size=(n, 1, 2))}

    at = LongTerm("at", (3, 2), lower=0, upper=1000)
    found = solved(Problem(Maximize(E(rate(at, Sample("user", (1, 2)))))), draw).policy.x["at"]
    users = draw(np.random.default_rng(3), 4000)["user"]
    best = minimize(lambda z: -rate(1e3 * z.reshape(3, 2), users).mean(), spots.ravel() / 1e3)
    assert rate(found, users).mean() > -0.99 * best.fun


def test_a_given_start_finds_a_needle():
    x, d = LongTerm("x"), Sample("d")
    problem = Problem(Minimize(E(d) + np.tanh(x**2) - 3 * np.exp(-((x - 7777) ** 2))))
    result = solved(problem, uniform(1), starts=[{"x": 7777.5}])
    assert result.policy.x["x"] == pytest.approx(7777, abs=0.1)


@pytest.mark.parametrize(
    "runs_out", [lambda x, d: np.maximum(x - d, 0) <= 0, lambda x, d: np.maximum(d - x, 0) > 0]
)
@pytest.mark.parametrize("samples", [{"d": DAYS}, lambda rng, n: {"d": rng.uniform(50, 150, n)}])
def test_a_clipped_event_counts_its_ties(runs_out, samples):
    x, d = LongTerm("x", lower=0), Sample("d")
    result = Problem(Minimize(x), [P(runs_out(x, d)) <= 0.05]).train(samples)
    assert result.objective == pytest.approx(145, rel=0.01)
    assert result["constraints"][0]["mean"] == pytest.approx(0.05, abs=0.01)


def test_staff_cover_whole_numbers_of_calls():
    rates, wages = np.array([3.0, 8, 20, 16, 11, 5]), np.array([1.3, 1, 1, 1, 1.1, 1.4])
    covers = np.eye(6) + np.roll(np.eye(6), 1, axis=1)
    staff, calls = LongTerm("staff", 6, lower=0), Sample("calls", 6)
    problem = Problem(Minimize(staff @ wages), [P(calls <= staff @ covers) >= 0.9])
    result = solved(problem, lambda rng, n: {"calls": rng.poisson(rates, (n, 6))})
    needed = poisson.ppf(0.9, rates)
    assert result.objective == pytest.approx(linprog(wages, -covers.T, -needed).fun, rel=0.01)
    assert (result.policy.x["staff"] @ covers >= needed).all()


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, d: P((d <= x).all()) >= 0.81,
        lambda x, d: P((d > x).any()) <= 0.19,
        lambda x, d: P((d[0] <= x[0]) & (d[1] <= x[1])) >= 0.81,
        lambda x, d: P((d[0] > x[0]) | ~(d[1] <= x[1])) <= 0.19,
    ],
)
def test_joint_chance_constraints(rule):
    x, d = LongTerm("x", 2, lower=0), Sample("d", 2)
    problem = Problem(Minimize(x.sum()), [rule(x, d)])
    result = solved(problem, lambda rng, n: {"d": rng.normal(10, 2, (n, 2))})
    assert result.policy.x["x"] == pytest.approx([norm.ppf(0.9, 10, 2)] * 2, rel=0.02)


def test_a_norm_at_its_kink_raises_no_alarm():
    d, y, size = Sample("d", 2), ShortTerm("y", 2), np.linalg.norm(PAIRS, axis=1)
    problem = Problem(Minimize(E(((y - d) ** 2).sum() / 2 + 5 * np.linalg.norm(y))))
    least = np.where(size > 5, 5 * size - 12.5, size**2 / 2).mean()
    assert solved(problem, {"d": PAIRS}).objective == pytest.approx(least, rel=0.01)


def test_a_slow_series_is_grouped_beside_a_larger_column():
    d, price, x, rng = Sample("d"), Sample("price"), LongTerm("x"), np.random.default_rng(1)
    series = lfilter([np.sqrt(1 - 0.995**2)], [1, -0.995], rng.normal(size=22000))[2000:]
    problem = Problem(Minimize(E(price * x)), [E(np.maximum(d - x, 0)) <= 0.4])
    result = problem.train({"d": series, "price": rng.normal(100, 20, 20000)})
    told, level = result["constraints"][0], float(result.policy.x["x"])
    assert result["independent_samples"] < 100
    assert abs(told["mean"] - (norm.pdf(level) - level * norm.sf(level))) < 1.5 * told["half_width"]


def test_few_rows_for_many_variables_are_said_to_cost():
    rng, w, r = np.random.default_rng(0), LongTerm("w", 30, lower=0), Sample("r", 30)
    problem = Problem(Minimize(E(3 * (r @ w) ** 2 - r @ w)), [w.sum() == 1])
    result = problem.train({"r": rng.normal(np.linspace(0, 0.03, 30), 0.1, (500, 30))})
    assert result["sampling_cost"] > 0.01
    assert "sampling error" in result["explanation"]


def test_a_norm_may_start_at_zero():
    d, x, mean = Sample("d", 2), LongTerm("x", 2), PAIRS.mean(0)
    result = solved(Problem(Maximize(E(x @ d)), [np.linalg.norm(x) <= 1]), {"d": PAIRS})
    assert result.policy.x["x"] == pytest.approx(mean / np.linalg.norm(mean), rel=0.02)


def test_a_root_may_start_at_its_bound():
    d, x = Sample("d", 2), LongTerm("x", 2, lower=0)
    result = solved(Problem(Maximize(E(d @ x**0.5 - x.sum()))), {"d": PAIRS})
    assert result.policy.x["x"] == pytest.approx(PAIRS.mean(0) ** 2 / 4, rel=0.02)


@pytest.mark.parametrize("upper", [None, 1e15])
def test_a_logarithm_may_start_at_its_bound(upper):
    d, x, mean = Sample("d", 2), LongTerm("x", 2, lower=0, upper=upper), PAIRS.mean(0)
    result = solved(Problem(Maximize(E(d @ np.log(x))), [x.sum() <= 1]), {"d": PAIRS})
    assert result.policy.x["x"] == pytest.approx(mean / mean.sum(), rel=0.02)


def test_a_parameter_with_no_effect_stays_near_its_start():
    d, y, idle = Sample("d", 2), ShortTerm("y", 2), pdd.Parameter("idle", start=0.3)
    layer = pdd.Parameter("gain", start=0.1) * d
    layers = pdd.Unrolled(y=layer + idle * ((layer + 1) - 1 - layer))
    result = solved(Problem(Minimize(E(1 + ((y - d) ** 2).sum()))), {"d": PAIRS}, solver=layers)
    assert result.policy.parameters["gain"] == pytest.approx(1, rel=0.02)
    assert result.policy.parameters["idle"] == pytest.approx(0.3, rel=0.5)


def test_an_unbounded_x_is_named():
    problem = Problem(Minimize(E(Sample("d") * LongTerm("x", upper=1))))
    assert "x grows without bound" in problem.train({"d": DAYS})["explanation"]
