"""Gradient ascent on a sum rate, with a learned step in each layer. It writes depth.svg."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pdd_ssca as pdd

H, W = pdd.Sample("H", (4, 4), complex=True), pdd.ShortTerm("W", (4, 4), complex=True)


def rate(W: Any) -> Any:
    heard = abs(H @ W) ** 2
    return np.log2(1 + heard.diagonal() / (heard.sum(1) - heard.diagonal() + 1)).sum()


def at_full_power(W: Any) -> Any:
    return W * np.sqrt(10 / (abs(W) ** 2).sum())


problem = pdd.Problem(pdd.Maximize(pdd.E(rate(W))), [(abs(W) ** 2).sum() <= 10])
for name in ("untrained", "trained"):
    rates = {}
    for depth in (1, 2, 4, 8):
        layers = at_full_power(H.conj().T)
        for step in (
            pdd.Parameter("steps", depth, start=0.2) if name == "trained" else [0.2] * depth
        ):
            layers = at_full_power(layers + step * pdd.grad(rate)(layers).conj())
        result = problem.train(
            lambda rng, n: {"H": rng.normal(0, 0.5**0.5, (n, 4, 4, 2)) @ [1, 1j]},
            solver=pdd.Unrolled(W=layers),
        )
        rates[depth] = result.objective
    plt.plot(list(rates), list(rates.values()), "o-", label=name)
plt.gca().set(xlabel="layers", ylabel="sum rate (bit)")
plt.legend()
plt.savefig("depth.svg")
