import math
import os
import pickle
import runpy
import signal
import threading
import time

import numpy as np
import pdd_ssca as pdd
import pytest
import textbook


@pytest.mark.parametrize("case", textbook.ALL)
def test_textbook_problems_reach_their_optima(case):
    problem, keywords, optimum = case()
    result = problem.train(**keywords)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=0.012)


def test_the_examples_run(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for example in (root / "examples/python").glob("*.py"):
        assert runpy.run_path(str(example))["result"].status == "converged"


FORMULAS = [
    lambda a, z, f: (
        np.sin(a[::-1, 1:]).sum(0) @ np.cos(a.T[0, :2]) + np.tanh(a).max() - a.min(1).mean()
    ),
    lambda a, z, f: (np.sqrt(a**2 + 1) ** -1.5 + 2**a / np.exp(a) + np.clip(a, -0.5, 0.2)).sum(),
    lambda a, z, f: f.where(a > 0, np.log10(1 + abs(a)), np.rint(3 * a)).sum(axis=(0, 1)),
    lambda a, z, f: (
        (z.conj().T @ a * np.exp(z[0, 0]) / (2 + abs(z[1, 1]))).imag.reshape(-1)[[0, 4]].sum()
    ),
    lambda a, z, f: (
        f.logdet(z @ z.conj().T + np.eye(2))
        + abs(f.solve(z @ z.conj().T + np.eye(2), a[:, 0])).sum()
    ),
    lambda a, z, f: (
        np.linalg.norm(f.stack([a[0], z[1]], 1)[:, 1])
        + np.trace(np.outer(a[0], np.concatenate([a[1, :2], [2]])))
    ),
]


class NumPy:
    where, stack, solve = map(staticmethod, (np.where, np.stack, np.linalg.solve))
    logdet = staticmethod(lambda a: np.linalg.slogdet(a)[1])


@pytest.mark.parametrize("formula", FORMULAS)
def test_expressions_agree_with_numpy(formula):
    a, z, x = (
        pdd.Sample("a", (2, 3)),
        pdd.Sample("z", (2, 3), complex=True),
        pdd.LongTerm("x", lower=0, upper=0),
    )
    rng = np.random.default_rng(0)
    values = {"a": rng.normal(size=(5, 2, 3)), "z": rng.normal(size=(5, 2, 6)).view(complex)}
    result = pdd.Problem(pdd.Minimize(x + pdd.E(formula(a, z, pdd)))).train(
        values, probabilities=[0.2] * 5
    )
    expected = np.mean([formula(*sample, NumPy) for sample in zip(*values.values(), strict=True)])
    assert result.objective == pytest.approx(expected, rel=1e-10)


def test_mistakes_raise_at_the_users_line():
    g, p, x = pdd.Sample("g", 3), pdd.ShortTerm("p", 3), pdd.LongTerm("x")
    goal = pdd.Minimize(pdd.E(((g - p) ** 2).sum()))
    for mistake, remedy in [
        (lambda: g + np.ones(4), "do not broadcast"),
        (lambda: g @ np.ones((4, 2)), "no matrix product"),
        (lambda: pdd.Minimize(p.sum()), r"pdd\.E"),
        (lambda: pdd.Minimize(pdd.E(p)), r"\.sum\(\)"),
        (lambda: 1 if p[0] > 0 else 2, r"pdd\.where"),
        (lambda: 0 <= x <= 1, "two constraints"),
        (lambda: math.log(x), r"np\.log"),
        (lambda: pdd.E(pdd.E(p)), "function of means"),
        (lambda: pdd.E(p) + g, "inside pdd.E"),
        (lambda: np.tanh(1j * g), "real values"),
        (lambda: pdd.Problem(goal, [g <= 1]), "no variable to meet it"),
        (lambda: pdd.Problem(goal, [pdd.ShortTerm("g") <= 1]), "two things are named"),
        (lambda: pdd.Problem(goal).train({"h": np.ones((9, 3))}), "`g` is missing"),
        (lambda: pdd.Problem(goal).train({"g": np.ones((3, 9))}), "first axis"),
        (lambda: pdd.Problem(goal).train({"g": np.full((9, 3), np.nan)}), "sample 0"),
        (lambda: pdd.Problem(goal).train({"g": np.ones((9, 3))}, stepz=3), "train.steps"),
    ]:
        with pytest.raises((TypeError, ValueError), match=remedy):
            mistake()


def test_a_samplers_exception_passes_through():
    calls = []

    def sampler(rng, n):
        calls.append(n)
        if len(calls) > 40:
            raise KeyError("mine")
        return {"g": rng.exponential(size=n)}

    with pytest.raises(KeyError, match="mine"):
        textbook.amplitude()[0].train(sampler)


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_other_threads_run_and_ctrl_c_stops_training():
    problem, keywords, _ = textbook.amplitude()
    # A shell starts background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        problem.train(**keywords, steps=10_000_000)
    # The core's threads have stopped too.
    before = time.process_time()
    time.sleep(0.5)
    assert time.process_time() - before < 0.25


def test_a_poor_solver_warns():
    problem, keywords, _ = textbook.water_filling()
    with pytest.warns(pdd.NotConvergedWarning, match="left to gain") as caught:
        result = problem.train(**keywords, solver=pdd.GradientProjection(layers=20, step=0.1))
    assert (result.status, caught[0].filename) == ("not_converged", __file__)
    assert (
        problem.bench(keywords["samples"], pdd.Majorization(5), threads=1)["jacobian_seconds"] > 0
    )


def test_policies_travel(tmp_path, root, command):
    problem, keywords, _ = textbook.farmer()
    result = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(problem)).train(**keywords)))
    np.testing.assert_allclose(result.policy.x["acres"], [170, 80, 250], rtol=0.02)
    assert "converged" in repr(result) and "&lt;svg" in result._repr_html_()

    decisions = result.policy.decide(keywords["samples"])
    result.policy.save(tmp_path / "farm.safetensors")
    np.savez(tmp_path / "years.npz", **keywords["samples"])
    command("apply", "farm.safetensors", "--data", "years.npz", "--out", "out.npz")
    for others in (
        np.load(tmp_path / "out.npz"),
        pdd.load(tmp_path / "farm.safetensors").decide(tmp_path / "years.npz"),
    ):
        assert list(others) == ["acres", "bought", "sold"]
        assert all(np.array_equal(others[name], decisions[name]) for name in decisions)

    from_rust = root / "tests/fixtures/format-2"
    found = pdd.load(from_rust / "plan-automatic.safetensors").decide(
        np.load(from_rust / "days.npz")["days"]
    )
    np.testing.assert_allclose(
        found["y"], np.load(from_rust / "plan-automatic-decisions.npz")["y"], atol=1e-9
    )
