"""Downlink problems with unrolled WMMSE, each with a scorer and a reference in plain NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pdd_ssca as pdd

Arrays = dict[str, Any]
Draw = Callable[[np.random.Generator, int], Arrays]


@dataclass(frozen=True)
class Case:
    problem: pdd.Problem
    solver: pdd.Unrolled
    draw: Draw
    # From the variables by name and the samples.
    score: Callable[[Arrays, Arrays], float]
    # Those variables for some samples.
    reference: Callable[[Arrays], Arrays]
    # The share of each power limit that those variables use.
    usage: Callable[[Arrays], Any]


def gaussian(rng: np.random.Generator, *shape: int) -> Any:
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def rates(H: Any, W: Any, noise: float = 1) -> Any:
    """In bits, for arrays and for expressions alike."""
    heard, own = abs(H @ W) ** 2, np.eye(H.shape[-2])
    return np.log2(1 + (heard * own).sum(-1) / ((heard * (1 - own)).sum(-1) + noise))


def power(W: Any) -> Any:
    return (abs(W) ** 2).sum((-2, -1))


def adjoint(A: Any) -> Any:
    return A.conj().swapaxes(-1, -2)


def scaled(W: Any, limit: float) -> Any:
    return W * np.sqrt(limit / power(W))[..., None, None]


def receivers(H: Any, W: Any, weights: Any = 1) -> tuple[Any, Any]:
    """WMMSE's `w·|u|²` and `w·u`, at a noise power of 1."""
    received = H @ W
    own, total = np.einsum("...kk->...k", received), (abs(received) ** 2).sum(-1) + 1
    pull = weights * own / (total - abs(own) ** 2)
    return (pull * own.conj()).real / total, pull


def wmmse(H: Any, limit: float, steps: int, weights: Any = 1, price: float | None = None) -> Any:
    """From regularised zero forcing. With a `price` in nats, the limit only sizes that start."""
    gram, eye = H @ adjoint(H), np.eye(H.shape[-2])
    W = adjoint(np.linalg.solve(gram + len(eye) / limit * eye, H))
    W = scaled(W / np.linalg.norm(W, axis=-2, keepdims=True), limit)
    for _ in range(steps):
        harm, pull = receivers(H, W, weights)
        ridge = price or harm.sum(-1)[..., None, None] / limit
        W = adjoint(H) @ np.linalg.solve(
            harm[..., None] * gram + ridge * eye, pull[..., None] * eye
        )
        W = W if price else scaled(W, limit)
    return W


def slope(H: Any, W: Any) -> Any:
    """Of the sum rate in nats, in the conjugate of `H @ W`."""
    received, others = H @ W, 1 - np.eye(H.shape[-2])
    total, noise = ((abs(received) ** 2 * part).sum(-1, keepdims=True) + 1 for part in (1, others))
    return received * (1 / total - others / noise)


def best_phases(shape: tuple[int, ...], gradient: Callable[[np.random.Generator, Any], Any]) -> Any:
    """400 steps of Adam from a random start."""
    rng = np.random.default_rng(0)
    phases, mean, square = rng.uniform(0, 2 * np.pi, shape), 0.0, 0.0
    for t in range(1, 401):
        found = gradient(rng, phases)
        mean, square = 0.9 * mean + 0.1 * found, 0.99 * square + 0.01 * found**2
        direction = mean / (1 - 0.9**t) / (np.sqrt(square / (1 - 0.99**t)) + 1e-12)
        phases = phases + 0.2 * (1.02 - t / 400) * direction
    return phases


def leaves(antennas: int, users: int) -> tuple[Any, Any]:
    H = pdd.Sample("H", (users, antennas), complex=True)
    return H, pdd.ShortTerm("W", (antennas, users), complex=True)


def rayleigh(gains: Any) -> Draw:
    return lambda rng, n: {"H": np.sqrt(gains) * gaussian(rng, n, *gains.shape)}


def sum_rate(antennas: int, users: int, learned: bool) -> Case:
    H, W = leaves(antennas, users)
    momentum = pdd.Parameter("momentum", 4) if learned else 0
    return Case(
        pdd.Problem(pdd.Maximize(pdd.E(rates(H, W).sum())), [power(W) <= 10]),
        pdd.Unrolled(W=pdd.wmmse(H, power=10, layers=4, momentum=momentum)),
        rayleigh(np.ones((users, antennas))),
        lambda found, s: rates(s["H"], found["W"]).sum(-1).mean(),
        lambda s: {"W": wmmse(s["H"], 10, 100)},
        lambda found: power(found["W"]) / 10,
    )


def surface(elements: int, antennas: int, users: int) -> Case:
    """Rician paths at 5 dBm, with noise at −80 dBm."""
    limit, noise = 10**-2.5, 1e-11

    def line(count: int, angle: Any) -> Any:
        return np.exp(1j * np.pi * np.multiply.outer(np.sin(angle), np.arange(count)))

    angles = np.random.default_rng(5).uniform(-1.2, 1.2, users)
    sights = {
        "G": (50**-2.2, np.outer(line(elements, 0.6), line(antennas, -0.3))),
        "R": (3**-3, line(elements, angles)),
    }

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        drawn = {"D": np.sqrt(1e-3 * 50**-3.6) * gaussian(rng, n, users, antennas)}
        for name, (gain, sight) in sights.items():
            drawn[name] = np.sqrt(1e-3 * gain / 4) * (
                3**0.5 * sight + gaussian(rng, n, *sight.shape)
            )
        return drawn

    def channel(s: Arrays, phases: Any) -> Any:
        return (s["D"] + (s["R"] * np.exp(1j * phases)) @ s["G"]) / np.sqrt(noise)

    def gradient(rng: np.random.Generator, phases: Any) -> Any:
        s = draw(rng, 16)
        W = wmmse(channel(s, phases), limit, 15)
        in_channel = (slope(channel(s, phases), W) @ adjoint(W)).conj()
        return (
            -(np.exp(1j * phases) * s["R"] * (in_channel @ s["G"].swapaxes(1, 2))).sum((0, 1)).imag
        )

    def reference(s: Arrays) -> Arrays:
        phases = best_phases((elements,), gradient)
        return {"phases": phases, "W": wmmse(channel(s, phases), limit, 60)}

    one = draw(np.random.default_rng(0), 1)
    paths = {name: pdd.Sample(name, value.shape[1:], complex=True) for name, value in one.items()}
    H, W = channel(paths, pdd.LongTerm("phases", elements)), leaves(antennas, users)[1]
    return Case(
        pdd.Problem(pdd.Maximize(pdd.E(rates(H, W).sum())), [power(W) <= limit]),
        pdd.Unrolled(W=pdd.wmmse(H, power=limit, layers=4)),
        draw,
        lambda found, s: rates(channel(s, found["phases"]), found["W"]).sum(-1).mean(),
        reference,
        lambda found: power(found["W"]) / limit,
    )


def wideband(antennas: int = 32, chains: int = 4, users: int = 4, carriers: int = 8) -> Case:
    """Five paths for each user, with beam squint over a band of 5%."""
    place, tones = np.random.default_rng(11), np.linspace(-0.5, 0.5, carriers)[:, None, None, None]
    angles = place.uniform(-0.9, 0.9, (users, 1)) + 0.08 * place.standard_normal((users, 5))
    steering = (1 + 0.05 * tones) * np.sin(angles)[..., None] * np.arange(antennas)
    beams = np.exp(1j * np.pi * (steering - 2 * tones * place.uniform(0, carriers, (users, 5, 1))))

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        return {"H": np.einsum("nkp,fkpm->nfkm", gaussian(rng, n, users, 5) / 5**0.5, beams)}

    def digital(H: Any, phases: Any, steps: int) -> Any:
        basis, triangle = np.linalg.qr(np.exp(1j * phases))
        return np.linalg.inv(triangle) @ wmmse(H @ basis, 1, steps)

    def gradient(rng: np.random.Generator, phases: Any) -> Any:
        H, F = draw(rng, 8)["H"], np.exp(1j * phases)
        G = digital(H, phases, 10)
        ascent = adjoint(H) @ slope(H, F @ G)
        ascent -= F @ G * ((F @ G).conj() * ascent).sum((-2, -1), keepdims=True).real
        return -((ascent @ adjoint(G)).sum((0, 1)).conj() * F).imag

    def reference(s: Arrays) -> Arrays:
        phases = best_phases((antennas, chains), gradient)
        return {"phases": phases, "G": digital(s["H"], phases, 30)}

    H = pdd.Sample("H", (carriers, users, antennas), complex=True)
    F = np.exp(1j * pdd.LongTerm("phases", (antennas, chains)))
    G = pdd.ShortTerm("G", (carriers, chains, users), complex=True)
    goal = pdd.Maximize(pdd.E(rates(H @ F, G).sum() / carriers))
    return Case(
        pdd.Problem(goal, [power(F @ G).sum() <= carriers]),
        pdd.Unrolled(G=pdd.wmmse(H, power=1, analog=F, layers=4)),
        draw,
        lambda found, s: rates(s["H"] @ np.exp(1j * found["phases"]), found["G"]).sum(-1).mean(),
        reference,
        lambda found: power(np.exp(1j * found["phases"]) @ found["G"]).sum(-1) / carriers,
    )


def cell_free(points: int, each: int, users: int) -> Case:
    """Access points of `each` antennas and 0.2 W on 400 m square, with noise at −94 dBm."""
    place, limit, noise = np.random.default_rng(3), 0.2, 4e-13
    sites, people = place.uniform(0, 400, (points, 2)), place.uniform(0, 400, (users, 1, 2))
    gains = 10**-3.05 * (((people - sites) ** 2).sum(-1) + 100) ** (-3.67 / 2)

    def loads(W: Any) -> Any:
        return (abs(W) ** 2).reshape(*W.shape[:-2], points, each * users).sum(-1)

    def reference(s: Arrays) -> Arrays:
        H = s["H"] * np.sqrt(limit / noise)
        W, prices = wmmse(H, points, 0), np.full((len(H), points), users / points)
        W /= np.sqrt(loads(W).max(1))[:, None, None]
        for _ in range(60):
            harm, pull = receivers(H, W)
            matrix, right = adjoint(H) @ (harm[..., None] * H), adjoint(H) * pull[:, None]
            for _ in range(4):
                ridge = np.repeat(prices, each, 1)[..., None] * np.eye(points * each)
                W = np.linalg.solve(matrix + ridge, right)
                prices = np.maximum(prices * loads(W) ** 0.7, 1e-5)
        return {"W": W * np.sqrt(limit / loads(W).max(1))[:, None, None]}

    H, W = leaves(points * each, users)
    return Case(
        pdd.Problem(pdd.Maximize(pdd.E(rates(H, W, noise).sum())), [loads(W) <= limit]),
        pdd.Unrolled(W=pdd.wmmse(H, power=limit, groups=points, noise=noise)),
        rayleigh(np.repeat(gains, each, 1)),
        lambda found, s: rates(s["H"], found["W"], noise).sum(-1).mean(),
        reference,
        lambda found: loads(found["W"]) / limit,
    )


def estimated() -> Case:
    """A tenth of the channel's power is an error that the precoder cannot see."""
    (H, W), error = leaves(4, 4), pdd.Sample("error", (4, 4), complex=True, observed=False)
    return Case(
        pdd.Problem(pdd.Maximize(pdd.E(rates(H + error, W).sum())), [power(W) <= 100]),
        pdd.Unrolled(W=pdd.wmmse(H, power=100, noise=pdd.Parameter("noise", start=1, lower=0.1))),
        lambda rng, n: {
            "H": 0.9**0.5 * gaussian(rng, n, 4, 4),
            "error": 0.1**0.5 * gaussian(rng, n, 4, 4),
        },
        lambda found, s: rates(s["H"] + s["error"], found["W"]).sum(-1).mean(),
        lambda s: {"W": wmmse(s["H"] / 11**0.5, 100, 60)},
        lambda found: power(found["W"]) / 100,
    )


def fairness(is_max_min: bool) -> Case:
    """The least of the mean rates, or their geometric mean, of users up to 15 dB apart."""
    draw = rayleigh(np.logspace(0, -1.5, 4)[:, None] * np.ones(4))

    def utility(means: Any) -> Any:
        return means.min() if is_max_min else np.exp(np.log(means).mean())

    def reference(s: Arrays) -> Arrays:
        rng, weights = np.random.default_rng(0), np.ones(4)
        for t in range(60):
            H = draw(rng, 300)["H"]
            means = rates(H, wmmse(H, 10, 20, weights)).mean(0)
            weights *= (means if is_max_min else weights * means) ** (-0.4 / (1 + t / 10))
            weights /= weights.mean()
        return {"W": wmmse(s["H"], 10, 60, weights)}

    H, W = leaves(4, 4)
    means = pdd.E(rates(H, W))
    return Case(
        pdd.Problem(pdd.Maximize(utility(means)), [power(W) <= 10]),
        pdd.Unrolled(W=pdd.wmmse(H, power=10, weights=pdd.weight(means))),
        draw,
        lambda found, s: utility(rates(s["H"], found["W"]).mean(0)),
        reference,
        lambda found: power(found["W"]) / 10,
    )


def efficiency() -> Case:
    """Mean sum rate over mean consumed power. The reference is Dinkelbach's method."""
    draw = rayleigh(np.ones((4, 4)))

    def score(found: Arrays, s: Arrays) -> float:
        return float(
            rates(s["H"], found["W"]).sum(-1).mean() / (2.5 * power(found["W"]).mean() + 5)
        )

    def reference(s: Arrays) -> Arrays:
        pilot, ratio = draw(np.random.default_rng(0), 500), 0.3
        for _ in range(5):
            ratio = score({"W": wmmse(pilot["H"], 2, 30, price=2.5 * ratio * np.log(2))}, pilot)
        return {"W": wmmse(s["H"], 2, 60, price=2.5 * ratio * np.log(2))}

    H, W = leaves(4, 4)
    rate, spent = pdd.E(rates(H, W).sum()), pdd.E(power(W))
    layers = pdd.wmmse(H, power=10, weights=pdd.weight(rate), price=-pdd.weight(spent))
    problem = pdd.Problem(pdd.Maximize(rate / (2.5 * spent + 5)), [power(W) <= 10])
    return Case(
        problem,
        pdd.Unrolled(W=layers),
        draw,
        score,
        reference,
        lambda found: power(found["W"]) / 10,
    )
