"""PDD_SSCA_TEST_WGPU says that the package was built with that feature."""

import os

import numpy as np
import pdd_ssca as pdd
import pytest

HAS_WGPU = "PDD_SSCA_TEST_WGPU" in os.environ


def water_filling():
    gain, power = pdd.Sample("gain", 4), pdd.ShortTerm("power", 4, lower=0)
    rate = pdd.E(np.log1p(gain * power).sum())
    return pdd.Problem(pdd.Maximize(rate), [pdd.E(power.sum()) <= 4])


def draw(rng, n):
    return {"gain": rng.uniform(0.5, 2, (n, 4))}


def test_an_unknown_backend_is_refused():
    with pytest.raises(ValueError, match='give "flex" or "wgpu"'):
        water_filling().train(draw, backend="cuda")


@pytest.mark.skipif(HAS_WGPU, reason="this build has it")
def test_a_build_without_wgpu_gives_the_command():
    with pytest.raises(ValueError, match="--features=wgpu"):
        pdd.train("cmac", backend="wgpu")


@pytest.mark.skipif(not HAS_WGPU, reason="this build lacks it")
def test_wgpu_finds_the_water_level():
    result = water_filling().train(draw, solver=pdd.GradientProjection(40, 1.0), backend="wgpu")
    assert (result.status, result["engine"]) == ("converged", "shader")
    gains = draw(np.random.default_rng(1), 100_000)["gain"]
    level = 1 + np.log(4) / 1.5
    powers = result.policy.decide({"gain": gains})["power"]
    assert abs(powers - np.maximum(level - 1 / gains, 0)).max() < 0.03
    with pytest.raises(ValueError, match="runs on the CPU only"):
        water_filling().train(draw, backend="wgpu")
