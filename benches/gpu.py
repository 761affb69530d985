"""One batch of the hybrid preset on this machine's GPU, beside the CPU's engines.

Usage: gpu.py PATH_TO_PDD_SSCA, which was built with the feature wgpu
"""

import json
import subprocess
import sys
import time
from typing import Any

BATCH = 2048
ENGINES = [("flex", "compiled"), ("flex", "fused"), ("wgpu", "shader"), ("wgpu", "burn")]


def bench(binary: str, backend: str, engine: str) -> dict[str, Any]:
    command = [binary, "bench", "hybrid", "--batch", str(BATCH), "--json"]
    command += ["--backend", backend, "--engine", engine]
    start = time.perf_counter()
    times = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return {**times, "seconds": time.perf_counter() - start}


def main(binary: str) -> None:
    print(f"{f'B = {BATCH}':15}Jacobian, ms  of compiled  forward, ms  dispatches  whole run, s")
    compiled = None
    for backend, engine in ENGINES:
        own = bench(binary, backend, engine)
        jacobian = own["jacobian_seconds"]
        compiled = compiled or jacobian
        print(
            f"{backend + ' ' + engine:15}{1e3 * jacobian:12.2f}{jacobian / compiled:13.2f}"
            f"{1e3 * own['forward_seconds']:13.2f}{own['dispatches'] or '':>12}"
            f"{own['seconds']:14.1f}"
        )


if __name__ == "__main__":
    main(sys.argv[1])
