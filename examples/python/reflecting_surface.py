"""Set a reflecting surface's phases for the long term, and a beamformer for each channel."""

from typing import Any

import numpy as np
import pdd_ssca as pdd
from numpy.typing import NDArray

ANTENNAS, ELEMENTS = 4, 16

direct = pdd.Sample("direct", ANTENNAS, complex=True)
reflected = pdd.Sample("reflected", (ANTENNAS, ELEMENTS), complex=True)
phases = pdd.LongTerm("phases", ELEMENTS)
beam = pdd.ShortTerm("beam", ANTENNAS, complex=True)

channel = direct + reflected @ np.exp(1j * phases)
rate = np.log2(1 + abs(channel.conj() @ beam) ** 2)
problem = pdd.Problem(
    pdd.Minimize(pdd.E((abs(beam) ** 2).sum()), "power"), {"rate": pdd.E(rate) >= 2}
)


def draw(rng: np.random.Generator, n: int) -> dict[str, NDArray[Any]]:
    def rician(mean: NDArray[Any], variance: float) -> Any:
        return mean + np.sqrt(variance / 2) * rng.normal(size=(n, *mean.shape, 2)) @ [1, 1j]

    m, k = np.arange(ANTENNAS), np.arange(ELEMENTS)
    return {
        "direct": rician(0.3 * np.exp(1j * (0.7 + m)), 0.1),
        "reflected": rician(0.1 * np.exp(1j * (0.37 * k**2 + m[:, None])), 0.01),
    }


result = problem.train(draw)
print(result)
print("phases", result.policy.x["phases"].round(2))
