"""One analog stage for all subcarriers, and a digital precoder on each, shared fairly."""

from typing import Any

import numpy as np
import pdd_ssca as pdd

CARRIERS, USERS, ANTENNAS, CHAINS, PATHS = 4, 3, 16, 3, 4

H = pdd.Sample("H", (CARRIERS, USERS, ANTENNAS), complex=True)
F = np.exp(1j * pdd.LongTerm("phases", (ANTENNAS, CHAINS)))
G = pdd.ShortTerm("G", (CARRIERS, CHAINS, USERS), complex=True)

heard = abs(H @ F @ G) ** 2
signal = (heard * np.eye(USERS)).sum(-1)
rates = pdd.E(np.log2(1 + signal / (heard.sum(-1) - signal + 1)).mean(0))
powers = (abs(F @ G) ** 2).sum((1, 2))
problem = pdd.Problem(pdd.Maximize(np.log(rates).sum(), "sum of log rates"), [powers <= 1])

place = np.random.default_rng(0)
sines = place.uniform(-0.8, 0.8, (USERS, 1)) + 0.1 * place.normal(size=(USERS, PATHS))
delays, tones = place.uniform(0, CARRIERS, (USERS, PATHS, 1)), np.linspace(-0.5, 0.5, CARRIERS)
beams = [np.pi * ((1 + 0.05 * f) * sines[..., None] * range(ANTENNAS) - f * delays) for f in tones]


def draw(rng: np.random.Generator, n: int) -> dict[str, Any]:
    gains = rng.normal(size=(n, USERS, PATHS, 2)) @ [1, 1j] / np.sqrt(2 * PATHS)
    return {"H": np.einsum("nkp,fkpm->nfkm", gains, np.exp(1j * np.array(beams)))}


layers = pdd.wmmse(H, power=1, analog=F, weights=pdd.weight(rates), layers=4)
result = problem.train(draw, solver=pdd.Unrolled(G=layers))
print(result)
