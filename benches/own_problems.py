"""Times the compiled engine on one thread beside JAX, on the same inputs and in one run.

Usage: own_problems.py COMMAND...
The command runs benches/compiled.rs. Its values and Jacobians are first checked against JAX's.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from against_jax import ANTENNAS, USERS, median_seconds, network
from jax import Array

LINKS = 10
LAYERS = {"interference": 20, "hybrid": 5}

Network = Callable[[Array, Array], Array]


def link_rates(powers: Array, gains: Array) -> Array:
    signal = jnp.diagonal(gains) * powers
    return jnp.log1p(signal / (gains @ powers - signal + 1))


def interference(prices: Array, samples: Array) -> Array:
    def solve(gains: Array) -> Array:
        ascent = jax.grad(lambda powers: (1 + prices) @ link_rates(powers, gains))
        powers = jnp.zeros(LINKS)
        for _ in range(LAYERS["interference"]):
            powers = jnp.clip(powers + 0.1 * ascent(powers), 0, 1)
        return link_rates(powers, gains)

    rates = jax.vmap(solve)(samples).mean(0)
    return jnp.concatenate([rates.sum()[None], rates])


def hybrid(point: Array, channels: Array) -> Array:
    theta = point[:-USERS].reshape(ANTENNAS, USERS)
    return network(theta, point[-USERS:], channels, ("everyone", LAYERS["hybrid"]))


def ours(command: list[str], name: str, layers: int, batch: int) -> dict[str, Any]:
    output = subprocess.check_output([*command, name, str(layers), str(batch)])
    result: dict[str, Any] = json.loads(output)
    return result


def time_jax(name: str, found: dict[str, Any]) -> dict[str, float]:
    """The Jacobian's time is that of the faster mode."""
    samples = np.array(found["samples"])
    function: Network = interference if name == "interference" else hybrid
    if name == "interference":
        point, batch = jnp.ones(LINKS), jnp.asarray(samples.reshape(-1, LINKS, LINKS))
    else:
        point = jnp.asarray(found["x"] + [1.0] * USERS)
        batch = jnp.asarray(samples.view(complex).reshape(-1, USERS, ANTENNAS))
    forward = partial(jax.jit(function), point, batch)
    modes = [partial(jax.jit(mode(function)), point, batch) for mode in (jax.jacfwd, jax.jacrev)]
    np.testing.assert_allclose(found["values"], forward(), rtol=1e-9)
    np.testing.assert_allclose(found["gradients"], modes[1]().ravel(), rtol=1e-6, atol=1e-9)
    fastest = min(median_seconds(mode) for mode in modes)
    return {"jacobian_seconds": fastest, "forward_seconds": median_seconds(forward)}


def main(command: list[str]) -> None:
    print(f"{'':20}{'Jacobian: ours, JAX':>32}{'forward: ours, JAX':>32}   compiling")
    for name, layers in LAYERS.items():
        for batch in (64, 1000):
            found = ours(command, name, layers, batch)
            cells = "".join(
                f"{1e3 * found[key]:10.3f}{1e3 * theirs:10.3f} ms {theirs / found[key]:7.1f}x"
                for key, theirs in time_jax(name, found).items()
            )
            print(f"{name:12}{batch:8}{cells}{found['compile_seconds']:10.3f} s", flush=True)
    print("layers, batch: Jacobian, compiling, peak memory")
    for name, usual in LAYERS.items():
        for layers, batch in ((usual, 1000), (usual, 10_000), (10 * usual, 1000)):
            found = ours(command, name, layers, batch)
            times = f"{1e3 * found['jacobian_seconds']:9.1f} ms{found['compile_seconds']:8.3f} s"
            print(f"{name:12}{layers:4}{batch:7}{times}{(found['peak_kb'] or 0) / 1e3:7.0f} MB")


if __name__ == "__main__":
    main(sys.argv[1:])
