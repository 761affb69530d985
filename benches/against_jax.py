"""Times pdd-ssca beside `jax.jit(jacrev)` of the same network, in one run.

Usage: against_jax.py PATH_TO_PDD_SSCA
The JAX network is first checked against the golden values that the engines are tested on, and
in each form that is timed against pdd-ssca itself.
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

jax.config.update("jax_enable_x64", True)  # type: ignore[no-untyped-call]

ROOT = Path(__file__).resolve().parent.parent
ANTENNAS, CHAINS, USERS = 64, 4, 4
# Layer 0 and the depth: the default on this case, and the paper's.
FORMS = [("selected", 1), ("everyone", 5)]


def adjoint(matrices: Array) -> Array:
    return jnp.conj(jnp.swapaxes(matrices, -1, -2))


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def choose_users(table: Array, prices: Array) -> Array:
    """Greedy selection by sweeps of R, as a 0/1 mask. The dither is left out, in JAX's favour."""
    users = prices.shape[0]
    eye, chosen = jnp.eye(users), jnp.zeros(table.shape[:2])
    costs, total = chosen, chosen[:, :1]
    for _ in range(users):
        gains = jnp.diagonal(table, axis1=-2, axis2=-1).real
        eligible = (gains * prices > 1) & (chosen == 0)
        own = 1 / jnp.where(eligible, gains, 1)
        raised = costs[..., None] + (squared(table) * chosen[..., None] + eye) * own[:, None]
        ratio = jnp.where(chosen[..., None] + eye > 0, jnp.minimum(raised / prices[:, None], 1), 1)
        utilities = eligible * (prices[:, None] * (ratio - 1 - jnp.log(ratio))).sum(1)
        best = utilities.max(1, keepdims=True)
        pivot = eye[utilities.argmax(1)] * (best > total)
        row = (table * (pivot * own)[..., None]).sum(1, keepdims=True)
        column = (table * pivot[:, None]).sum(2, keepdims=True)
        table = jnp.where(pivot[..., None] > 0, row, table - column * row)
        costs = jnp.where(best > total, (raised * pivot[:, None]).sum(2), costs)
        chosen, total = chosen + pivot, jnp.maximum(best, total)
    return chosen


def network(theta: Array, prices: Array, channels: Array, form: tuple[str, int]) -> Array:
    """The batch's mean power, and then each user's mean rate in nats."""
    analog = jnp.exp(1j * theta)
    effective, gram = channels @ analog, adjoint(analog) @ analog

    def solve(weights: Array) -> Array:
        matrix = gram + adjoint(effective) @ (weights[..., None] * effective)
        solution: Array = jnp.linalg.solve(matrix, adjoint(effective))
        return solution

    def powers(digital: Array) -> Array:
        return jnp.sum((jnp.conj(digital) * (gram @ digital)).real, axis=-2)

    def receive(digital: Array) -> tuple[Array, Array, Array]:
        received = effective @ digital
        own = jnp.diagonal(received, axis1=-2, axis2=-1)
        total = squared(received).sum(-1) + 1
        return own, total, total - squared(own)

    def select() -> Array:
        beams = jnp.linalg.inv(gram) @ adjoint(effective)
        table = effective @ beams
        chosen = choose_users(*jax.lax.stop_gradient((table, prices)))
        inside = chosen[..., None] * chosen[:, None]
        inverse = jnp.linalg.inv(jnp.where(inside > 0, table, jnp.eye(len(prices))))
        signal = chosen * (prices / jnp.diagonal(inverse, axis1=-2, axis2=-1).real - 1)
        amplitudes = jnp.where(signal > 0, jnp.sqrt(jnp.where(signal > 0, signal, 1)), 0)
        precoder: Array = beams @ inverse * amplitudes[:, None]
        return precoder

    first_layer, layers = form
    if first_layer == "selected":
        digital = select()
    else:
        digital = solve(prices)
        digital *= jnp.sqrt(prices / powers(digital))[:, None, :]
    for _ in range(layers):
        own, total, interference = receive(digital)
        u, w = own / total, total / interference
        digital = solve(prices * w * squared(u)) * (prices * w * u)[:, None, :]
    _, total, interference = receive(digital)
    rates = jnp.log(total / interference).mean(0)
    return jnp.concatenate([powers(digital).sum(-1).mean()[None], rates])


def with_values(
    theta: Array, prices: Array, channels: Array, form: tuple[str, int]
) -> tuple[Array, Array]:
    values = network(theta, prices, channels, form)
    return values, values


forward = jax.jit(network, static_argnums=3)
jacobian = jax.jit(jax.jacrev(with_values, argnums=(0, 1), has_aux=True), static_argnums=3)


def check_against_golden_values() -> None:
    for case in json.loads((ROOT / "crates/wireless/tests/data/wmmse_golden.json").read_text()):
        channels = np.array(case["H"]["re"]) + 1j * np.array(case["H"]["im"])
        point = np.array(case["theta"]), np.array(case["lambda"])
        (d_theta, d_lambda), values = jacobian(*point, channels, ("everyone", case["layers"]))
        for found, name in [(values, "outputs"), (d_theta, "d_theta"), (d_lambda, "d_lambda")]:
            np.testing.assert_allclose(found, case[name], rtol=1e-9, atol=1e-9)


def check_against_ours(binary: str, form: tuple[str, int]) -> None:
    """Each sample's power under an untrained model. Our dither changes a few sets of users."""
    channels = np.random.default_rng(1).normal(size=(200, USERS, ANTENNAS, 2)) @ [1, 1j]
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/h.npy", channels)

        def run(*words: str) -> Any:
            line = [binary, *words, "--data", "h.npy", "--json"]
            return json.loads(
                subprocess.run(line, cwd=folder, capture_output=True, check=False).stdout
            )

        keys = [f"hybrid.first_layer={form[0]}", f"hybrid.layers={form[1]}", "train.steps=0"]
        trained = run("train", "hybrid", "--out", "run", *(f"--set={key}" for key in keys))
        run("apply", "run", "--out", "out.npz")
        ours = dict(np.load(f"{folder}/out.npz"))
    point = np.angle(ours["F"]), np.array(trained["multipliers"])
    theirs = [forward(*point, channel[None], form)[0] for channel in channels]
    agreeing = np.isclose(theirs, np.linalg.norm(ours["F"] @ ours["G"], axis=(1, 2)) ** 2).mean()
    if agreeing < (0.9 if form[0] == "selected" else 1):
        sys.exit(f"JAX's network {form} agrees with ours on only {agreeing:.0%} of the samples")


def median_seconds(work: Callable[[], object]) -> float:
    """Over a second, after a first run that compiles."""
    times: list[float] = []
    while len(times) < 6 or sum(times[1:]) < 1:
        start = time.perf_counter()
        jax.block_until_ready(work())  # type: ignore[no-untyped-call]
        times.append(time.perf_counter() - start)
    return statistics.median(times[1:])


def time_jax(batch: int, form: tuple[str, int]) -> dict[str, float]:
    random = np.random.default_rng(0)
    shape = (batch, USERS, ANTENNAS)
    channels = jnp.asarray(random.normal(size=shape) + 1j * random.normal(size=shape))
    theta = jnp.asarray(random.uniform(0, 2 * np.pi, (ANTENNAS, CHAINS)))
    return {
        name: median_seconds(partial(function, theta, jnp.ones(USERS), channels, form))
        for name, function in [("jacobian_seconds", jacobian), ("forward_seconds", forward)]
    }


def time_ours(
    binary: str, batch: int, form: tuple[str, int], engine: str, threads: int
) -> dict[str, float]:
    options = ["--batch", str(batch), "--engine", engine, "--threads", str(threads)]
    options += ["--set", f"hybrid.first_layer={form[0]}", "--set", f"hybrid.layers={form[1]}"]
    command = [binary, "bench", str(ROOT / "configs/spread.toml"), "--json", *options]
    times: dict[str, float] = json.loads(subprocess.check_output(command))
    return times


def main(binary: str) -> None:
    check_against_golden_values()
    for form in FORMS:
        check_against_ours(binary, form)
    cores = os.cpu_count() or 1
    print(f"M = {ANTENNAS}, S = K = {USERS}, in f64")
    print(f"JAX {jax.__version__} may use {cores} cores")
    print(f"{'batch':>5}  {'':18}{'with Jacobian':>22}{'forward':>22}")
    for form, batch in itertools.product(FORMS, (20, 1000)):
        print(f"first layer {form[0]}, J = {form[1]}")
        reference = time_jax(batch, form)
        rows = {"JAX": reference}
        for engine in ("fused", "burn"):
            for threads in sorted({1, cores}):
                times = time_ours(binary, batch, form, engine, threads)
                rows[f"{engine}, {threads} thread(s)"] = times
        for name, times in rows.items():
            cells = (
                f"{1e3 * times[key]:11.3f} ms {reference[key] / times[key]:6.2f}x"
                for key in reference
            )
            print(f"{batch:5}  {name:18}{''.join(cells)}")
        surrogate = rows["fused, 1 thread(s)"]["surrogate_seconds"]
    print(f"surrogate update: {1e3 * surrogate:.3f} ms")


if __name__ == "__main__":
    main(sys.argv[1])
