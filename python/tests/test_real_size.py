"""Problems with hundreds of decisions, against HiGHS and closed forms."""

import numpy as np
import pdd_ssca as pdd
import pytest
from scipy import sparse
from scipy.optimize import linprog

pytestmark = pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")


@pytest.mark.parametrize("seed", range(4))
def test_sparse_recourse_agrees_with_the_extensive_form(seed):
    """Capacities serve a random network, in units that differ by up to 1e8."""
    rng, (n, arcs, nodes, scenarios) = np.random.default_rng(seed), (12, 300, 60, 9)
    serves = sparse.random(nodes, arcs, 0.03, random_state=rng, format="csr")
    uses = sparse.csr_matrix((np.ones(arcs), (rng.integers(n, size=arcs), range(arcs))), (n, arcs))
    fare, rent, demand = (
        rng.uniform(1, 5, arcs),
        rng.uniform(2, 6, n),
        rng.gamma(3, 1, (scenarios, nodes)),
    )
    demand *= serves.getnnz(axis=1) > 0
    unit = sparse.diags(10 ** rng.uniform(-4, 4, arcs))

    x, y = pdd.LongTerm("x", n, lower=0), pdd.ShortTerm("y", arcs, lower=0)
    d, flow = pdd.Sample("d", nodes), y @ unit
    problem = pdd.Problem(
        pdd.Minimize(x @ rent + pdd.E(flow @ fare)), [flow @ uses.T <= x, flow @ serves.T >= d]
    )
    result = problem.train({"d": demand}, probabilities=np.full(scenarios, 1 / scenarios))

    each = sparse.eye(scenarios)
    best = linprog(
        np.r_[rent, np.tile(fare, scenarios) / scenarios],
        sparse.bmat(
            [
                [-sparse.vstack([sparse.eye(n)] * scenarios), sparse.kron(each, uses)],
                [None, -sparse.kron(each, serves)],
            ]
        ),
        np.r_[np.zeros(n * scenarios), -demand.ravel()],
    )
    flows = result.policy.decide({"d": demand})["y"] @ unit
    assert (result.status, result["solver"]["method"]) == ("converged", "linear interior point")
    assert result.policy.x["x"] @ rent + (flows @ fare).mean() == pytest.approx(best.fun, rel=5e-3)
    assert (flows @ serves.T >= demand - 1e-5).all()
    assert (flows @ uses.T <= result.policy.x["x"] + 1e-5).all()


def test_a_precoder_for_one_user_is_its_channel():
    h, w = pdd.Sample("h", 200, complex=True), pdd.ShortTerm("w", 200, complex=True)
    rate = np.log2(1 + abs(h @ w) ** 2 / 1e-13)
    problem = pdd.Problem(pdd.Maximize(pdd.E(rate)), [(abs(w) ** 2).sum() <= 0.2])

    def draw(rng, n):
        return {"h": 1e-7 * (rng.normal(size=(n, 200)) + 1j * rng.normal(size=(n, 200)))}

    result, fresh = problem.train(draw, test_samples=200), draw(np.random.default_rng(9), 20)
    gain = abs((fresh["h"] * result.policy.decide(fresh)["w"]).sum(1)) ** 2
    assert result.status == "converged"
    assert "400 variables in 1 ball" in result.text
    assert gain == pytest.approx(0.2 * (abs(fresh["h"]) ** 2).sum(1), rel=1e-3)


def test_a_rate_that_starts_in_rounding_still_gets_the_whole_power():
    # With orthogonal users, equal powers are optimal.
    h, w = pdd.Sample("h", (6, 16), complex=True), pdd.ShortTerm("w", (16, 6), complex=True)
    heard, own = abs(h @ w) ** 2, np.eye(6)
    rates = np.log2(1 + (heard * own).sum(1) / ((heard * (1 - own)).sum(1) + 1))
    problem = pdd.Problem(pdd.Maximize(pdd.E(rates.sum())), [(abs(w) ** 2).sum() <= 600])
    drawn = np.random.default_rng(0).normal(size=(4, 16, 6, 2)) @ [1, 1j]
    channels = np.linalg.qr(drawn)[0].swapaxes(1, 2)
    result = problem.train({"h": channels}, probabilities=[0.25] * 4)
    assert result.objective == pytest.approx(6 * np.log2(101), rel=1e-3)


def must_serve(capacity=lambda x: x, **bounds):
    x, y, d = pdd.LongTerm("x", lower=0, **bounds), pdd.ShortTerm("y"), pdd.Sample("d")
    return pdd.Problem(pdd.Minimize(x + pdd.E(y)), [y <= capacity(x), y >= d])


def test_a_sampler_reports_the_share_that_may_go_unserved():
    result = must_serve().train(lambda rng, n: {"d": rng.uniform(0, 10, n)})
    assert result.status == "converged"
    assert result.policy.x["x"] == pytest.approx(10, rel=1e-3)
    assert 0 < result["unserved_share"] < 1e-3
    assert "may have no feasible decision" in result["explanation"]
    with pytest.raises(ValueError, match="train on samples like it"):
        result.policy.decide({"d": np.array([11.0])})


def test_a_small_dataset_is_served_whole_and_proves_little():
    d = np.random.default_rng(1).exponential(size=49)
    result = must_serve().train({"d": d}, group_size=1)
    assert result.policy.x["x"] == pytest.approx(d.max(), rel=1e-3)
    assert result.status == "unverified"
    assert result["unserved_share"] == pytest.approx(1 / 50)


def test_a_demand_that_many_rows_reach_is_no_risk():
    result = must_serve().train({"d": np.tile([1.0, 3, 2], 20)}, group_size=1)
    assert (result.status, result["unserved_share"]) == ("converged", 0)


@pytest.mark.parametrize(("capacity", "least"), [(np.sqrt, 9), (np.square, 3**0.5)])
def test_capacity_need_not_be_linear(capacity, least):
    problem = must_serve(capacity, start=0.1)
    result = problem.train({"d": np.array([1.0, 2, 3])}, probabilities=[0.5, 0.3, 0.2])
    assert result.policy.x["x"] == pytest.approx(least, rel=5e-3)


def test_a_sample_that_no_x_serves_is_named():
    with pytest.raises(ValueError, match=r"sample 2 .* no other x helps"):
        must_serve(upper=5).train({"d": np.array([1.0, 2, 7])}, probabilities=[0.5, 0.3, 0.2])
