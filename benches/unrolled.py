"""Times unrolled WMMSE beside NumPy, from stating each problem to deciding 2,000 samples.

Both are scored on those samples. An argument keeps the problems whose names contain it.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import downlinks
import numpy as np

CASES: dict[str, Callable[[], downlinks.Case]] = {
    "sum rate 4 x 4, untrained": partial(downlinks.sum_rate, 4, 4, learned=False),
    "sum rate 4 x 4, learned": partial(downlinks.sum_rate, 4, 4, learned=True),
    "sum rate 16 x 8": partial(downlinks.sum_rate, 16, 8, learned=False),
    "surface 40, 2 x 2": partial(downlinks.surface, 40, 2, 2),
    "surface 40, 4 x 4": partial(downlinks.surface, 40, 4, 4),
    "surface 100, 8 x 4": partial(downlinks.surface, 100, 8, 4),
    "surface 256, 4 x 4": partial(downlinks.surface, 256, 4, 4),
    "wideband": downlinks.wideband,
    "cell-free, 4 points": partial(downlinks.cell_free, 4, 2, 4),
    "cell-free, 8 points": partial(downlinks.cell_free, 8, 1, 4),
    "estimated": downlinks.estimated,
    "proportional fairness": partial(downlinks.fairness, is_max_min=False),
    "max-min fairness": partial(downlinks.fairness, is_max_min=True),
    "energy efficiency": downlinks.efficiency,
}


def main(wanted: str = "") -> None:
    print(f"{'':28}{'ours':>18}{'NumPy':>18}")
    for name in (name for name in CASES if wanted in name):
        samples = (case := CASES[name]()).draw(np.random.default_rng(999), 2000)
        start = time.perf_counter()
        theirs = case.reference(samples)
        middle, case = time.perf_counter(), CASES[name]()
        result = case.problem.train(case.draw, solver=case.solver, progress=False)
        ours = result.policy.decide(samples)
        runs = (ours, time.perf_counter() - middle), (theirs, middle - start)
        cells = "".join(f"{case.score(found, samples):11.5f}{s:5.1f} s" for found, s in runs)
        print(f"{name:28}{cells}  {result.status}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
