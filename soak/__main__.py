"""Trains problems with known optima, and exits with 1 if any claim about them is false."""

import argparse
import os
import sys

from . import report
from .case import Case
from .families import FAMILIES
from .shrink import shrink
from .workers import run, run_one


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m soak", description=__doc__)
    parser.add_argument("--first", type=int, default=0, metavar="SEED", help="the first seed")
    parser.add_argument("--count", type=int, default=200, metavar="N", help="one problem a seed")
    parser.add_argument("--family", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, metavar="J")
    parser.add_argument("--no-shrink", action="store_true", help="leave false claims as they are")
    parser.add_argument("--case", help="rerun one case as it was printed, with the full report")
    options = parser.parse_args()
    if options.first < 0 or options.count < 1 or options.jobs < 1:
        parser.error("--first must be at least 0, and --count and --jobs at least 1")

    if options.case is not None:
        try:
            case = Case.parse(options.case)
        except ValueError as error:
            parser.error(str(error))
        verdict = run_one(case)
        print(report.in_full(case, verdict))
        return int(verdict.outcome == "false")

    seeds, results = range(options.first, options.first + options.count), []
    for case, verdict in run((Case.draw(seed, options.family) for seed in seeds), options.jobs):
        results.append((case, verdict))
        if verdict.outcome != "right" or verdict.reason:
            print(report.line(case, verdict), flush=True)
    print(f"\n{report.table(results)}", flush=True)

    false = [case for case, verdict in results if verdict.outcome == "false"]
    if false and not options.no_shrink:
        print("\nThe smallest cases with a false claim:", flush=True)
        for case in false:
            smallest = shrink(case, lambda own: run_one(own).outcome == "false")
            print(f"python -m soak --case '{smallest}'", flush=True)
    return int(bool(false))


if __name__ == "__main__":
    sys.exit(main())
