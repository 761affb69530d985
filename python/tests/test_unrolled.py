import pickle

import numpy as np
import pdd_ssca as pdd
import pytest

# The mean rate of water-filling on an exponential gain at a mean power of 1, and its price.
CAPACITY, PRICE = 0.7129, 0.3938


def gaussian(rng, *shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def rates(H, W, noise=1):
    heard, own = abs(H @ W) ** 2, np.eye(H.shape[-2])
    return np.log2(1 + (heard * own).sum(-1) / ((heard * (1 - own)).sum(-1) + noise))


def power(W):
    return (abs(W) ** 2).sum((-2, -1))


def water_filling(n):
    g, p = pdd.Sample("g", n), pdd.ShortTerm("p", n, lower=0)
    budget = pdd.E(p.sum()) <= n
    problem = pdd.Problem(pdd.Maximize(pdd.E(np.log1p(g * p).sum())), [budget])
    return g, budget, problem, lambda rng, count: {"g": rng.exponential(size=(count, n))}


def decided(layers, H, **samples):
    """What `layers(H)` gives for each channel."""
    leaf = pdd.Sample("H", H.shape[1:], complex=True)
    value = layers(leaf)
    W = pdd.ShortTerm("W", value.shape, complex=True)
    problem = pdd.Problem(pdd.Minimize(pdd.E(power(W).sum() + power(leaf).sum())))
    result = problem.train(
        {"H": H}, probabilities=np.full(len(H), 1 / len(H)), solver=pdd.Unrolled(W=value)
    )
    return result.policy.decide({"H": H})["W"]


def test_a_multiplier_gives_water_filling():
    g, budget, problem, draw = water_filling(3)
    layers = pdd.Unrolled(p=np.maximum(1 / pdd.multiplier(budget) - 1 / g, 0))
    result = problem.train(draw, solver=layers)
    assert result["multipliers"] == pytest.approx([PRICE], rel=0.01)
    assert result["depth_cost"] < 1e-4


def test_a_neural_policy_comes_within_a_percent_of_water_filling():
    (g, _, problem, draw), rng = water_filling(4), np.random.default_rng(0)
    layer = np.log(g)
    for k, width in enumerate([40, 40, 4]):
        start = rng.normal(size=(width, len(layer))) / np.sqrt(len(layer))
        layer = pdd.Parameter(f"W{k}", start.shape, start=start) @ (np.tanh(layer) if k else layer)
        layer += pdd.Parameter(f"b{k}", width)
    policy = problem.train(draw, solver=pdd.Unrolled(p=np.log1p(np.exp(layer)))).policy
    fresh = draw(rng, 200_000)
    powers = policy.decide(fresh)["p"]
    assert sum(value.size for value in policy.parameters.values()) == 2004
    assert powers.mean() < 1.01 and np.log1p(fresh["g"] * powers).mean() > 0.99 * CAPACITY


@pytest.mark.filterwarnings("ignore::pdd_ssca.NotConvergedWarning")
def test_learned_steps_beat_their_start():
    _, _, problem, draw = water_filling(3)
    fixed, learned = (
        problem.train(draw, solver=pdd.GradientProjection(2, 0.3, learned)).objective
        for learned in (False, True)
    )
    assert fixed * 1.01 < learned < 3 * CAPACITY * 1.01


def test_poor_layers_converge_and_show_their_cost():
    _, _, problem, draw = water_filling(3)
    result = problem.train(
        draw, solver=pdd.Unrolled(p=pdd.Parameter("level", 3, start=0.3, lower=0))
    )
    assert result.policy.parameters["level"] == pytest.approx(1, rel=0.05)
    # An even power reaches e·E₁(1) = 0.596.
    assert result["depth_cost"] == pytest.approx(CAPACITY / 0.596 - 1, abs=0.04)
    assert result.status == "converged" and "the layers lose" in result["explanation"]


def test_parameters_keep_their_bounds_and_layers_are_held_to_the_constraints():
    g, p = pdd.Sample("g"), pdd.ShortTerm("p")
    problem = pdd.Problem(pdd.Maximize(pdd.E(g * p)), [p <= 2])
    samples = {"samples": {"g": [1.0, 2.0]}, "probabilities": [0.5, 0.5]}
    bounded = problem.train(**samples, solver=pdd.Unrolled(p=pdd.Parameter("a", upper=1.5)))
    assert bounded.policy.parameters["a"] == pytest.approx(1.5, rel=1e-3)
    with pytest.warns(pdd.NotConvergedWarning, match="short-term constraints"):
        assert problem.train(**samples, solver=pdd.Unrolled(p=1.1 * g)).status == "missed"


def test_gradients_follow_jax():
    H = gaussian(np.random.default_rng(0), 3, 2, 2)
    found = decided(lambda H: pdd.grad(lambda Z: (Z * Z * H).real.sum())(2 * H), H)
    np.testing.assert_allclose(found, 4 * H * H)
    second = decided(
        lambda H: pdd.grad(lambda a: pdd.grad(lambda b: (b**3).sum())(a).sum())(H.real), H
    )
    np.testing.assert_allclose(second, 6 * H.real)


@pytest.mark.parametrize("snr", [1e-4, 1.0, 1e6])
def test_wmmse_water_fills_orthogonal_users_at_any_snr(snr):
    gains, weights, noise = np.array([4.0, 1.0, 0.2]), np.array([1.0, 2.0, 1.0]), 1e-13
    rows = np.linalg.qr(gaussian(np.random.default_rng(0), 5, 5))[0][:3]
    H = np.sqrt(gains * noise)[None, :, None] * rows
    levels = np.sort(np.append(1 / (weights * gains), 1e7))
    level = np.interp(snr, np.maximum(levels[:, None] * weights - 1 / gains, 0).sum(1), levels)
    best, price = np.log2(np.maximum(level * weights * gains, 1)) @ weights, 1 / level / np.log(2)
    for budget in ({"power": snr}, {"price": price}):
        W = decided(lambda H, b=budget: pdd.wmmse(H, weights=weights, noise=noise, **b), H)
        gained = rates(H, W, noise) @ weights - price * (power(W) - snr)
        assert gained == pytest.approx(best, rel=0.002)
        assert "price" in budget or power(W) == pytest.approx(snr)


def test_wmmse_keeps_each_groups_limit():
    H, limits = gaussian(np.random.default_rng(0), 20, 1, 4), np.array([1.0, 3.0])
    W = decided(lambda H: pdd.wmmse(H, power=limits, groups=[0, 1, 1, 0], layers=12), H)
    members = ([0, 3], [1, 2])
    assert all(
        (power(W[:, own]) <= limit).all() for own, limit in zip(members, limits, strict=True)
    )
    # For one user, each group sends its matched filter at full power.
    amplitude = np.stack([np.linalg.norm(H[:, 0, own], axis=1) for own in members], 1) @ limits**0.5
    np.testing.assert_allclose(rates(H, W)[:, 0], np.log2(1 + amplitude**2), rtol=2e-3)


def test_wmmse_takes_an_analog_stage_and_a_stack_of_subcarriers():
    rng = np.random.default_rng(0)
    H, F = gaussian(rng, 5, 2, 2, 6), gaussian(rng, 6, 3)
    G = decided(lambda H: pdd.wmmse(H, power=[2, 5], analog=F), H)
    np.testing.assert_allclose(power(F @ G), [[2, 5]] * 5, rtol=1e-6)
    alone = decided(lambda H: pdd.wmmse(H, power=5), H[:, 1] @ np.linalg.qr(F)[0])
    np.testing.assert_allclose(
        rates(H @ F, G)[:, 1], rates(H[:, 1] @ np.linalg.qr(F)[0], alone), rtol=1e-4
    )


def test_wmmse_survives_silent_and_equal_users():
    H = gaussian(np.random.default_rng(0), 3, 3, 4)
    H[0], H[1, 1], H[2, 2] = 0, 0, H[2, 0]
    for budget in ({"power": 10}, {"power": [5, 5]}, {"price": 0.3, "power": 10}):
        W = decided(lambda H, b=budget: pdd.wmmse(H, weights=[1, 1, 0], **b), H)
        assert (power(W) <= 10).all() and (rates(H, W)[1:, 0] > 1).all()


def test_decisions_cannot_see_what_is_unobserved(tmp_path, command):
    truth, seen = pdd.Sample("truth", observed=False), pdd.Sample("seen")
    guess = pdd.ShortTerm("guess")
    problem = pdd.Problem(pdd.Minimize(pdd.E((guess - truth) ** 2)))

    def draw(rng, n):
        values = rng.normal(size=n)
        return {"truth": values, "seen": values + rng.normal(size=n)}

    with pytest.raises(ValueError, match="`truth`, a sample that is not observed"):
        pdd.Unrolled(guess=seen + truth)
    for solver in (None, pdd.GradientProjection(), pdd.Majorization()):
        with pytest.raises(ValueError, match="Unrolled"):
            problem.train(draw, solver=solver)
    layers = pdd.Unrolled(guess=pdd.Parameter("share") * seen)
    problem, layers = pickle.loads(pickle.dumps((problem, layers)))
    result = pickle.loads(pickle.dumps(problem.train(draw, solver=layers)))
    assert result.objective == pytest.approx(0.5, rel=0.02)
    assert result["depth_cost"] is None and "no stronger solver" in result["explanation"]

    share = result.policy.parameters["share"]
    assert result.policy.decide({"seen": [2.0, 4.0]})["guess"] == pytest.approx(
        [2 * share, 4 * share]
    )
    result.policy.save(tmp_path / "guess.safetensors")
    np.savez(tmp_path / "seen.npz", seen=[2.0, 4.0])
    command("apply", "guess.safetensors", "--data", "seen.npz", "--out", "out.npz")
    assert np.load(tmp_path / "out.npz")["guess"] == pytest.approx([1, 2], rel=0.05)


def test_mistakes_in_layers_name_their_remedy():
    g, _, problem, draw = water_filling(3)
    H = pdd.Sample("H", (2, 4), complex=True)

    def train(**decisions):
        return problem.train(draw, solver=pdd.Unrolled(**decisions))

    for mistake, remedy in [
        (lambda: train(q=g), r"Unrolled\(p=\.\.\.\)"),
        (lambda: train(p=g[:2]), r"give \(3,\)"),
        (lambda: train(p=1j * g), r"\.real"),
        (lambda: train(p=g * pdd.multiplier(pdd.E(g.sum()) <= 1)), "not among"),
        (lambda: train(p=pdd.weight(pdd.E(g))), "does not hold"),
        (lambda: train(p=pdd.Parameter("g", 3)), "two things are named"),
        (lambda: pdd.Unrolled(p=pdd.E(g)), r"pdd\.weight"),
        (lambda: pdd.Problem(pdd.Minimize(pdd.E(g[0] * pdd.Parameter("a")))), "belong in"),
        (lambda: pdd.grad(lambda a: a)(g), "one real number"),
        (lambda: pdd.wmmse(H), "power= or price="),
        (lambda: pdd.wmmse(H, power=-1), "positive"),
        (lambda: pdd.wmmse(H, power=1, weights=[1, 2, 3]), r"shape \(2,\)"),
        (lambda: pdd.wmmse(H, power=1, groups=3), "divides"),
    ]:
        with pytest.raises((TypeError, ValueError), match=remedy):
            mistake()


@pytest.mark.parametrize("start", [0, 1e-3])
def test_a_parameter_finds_a_size_far_from_its_start(start):
    seen, truth = pdd.Sample("seen"), pdd.Sample("truth", observed=False)
    problem = pdd.Problem(pdd.Minimize(pdd.E((pdd.ShortTerm("guess") - truth) ** 2)))
    layers = pdd.Unrolled(
        guess=seen * 1e-13 / (1e-13 + pdd.Parameter("ridge", start=start, lower=0))
    )

    def draw(rng, n):
        values = rng.normal(size=n)
        return {"truth": values, "seen": values + 2 * rng.normal(size=n)}

    assert problem.train(draw, solver=layers).policy.parameters["ridge"] == pytest.approx(
        4e-13, rel=0.1, abs=0
    )


def test_the_depth_cost_ignores_the_scale_of_a_multiplier():
    g, budget, problem, draw = water_filling(3)
    layers = pdd.Unrolled(p=np.maximum(1e4 / pdd.multiplier(budget) - 1 / g, 0))
    assert problem.train(draw, solver=layers)["depth_cost"] < 0.005
