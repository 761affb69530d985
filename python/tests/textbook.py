"""The textbook problems of the Rust tests, each with `train`'s keywords and its optimum."""

import numpy as np
import pdd_ssca as pdd


def exponential(shape=(), means=1.0):
    return {"samples": lambda rng, n: {"g": means * rng.exponential(size=(n, *shape))}}


def water_filling():
    g, p = pdd.Sample("g", 16), pdd.ShortTerm("p", 16, lower=0)
    problem = pdd.Problem(pdd.Maximize(pdd.E(np.log1p(g * p).sum())), [pdd.E(p.sum()) <= 160])
    return problem, exponential((16,), 10 ** (np.arange(-15, 16, 2) / 10)), 38.656


def interference(floors=None, as_difference=False):
    g, p = pdd.Sample("g", (10, 10)), pdd.ShortTerm("p", 10, lower=0, upper=1)
    signal = np.diag(g) * p
    rest = 1 + g @ p - signal
    rates = np.log2(1 + g @ p) - np.log2(rest) if as_difference else np.log2(1 + signal / rest)
    problem = pdd.Problem(
        pdd.Maximize(pdd.E(rates.sum())), [pdd.E(rates) >= floors] if floors else []
    )
    return problem, exponential((10, 10)), 2.794 if floors else 2.887


def interference_as_a_difference():
    return interference(as_difference=True)


def interference_with_floors():
    problem, keywords, optimum = interference([0.4] * 3 + [0.15] * 7)
    return problem, {**keywords, "calibration_samples": 1 << 15}, optimum


def farmer():
    crop, acres = pdd.Sample("crop", 3), pdd.LongTerm("acres", 3, lower=0)
    bought = pdd.ShortTerm("bought", 2, lower=0)
    sold = pdd.ShortTerm("sold", 4, lower=0, upper=[np.inf, np.inf, 6000, np.inf])
    harvest, trade = crop * acres, sold @ [170, 150, 36, 10] - bought @ [238, 210]
    limits = [
        acres.sum() <= 500,
        harvest[:2] + bought - sold[:2] >= [200, 240],
        sold[2:].sum() <= harvest[2],
    ]
    problem = pdd.Problem(pdd.Maximize(pdd.E(trade) - acres @ [150, 230, 260]), limits)
    return (
        problem,
        {"samples": {"crop": np.outer([0.8, 1, 1.2], [2.5, 3, 20])}, "probabilities": [1 / 3] * 3},
        108_390,
    )


def portfolio():
    r, w, t = pdd.Sample("r", 5), pdd.LongTerm("w", 5, lower=0), pdd.LongTerm("t")
    cvar = t + pdd.E(np.maximum(-r @ w - t, 0)) / 0.05
    spread = np.array([0.01, 0.06, 0.12, 0.2, 0.3])
    law = np.linspace(0.02, 0.14, 5), np.outer(spread, spread) * (0.25 + 0.75 * np.eye(5))
    problem = pdd.Problem(pdd.Maximize(pdd.E(r @ w)), [w.sum() == 1, cvar <= 0.1])
    return problem, {"samples": lambda rng, n: {"r": rng.multivariate_normal(*law, n)}}, 0.0806


def outage(kind=pdd.LongTerm, optimum=19.496):
    g, p = pdd.Sample("g"), kind("p", lower=0)
    return (
        pdd.Problem(pdd.Minimize(pdd.E(p)), [pdd.P(np.log2(1 + g * p) < 1) <= 0.05]),
        exponential(),
        optimum,
    )


def outage_with_a_power_for_each_sample():
    return outage(pdd.ShortTerm, 2.4436)


def surface():
    paths, theta = pdd.Sample("paths", (4, 17), complex=True), pdd.LongTerm("theta", 16)
    w = pdd.ShortTerm("w", 4, complex=True)
    rate = np.log2(1 + abs(np.vdot(paths[:, 0] + paths[:, 1:] @ np.exp(1j * theta), w)) ** 2)
    angles = np.r_[0.7, 0.37 * np.arange(16) ** 2] + np.arange(4)[:, None]
    mean = np.r_[0.3, [0.1] * 16] * np.exp(1j * angles)
    spread = np.sqrt(np.r_[0.1, [0.01] * 16] / 2)
    problem = pdd.Problem(pdd.Minimize(pdd.E((abs(w) ** 2).sum())), [pdd.E(rate) >= 2])

    def draw(rng, n):
        return {"paths": mean + spread * rng.normal(size=(n, 4, 34)).view(complex)}

    return problem, {"samples": draw}, 0.1959


def amplitude():
    g, y = pdd.Sample("g"), pdd.ShortTerm("y")
    return (
        pdd.Problem(pdd.Maximize(pdd.E(np.log(1 + g * y**2))), [pdd.E(y**2) <= 1]),
        exponential(),
        0.7129,
    )


def bad_units(u=1e-4):
    d, x, y = pdd.Sample("d"), pdd.LongTerm("x"), pdd.ShortTerm("y")
    problem = pdd.Problem(
        pdd.Minimize(1e6 * pdd.E((x / u) ** 2 / 2 + (y / u) ** 2)),
        [pdd.E((d - x - y) ** 2) <= u**2 / 4],
    )
    return problem, {"samples": lambda rng, n: {"d": u * rng.normal(3, 1, n)}}, 2.7428e6


ALL = [
    water_filling,
    interference,
    interference_as_a_difference,
    interference_with_floors,
    farmer,
    portfolio,
    outage,
    outage_with_a_power_for_each_sample,
    surface,
    amplitude,
    bad_units,
]
