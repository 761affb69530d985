"""The references for 10 interfering links: the best on/off pattern of each slot, by enumeration.

With rate floors, the patterns are chosen by prices, which come from dual ascent.
"""

import numpy as np
from numpy.typing import NDArray

LINKS, SLOTS, BATCH = 10, 100_000, 200
FLOORS = np.array([0.4] * 3 + [0.15] * 7)
PATTERNS = (np.arange(1 << LINKS) >> np.arange(LINKS)[:, None]) & 1


def mean_rates(prices: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Of each link on a fresh batch, under the patterns of most weighted sum rate."""
    gains = rng.exponential(size=(BATCH, LINKS, LINKS))
    heard, own = 1 + gains @ PATTERNS, gains.diagonal(0, 1, 2)[..., None] * PATTERNS
    rates = np.log2(heard / (heard - own))
    best = ((1 + prices) @ rates).argmax(-1)
    return np.asarray(rates[np.arange(BATCH), :, best].mean(0))


def main() -> None:
    rng, prices = np.random.default_rng(0), np.zeros(LINKS)
    for name, steps in (("no floors", 0), ("floors", 400)):
        for step in range(steps):
            excess = mean_rates(prices, rng) - FLOORS
            prices = np.maximum(prices - excess / (2 + step / 10), 0)
        rates = np.mean([mean_rates(prices, rng) for _ in range(SLOTS // BATCH)], 0)
        # What a floor is missed by is charged at its price.
        print(f"{name:10}{rates.sum() + prices @ (rates - FLOORS):.3f} bit")


if __name__ == "__main__":
    main()
