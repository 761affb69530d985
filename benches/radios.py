"""What each limit of a real radio costs, and how long it takes to train.

Usage: radios.py PATH_TO_PDD_SSCA
"""

import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CONFIGS = Path(__file__).resolve().parent.parent / "configs"

# Each config, and the settings to set against it.
CASES = {
    "two_bits": ["hybrid.phase_bits=16", "hybrid.phase_bits=3", "hybrid.phase_bits=1"],
    "subarrays": ["hybrid.subarrays=false"],
    "overloaded": ["hybrid.rf_chains=6"],
    "two_antennas": ["hybrid.streams=1", "channel.user_antennas=1"],
    "aged": ["channel.correlation=1"],
    "sum_rate": [],
    "hybrid": [],
}


def train(binary: str, name: str, setting: str | None = None) -> tuple[float, str]:
    """The objective, and a line about the run. Fails if a constraint is missed."""
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "train", str(CONFIGS / f"{name}.toml"), "--out", folder, "--json"]
        command += ["--set", setting] if setting else []
        start = time.perf_counter()
        summary = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        seconds = time.perf_counter() - start
    objective = summary["objective"]["mean"]
    return objective, f"{objective:8.4g}{seconds:6.1f} s  {summary['status']}"


def main(binary: str) -> None:
    for name, settings in CASES.items():
        own, line = train(binary, name)
        print(f"{name:28}{line}", flush=True)
        for setting in settings:
            other, line = train(binary, name, setting)
            print(f"  {setting:26}{line}{10 * math.log10(other / own):+7.2f} dB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
