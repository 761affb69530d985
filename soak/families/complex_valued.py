"""Radio problems in complex numbers and in watts."""

import numpy as np

from ..model import (
    Array,
    Arrays,
    Formulas,
    Hard,
    Mean,
    Policy,
    Problem,
    Rng,
    Term,
    Values,
    Variable,
)
from ..references import fixed
from .draws import circular

SOURCES = ("scenarios", "sampler", "file")


def _phases(rng: Rng, count: int) -> Array:
    return np.asarray(np.exp(2j * np.pi * rng.random(count)))


def _principal(channels: Array, weights: Array) -> tuple[Array, Array]:
    """The matrix R for which `E|channel @ w|² = wᴴRw`, and its leading eigenvector."""
    moments = (channels.conj().T * weights) @ channels
    return moments, np.linalg.eigh(moments)[1][:, -1]


def beam(rng: Rng, size: int) -> Problem:
    """One user's beam on `size` antennas: for each channel's rate, or once for the mean SNR."""
    is_long = rng.random() < 0.3
    watts, noise = 10 ** rng.uniform(-1, 1.6), 10 ** rng.uniform(-14, -11)
    amplitude, sight = np.sqrt(rng.uniform(1, 10) * noise / watts), _phases(rng, size)

    def formulas(v: Values) -> Formulas:
        snr = abs((v["channel"] * v["beam"]).sum(-1)) ** 2 / noise
        power = (abs(v["beam"]) ** 2).sum(-1)
        if is_long:
            return snr, [Mean("power", power, watts, is_random=False)]
        return np.log2(1 + snr), [Hard("power", power, watts)]

    def matched(rows: Arrays) -> Arrays:
        lengths = np.linalg.norm(rows["channel"], axis=-1, keepdims=True)
        return {"beam": np.sqrt(watts) * rows["channel"].conj() / lengths}

    def solve(rows: Arrays, weights: Array) -> Policy:
        if is_long:
            return fixed(beam=np.sqrt(watts) * _principal(rows["channel"], weights)[1])
        return matched

    variable = {"beam": Variable((size,), np.sqrt(watts / size), is_complex=True)}
    return Problem(
        long=variable if is_long else {},
        short={} if is_long else variable,
        formulas=formulas,
        samples=lambda z: {"channel": amplitude * (sight + 0.7 * circular(z))},
        width=2 * size,
        maximise=True,
        solve=solve,
        sources=SOURCES,
        scored_rows=20_000 if is_long else 1000,
    )


def sinr_targets(rng: Rng, size: int) -> Problem:
    """The least power that gives each of `size` users its SINR in every sample."""
    antennas = size + int(rng.integers(1, 3))
    noise, amplitude = 10 ** rng.uniform(-14, -11), 10 ** rng.uniform(-7, -5)
    targets, users, others = rng.uniform(0.5, 4, size), np.arange(size), 1 - np.eye(size)

    def formulas(v: Values) -> Formulas:
        heard = abs(v["channel"] @ v["beams"]) ** 2
        disturbance = noise + (heard * others).sum(-1)
        return (abs(v["beams"]) ** 2).sum((-2, -1)), [
            Hard("sinr", targets, heard[..., users, users], over=disturbance)
        ]

    def decide(rows: Arrays) -> Arrays:
        """By uplink-downlink duality: the uplink's best receivers are the beams' directions."""
        channel = rows["channel"] / np.sqrt(noise)
        adjoint = channel.conj().swapaxes(-1, -2)
        gram, uplink = channel @ adjoint, np.zeros(channel.shape[:2])
        for _ in range(30):
            inverse = np.linalg.inv(np.eye(size) + uplink[..., None] * gram)
            gain = (gram @ inverse)[:, users, users].real
            uplink = targets * (1 / gain - uplink)
        directions = adjoint @ inverse
        heard = abs(channel @ directions) ** 2
        balance = heard * (np.diag(1 / targets) - others)
        powers = np.linalg.solve(balance, np.ones((len(channel), size, 1)))
        return {"beams": directions * np.sqrt(powers).swapaxes(-1, -2)}

    return Problem(
        long={},
        short={"beams": Variable((antennas, size), np.sqrt(noise) / amplitude, is_complex=True)},
        formulas=formulas,
        samples=lambda z: {"channel": amplitude * circular(z).reshape(-1, size, antennas)},
        width=2 * size * antennas,
        solve=lambda rows, weights: decide,
        sources=SOURCES,
        scored_rows=600,
    )


def surface(rng: Rng, size: int) -> Problem:
    """The phases of `size` reflecting elements, once or for each channel, for one user."""
    is_long, is_rate = rng.random(2) < (0.7, 0.5)
    watts, noise = 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-14, -11)
    # The direct path comes first.
    strengths = np.append(rng.uniform(0.2, 1), rng.uniform(0.5, 1.5, size) / size)
    strengths *= np.sqrt(rng.uniform(3, 30) * noise / watts)
    sight, scatter = _phases(rng, size + 1), rng.uniform(0.2, 0.6)

    def received(phases: Term, paths: Term) -> Term:
        return watts * abs(paths[..., 0] + (paths[..., 1:] * np.exp(1j * phases)).sum(-1)) ** 2

    def formulas(v: Values) -> Formulas:
        power = received(v["phases"], v["paths"])
        return np.log2(1 + power / noise) if is_rate and not is_long else power, []

    def solve(rows: Arrays, weights: Array) -> Policy:
        if not is_long:
            return lambda own: {"phases": np.angle(own["paths"][:, :1] / own["paths"][:, 1:])}
        # The lines of sight dominate, so this ascent from the eigenvector ends at the optimum.
        moments, turns = _principal(rows["paths"], weights)
        for _ in range(100):
            turns = np.exp(1j * np.angle(moments @ turns))
        return fixed(phases=np.angle(turns[1:] / turns[0]))

    variable = {"phases": Variable((size,), 3)}
    return Problem(
        long=variable if is_long else {},
        short={} if is_long else variable,
        formulas=formulas,
        samples=lambda z: {"paths": strengths * (sight + scatter * circular(z))},
        width=2 * (size + 1),
        maximise=True,
        solve=solve,
        sources=SOURCES,
        solved_rows=1024,
        scored_rows=5000 if is_long else 500,
    )
