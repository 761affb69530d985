"""Times each example, and draws the manual's pictures into docs/pictures.

Usage: gallery.py RELEASE_FOLDER, after `cargo build --release --bins --examples`
"""

import contextlib
import io
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
PICTURES = ROOT / "docs/pictures"
# The picture, and the file of the report's plot that it shows.
OF_EXAMPLES = {
    "planning": "y-bought",
    "reflecting_surface": "x-phases",
    "surface_wmmse": "objective-distribution",
    "wideband": "y-G",
    "sionna_layout": "rates",
}
OF_TUTORIALS = {
    "planning": {"planning-cost": "objective-distribution", "planning-generated": "y-generated"},
    "precoder": {"precoder-rate": "objective-distribution"},
}
OF_PRESETS = {
    "hybrid": ("beams", "beams"),
    "cmac": ("cmac", "multipliers"),
    "uplink": ("uplink", "objective"),
}


def keep(names: dict[str, Any], picture: str, plot: str) -> None:
    figures = re.findall(
        r"<figure>(.*?)<figcaption>.*?\(([\w-]+)\.svg\)<", names["result"].html, re.DOTALL
    )
    (PICTURES / f"{picture}.svg").write_text({name: svg for svg, name in figures}[plot])


def draw(picture: str, xlabel: str, ylabel: str) -> None:
    plt.gca().set(xlabel=xlabel, ylabel=ylabel)
    plt.savefig(PICTURES / f"{picture}.svg", metadata={"Date": None})
    plt.close()


def python_examples() -> None:
    for example in sorted(ROOT.glob("examples/python/*.py")):
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            names = runpy.run_path(str(example))
        print(f"{example.name:24}{time.perf_counter() - start:5.1f} s", flush=True)
        if example.stem in OF_EXAMPLES:
            keep(names, example.stem, OF_EXAMPLES[example.stem])
    plt.close()
    for tutorial, pictures in OF_TUTORIALS.items():
        page, names = (ROOT / f"docs/tutorial-{tutorial}.md").read_text(), {}
        exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)  # noqa: S102
        for picture, plot in pictures.items():
            keep(names, picture, plot)


def rust_examples(folder: Path) -> None:
    printed = {}
    for example in sorted(ROOT.glob("examples/*.rs")):
        start = time.perf_counter()
        printed[example.stem] = subprocess.check_output(
            folder / "examples" / example.stem, text=True, stderr=subprocess.DEVNULL
        )
        print(f"{example.name:24}{time.perf_counter() - start:5.1f} s", flush=True)
    shutil.copy("depth.svg", PICTURES)
    for preset, (picture, plot) in OF_PRESETS.items():
        subprocess.run(
            [folder / "pdd-ssca", "train", preset, "--out", preset], check=True, capture_output=True
        )
        shutil.copy(f"{preset}/{plot}.svg", PICTURES / f"{picture}.svg")

    plt.rcParams.update(
        {
            "figure.figsize": (7.2, 4),
            "svg.fonttype": "none",
            "font.size": 13,
            "figure.autolayout": True,
        }
    )
    acres = printed["farmer"].split("plant [")[1].split("]")[0].split(",")
    plt.bar(["wheat", "corn", "beets"], [float(own) for own in acres])
    draw("farmer", "", "acres")
    lines = printed["online_tracking"].splitlines()[1:]
    rows = np.array([re.findall(r"[\d.]+", line) for line in lines], float)
    for label, rates in (("tracking", rows[:, 2:4]), ("frozen before the move", rows[:, 5:7])):
        plt.plot(rows[:, 0], rates.min(1), "o-", label=label)
    plt.legend()
    draw("online_tracking", "frame", "the lower rate (bit)")


if __name__ == "__main__":
    release = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        python_examples()
        rust_examples(release)
