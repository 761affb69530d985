"""Set a reflecting surface's phases for the most sum rate, with WMMSE precoding in each slot."""

from typing import Any

import numpy as np
import pdd_ssca as pdd

USERS, ANTENNAS, ELEMENTS, POWER, NOISE = 4, 4, 40, 3e-3, 1e-11  # watts

to_surface = pdd.Sample("to_surface", (ELEMENTS, ANTENNAS), complex=True)
to_users = pdd.Sample("to_users", (USERS, ELEMENTS), complex=True)
phases = pdd.LongTerm("phases", ELEMENTS)
W = pdd.ShortTerm("W", (ANTENNAS, USERS), complex=True)

H = (to_users * np.exp(1j * phases)) @ to_surface
heard = abs(H @ W) ** 2
rates = np.log2(1 + heard.diagonal() / (heard.sum(1) - heard.diagonal() + NOISE))
problem = pdd.Problem(pdd.Maximize(pdd.E(rates.sum()), "sum rate"), [(abs(W) ** 2).sum() <= POWER])


def draw(rng: np.random.Generator, n: int) -> dict[str, Any]:
    def rician(gain: float, angles: Any) -> Any:
        scattered = rng.normal(size=(n, *angles.shape, 2)) @ [1, 1j]
        return np.sqrt(gain) * (0.87 * np.exp(1j * angles) + 0.35 * scattered)

    element = np.arange(ELEMENTS)
    return {
        "to_surface": rician(2e-7, 1.8 * element[:, None] - 0.9 * np.arange(ANTENNAS)),
        "to_users": rician(4e-5, np.outer([-2.1, -0.8, 0.5, 1.7], element)),
    }


result = problem.train(draw, solver=pdd.Unrolled(W=pdd.wmmse(H, power=POWER, noise=NOISE)))
print(result)
