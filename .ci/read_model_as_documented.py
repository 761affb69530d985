"""Runs the manual's NumPy lines on a stored model, and compares them with what `apply` wrote."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests/fixtures/format-1"

(snippet,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/embedding.md").read_text(), re.DOTALL)
found: dict[str, NDArray[np.float64]] = {}
code = snippet.replace("run/model.safetensors", str(FIXTURES / "hybrid.safetensors"))
exec(code, found)  # noqa: S102 - running the manual is the point

written = np.load(FIXTURES / "hybrid-decisions.npz")
np.testing.assert_allclose(np.exp(1j * found["phases"]), written["F"], atol=1e-12)
assert found["multipliers"].shape == written["G"].shape[2:] and (found["multipliers"] > 0).all()
