"""Times the automatic solver on problems of real size, beside NumPy's and HiGHS's answers.

Nothing is tuned and no solver is named. Both sides are scored on the same 2,000 fresh samples, or
on all scenarios, and the big linear programmes on the first 500 of them. The violation is our
worst on all rows. Our seconds cover stating, training and deciding. A wireless peer's cover
training and deciding, and HiGHS's only the solve of its extensive form. It needs SciPy.

The SMPS instances are public benchmarks of stochastic programming, the work of their authors, and
no part of this project. 20, pgp2, ssn and storm are in the repository siavashtab/readSMPS-Py, under
readSMPS/Input. 4node, chem and phone are in vitaut-archive/splib (Linderoth, Shapiro and Wright's
set; Felt and Ariyawansa's).
"""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import downlinks
import numpy as np
import recourse
import smps
from downlinks import Arrays
from extensive import against_highs
from trial import Rows, Trial, drawn
from wireless import downlink, ofdma, sinr_targets

TRIALS: dict[str, Callable[[], Trial]] = {
    "sum rate 2 x 2": lambda: downlink(downlinks.sum_rate(2, 2, learned=False)),
    "sum rate 4 x 4": lambda: downlink(downlinks.sum_rate(4, 4, learned=False)),
    "sum rate 16 x 8": lambda: downlink(downlinks.sum_rate(16, 8, learned=False)),
    "cell-free, 4 points, 4 users": lambda: downlink(downlinks.cell_free(4, 2, 4)),
    "cell-free, 8 points, 6 users": lambda: downlink(downlinks.cell_free(8, 2, 6)),
    "surface 40, 4 x 4": lambda: downlink(downlinks.surface(40, 4, 4)),
    "surface 100, 8 x 4": lambda: downlink(downlinks.surface(100, 8, 4)),
    "surface 256, 4 x 4": lambda: downlink(downlinks.surface(256, 4, 4)),
    "SINR targets 8 x 4": lambda: sinr_targets(8, 4),
    "OFDMA 16": lambda: ofdma(16),
    "OFDMA 64": lambda: ofdma(64),
    "wideband": lambda: downlink(downlinks.wideband()),
    "proportional fairness": lambda: downlink(downlinks.fairness(is_max_min=False)),
    "max-min fairness": lambda: downlink(downlinks.fairness(is_max_min=True)),
    "energy efficiency": lambda: downlink(downlinks.efficiency()),
    "battery 24": lambda: against_highs(recourse.battery(24), 200),
    "battery 96": lambda: against_highs(recourse.battery(96), 60),
    "farmer 30": lambda: against_highs(recourse.farmer(30)),
    "newsvendor 100": lambda: against_highs(recourse.newsvendor(100), 200),
    "must serve": lambda: against_highs(recourse.must_serve()),
    "transport that must serve": lambda: against_highs(recourse.transport()),
}
# The rows of HiGHS's extensive form. Those with 0 have few scenarios, and it takes them all.
SMPS_ROWS = {"pgp2": 0, "phone": 200, "4node": 100, "20": 50, "ssn": 100, "chem": 0, "storm": 20}
PERIODS = 96, 240, 480, 960
OURS = "decisions (long, short)", "method", "status"


class Run(NamedTuple):
    trial: Trial
    rows: Rows
    found: Arrays
    seconds: float
    # Under the headings `OURS`.
    cells: list[str]


def run(state: Callable[[], Trial]) -> Run:
    start = time.perf_counter()
    trial = state()
    if isinstance(source := trial.source, Rows):
        result = trial.problem.train(
            source.samples, probabilities=source.probabilities, progress=False
        )
    else:
        result = trial.problem.train(source, progress=False)
    seconds = time.perf_counter() - start

    rows = drawn(source, 2000, seed=999)
    start = time.perf_counter()
    found = result.policy.decide(rows.samples)
    seconds += time.perf_counter() - start

    long, short = 0, 0
    for name, values in found.items():
        reals = values.size * (2 if np.iscomplexobj(values) else 1)
        if name in result.policy.x:
            long += reals
        else:
            short += reals // len(rows)
    cells = [f"{long}, {short}", result["solver"]["method"], result.status]
    return Run(trial, rows, found, seconds, cells)


def beside_peer(state: Callable[[], Trial]) -> list[str]:
    trial, rows, found, seconds, cells = run(state)
    theirs, their_seconds = trial.peer(rows)
    values = [f"{trial.value(found, rows):.7g}", f"{theirs:.7g}"]
    times = [f"{seconds:.2f}", f"{their_seconds:.2f}"]
    return [*cells, *values, f"{trial.violation(found, rows):.1g}", *times]


def with_memory(periods: int) -> list[str]:
    trial, rows, found, seconds, cells = run(lambda: against_highs(recourse.battery(periods)))
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    scores = [f"{trial.value(found, rows):.7g}", f"{trial.violation(found, rows):.1g}"]
    return [*cells, *scores, f"{seconds:.2f}", f"{peak:.0f}"]


def in_fresh_process(periods: int) -> list[str]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(with_memory, periods).result()


def instance(stem: Path) -> Trial:
    return against_highs(smps.read(stem), SMPS_ROWS[stem.name])


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="keep the names that contain one")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--smps", type=Path, metavar="FOLDER", help="add the instances found there")
    mode.add_argument("--scaling", action="store_true", help="time and memory of growing batteries")
    arguments = parser.parse_args()

    if arguments.scaling:
        headings = ["value", "violation", "seconds", "peak MB"]
        jobs = {f"battery, {n} periods": partial(in_fresh_process, n) for n in PERIODS}
    else:
        headings = ["value", "peer's value", "violation", "seconds", "peer's seconds"]
        jobs = {name: partial(beside_peer, state) for name, state in TRIALS.items()}
    if folder := arguments.smps:
        if not (present := [name for name in SMPS_ROWS if (folder / f"{name}.cor").exists()]):
            parser.error(f"{folder} has no .cor file of {', '.join(SMPS_ROWS)}")
        for name in present:
            jobs[f"SMPS {name}"] = partial(beside_peer, partial(instance, folder / name))
    if not (names := [n for n in jobs if any(part in n for part in arguments.names or [""])]):
        parser.error(f"no name matches; they are: {'; '.join(jobs)}")

    print_row("problem", *OURS, *headings)
    print_row(*["---"] * (1 + len(OURS) + len(headings)))
    for name in names:
        print_row(name, *jobs[name]())


if __name__ == "__main__":
    main()
