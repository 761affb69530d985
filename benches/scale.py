"""Time and peak memory at ten times the usual antennas, batch and dataset.

Usage: scale.py PATH_TO_PDD_SSCA
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent

# Linux reports a child's peak memory as at least its parent's, so a small process is the parent.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run(binary: str, folder: Path, label: str, arguments: str) -> None:
    """Fails unless the command ends with its constraints met."""
    command = [sys.executable, "-S", "-c", MEASURE, binary, *arguments.split(), "--json"]
    start = time.perf_counter()
    result, peak = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    seconds, summary = time.perf_counter() - start, json.loads(result)
    megabytes = int(peak) / (1e6 if sys.platform == "darwin" else 1e3)
    detail = f"{summary['steps']} steps, {summary['status']}" if "steps" in summary else ""
    print(f"{label:42}{seconds:7.2f} s{megabytes:7.0f} MB  {detail}", flush=True)


def write_channels(path: Path, samples: int) -> None:
    """Four users and 64 antennas, each user's channel mostly along one direction."""
    random = np.random.default_rng(0)
    steering = np.exp(1j * np.pi * np.outer(np.sin([-0.8, -0.2, 0.3, 0.9]), np.arange(64)))
    fading = random.standard_normal((samples, 4, 2), dtype=np.float32).view(np.complex64)
    scatter = random.standard_normal((samples, 4, 128), dtype=np.float32).view(np.complex64)
    np.save(path, fading * steering.astype(np.complex64) + np.float32(0.3) * scatter)


def main(binary: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "munich.npy").write_bytes((ROOT / "data/munich_train.npy").read_bytes())
        train = "train hybrid --out run --force"
        fixed = f"{train} --set train.steps=1000 --set train.other_starts=false"
        fixed += " --set train.calibration_samples=20000 --set train.test_samples=20000"
        large = "--set channel.antennas=256 --set channel.users=16 --set hybrid.rf_chains=16"
        munich = "--data munich.npy --set hybrid.noise_power=4e-12"

        run(binary, folder, "default train, munich", f"{train} {munich}")
        run(binary, folder, "default train, cmac", "train cmac --out run --force")
        run(binary, folder, "default train, M = 256, S = K = 16", f"{train} {large}")
        run(binary, folder, "1000 steps, M = 64, batch 64", fixed)
        run(binary, folder, "1000 steps, M = 640", f"{fixed} --set channel.antennas=640")
        run(binary, folder, "1000 steps, batch 640", f"{fixed} --set train.batch=640")
        for samples in (10_000, 100_000):
            write_channels(folder / "h.npy", samples)
            run(binary, folder, f"default train, {samples} samples", f"{train} --data h.npy")
            run(binary, folder, f"apply, {samples} samples", "apply run --data h.npy --out g.npz")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
