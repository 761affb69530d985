"""Wireless problems for the automatic solver, each with its usual algorithm in plain NumPy."""

import time
from collections.abc import Callable
from typing import Any

import downlinks
import numpy as np
import pdd_ssca as pdd
from downlinks import Arrays, Draw, adjoint, power
from trial import Rows, Trial


def _trial(
    problem: pdd.Problem,
    draw: Draw,
    score: Callable[[Arrays, Arrays], float],
    excesses: Callable[[Arrays, Arrays], list[Any]],
    reference: Callable[[Arrays], Arrays],
) -> Trial:
    def peer(rows: Rows) -> tuple[float, float]:
        start = time.perf_counter()
        found = reference(rows.samples)
        seconds = time.perf_counter() - start
        return score(found, rows.samples), seconds

    return Trial(
        problem,
        draw,
        lambda found, rows: score(found, rows.samples),
        lambda found, rows: excesses(found, rows.samples),
        peer,
    )


def downlink(case: downlinks.Case) -> Trial:
    """The case without its unrolled solver."""
    return _trial(
        case.problem,
        case.draw,
        case.score,
        lambda found, _: [case.usage(found) - 1],
        case.reference,
    )


def sinr_targets(antennas: int, users: int) -> Trial:
    """The least power that gives each user 10 dB. Uplink-downlink duality finds the optimum."""
    target, own = 10, np.eye(users)

    def sinrs(H: Any, W: Any) -> Any:
        heard = abs(H @ W) ** 2
        return (heard * own).sum(-1) / ((heard * (1 - own)).sum(-1) + 1)

    def reference(s: Arrays) -> Arrays:
        H, uplink = s["H"], np.ones((len(s["H"]), users))
        for _ in range(60):
            covariance = np.eye(antennas) + adjoint(H) @ (uplink[..., None] * H)
            beams = np.linalg.solve(covariance, adjoint(H))
            gains = np.einsum("nkm,nmk->nk", H, beams).real
            uplink = target * (1 / gains - uplink)
        # The powers that meet every target exactly.
        coupling = abs(H @ beams) ** 2 * (own / target - (1 - own))
        return {"W": beams * np.sqrt(np.linalg.inv(coupling).sum(-1))[:, None]}

    H, W = downlinks.leaves(antennas, users)
    return _trial(
        pdd.Problem(pdd.Minimize(pdd.E(power(W))), [sinrs(H, W) >= target]),
        downlinks.rayleigh(np.ones((users, antennas))),
        lambda found, _: power(found["W"]).mean(),
        lambda found, s: [1 - sinrs(s["H"], found["W"]) / target],
        reference,
    )


def ofdma(carriers: int, users: int = 4, taps: int = 8) -> Trial:
    """The least mean power for equal mean rates, with users that share each carrier in time.

    The reference fills water to levels that it fits on the scored samples. So it meets the rates
    on those exactly, where a trained policy misses them by the sampling error.
    """
    path_gains, target = np.logspace(0, -1, users)[:, None], 2 * carriers / users

    def draw(rng: np.random.Generator, n: int) -> Arrays:
        response = np.fft.fft(downlinks.gaussian(rng, n, users, taps), carriers)
        return {"gain": path_gains * abs(response) ** 2 / taps}

    def rates(v: Arrays, s: Arrays) -> Any:
        return (v["share"] * np.log2(1 + s["gain"] * v["energy"] / (v["share"] + 1e-9))).sum(-1)

    def filled(gain: Any, levels: Any) -> Arrays:
        energy = np.maximum(levels - 1 / gain, 0)
        winners = (levels * np.log1p(gain * energy) - energy).argmax(1, keepdims=True)
        share = 1.0 * (np.arange(users)[:, None] == winners)
        return {"share": share, "energy": share * energy}

    def reference(s: Arrays) -> Arrays:
        levels = np.full((users, 1), 10.0)
        for _ in range(80):
            means = np.log2(1 + s["gain"] * filled(s["gain"], levels)["energy"]).sum(-1).mean(0)
            levels *= (target / means[:, None]) ** 0.3
        return filled(s["gain"], levels)

    def excesses(found: Arrays, s: Arrays) -> list[Any]:
        shortfall = 1 - rates(found, s).mean(0) / target
        return [shortfall, found["share"].sum(1) - 1, -found["share"], -found["energy"]]

    gain = pdd.Sample("gain", (users, carriers))
    energy = pdd.ShortTerm("energy", (users, carriers), lower=0)
    share = pdd.ShortTerm("share", (users, carriers), lower=0, upper=1)
    means = pdd.E(rates({"energy": energy, "share": share}, {"gain": gain}))
    return _trial(
        pdd.Problem(pdd.Minimize(pdd.E(energy.sum())), [means >= target, share.sum(0) <= 1]),
        draw,
        lambda found, _: found["energy"].sum((1, 2)).mean(),
        excesses,
        reference,
    )
