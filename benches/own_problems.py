"""Times the compiled engine on one thread beside JAX, on the same inputs and in one run.

Usage: own_problems.py COMMAND...
The command runs benches/compiled.rs. Its values and Jacobians are first checked against JAX's.
"""

import itertools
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


def interference(prices: Array, samples: Array, *, batch_last: bool, looped: bool) -> Array:
    """XLA's speed depends much on the layout and on whether the layers are unrolled."""
    gains = jnp.moveaxis(samples, 0, -1) if batch_last else samples
    rows, columns = (0, 1) if batch_last else (1, 2)
    own = jnp.diagonal(samples, axis1=1, axis2=2)
    own, weights = (own.T, 1 + prices[:, None]) if batch_last else (own, 1 + prices)

    def receive(powers: Array) -> tuple[Array, Array]:
        total = (gains * jnp.expand_dims(powers, rows)).sum(columns) + 1
        return total, total - own * powers

    def layer(powers: Array, _: None) -> tuple[Array, None]:
        total, noise = receive(powers)
        harm = (gains * jnp.expand_dims(weights * (1 / total - 1 / noise), columns)).sum(rows)
        return jnp.clip(powers + 0.1 * (harm + weights * own / noise), 0, 1), None

    depth = LAYERS["interference"]
    powers, _ = jax.lax.scan(layer, jnp.zeros_like(own), length=depth, unroll=not looped)
    total, noise = receive(powers)
    rates = jnp.log(total / noise).mean(1 if batch_last else 0)
    return jnp.concatenate([rates.sum()[None], rates])


def hybrid(point: Array, channels: Array) -> Array:
    theta = point[:-USERS].reshape(ANTENNAS, USERS)
    return network(theta, point[-USERS:], channels, ("everyone", LAYERS["hybrid"]))


def ours(command: list[str], name: str, layers: int, batch: int) -> dict[str, Any]:
    output = subprocess.check_output([*command, name, str(layers), str(batch)])
    result: dict[str, Any] = json.loads(output)
    return result


def time_jax(name: str, found: dict[str, Any]) -> dict[str, float]:
    """The least times of any version, and of either mode for the Jacobian."""
    samples, versions = np.array(found["samples"]), list[Network]()
    if name == "interference":
        point, batch = jnp.ones(LINKS), jnp.asarray(samples.reshape(-1, LINKS, LINKS))
        for batch_last, looped in itertools.product((False, True), repeat=2):
            versions.append(partial(interference, batch_last=batch_last, looped=looped))
    else:
        point = jnp.asarray(found["x"] + [1.0] * USERS)
        batch = jnp.asarray(samples.view(complex).reshape(-1, USERS, ANTENNAS))
        versions.append(hybrid)
    forwards = [partial(jax.jit(version), point, batch) for version in versions]
    modes = itertools.product((jax.jacfwd, jax.jacrev), versions)
    jacobians = [partial(jax.jit(mode(version)), point, batch) for mode, version in modes]
    np.testing.assert_allclose(found["values"], forwards[0](), rtol=1e-9)
    np.testing.assert_allclose(found["gradients"], jacobians[-1]().ravel(), rtol=1e-6, atol=1e-9)
    return {
        "jacobian_seconds": min(map(median_seconds, jacobians)),
        "forward_seconds": min(map(median_seconds, forwards)),
    }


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
