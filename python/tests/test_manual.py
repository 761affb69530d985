"""The manual's examples run, and print what it says."""

import contextlib
import io
import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
NUMBER = r"-?\d+\.?\d*"


def blocks(page):
    """Each one's language and text. A comment before it marks one that needs a cluster."""
    found = re.findall(r"(<!-- not run -->\n)?```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)
    return [(language, text) for skipped, language, text in found if not skipped]


def assert_printed(shown, printed):
    """Each line that is shown has the same words as a printed one, and much the same numbers."""
    lines = iter(printed.splitlines())
    for line in (own for own in shown.splitlines() if own.strip() not in ("", "...")):
        words = re.sub(NUMBER, "", line).split()
        same = next(own for own in lines if re.sub(NUMBER, "", own).split() == words)
        found, expected = ([*map(float, re.findall(NUMBER, own))] for own in (same, line))
        assert np.allclose(found, expected, rtol=0.1, atol=0.011), line


def run(page):
    names, printed = {}, io.StringIO()
    for language, text in blocks(ROOT / page):
        if language == "python":
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(text, names)  # noqa: S102
        elif language == "text":
            assert_printed(text, printed.getvalue())
        elif language == "rust":
            break
    return names


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/unrolling.md"])
def test_a_page_runs(page):
    assert run(page)["result"].status == "converged"


def test_the_first_tutorial_ends_at_the_extensive_forms_answer(command):
    from scipy import optimize, sparse

    result = run("docs/tutorial-planning.md")["result"]
    demand, price = np.loadtxt("days.csv", delimiter=",", skiprows=1).T
    n = len(demand)
    rows = sparse.block_array([[-np.ones((n, 1)), sparse.eye(n)], [None, np.full((1, n), 0.4 / n)]])
    bounds = [(0, None)] + [(0, own) for own in demand]
    best = optimize.linprog([15, *(55 - price) / n], rows, [0] * n + [30], bounds=bounds)
    assert result.objective == pytest.approx(best.fun + np.mean(price * demand), 0.01)
    assert result.x["capacity"] == pytest.approx(best.x[0], 0.03)
    assert result.prices["emissions"] == pytest.approx(best.ineqlin.marginals[-1], 0.15)
    command("apply", "plan.safetensors", "--data", "days.csv", "--out", "decisions.npz")


def test_the_second_tutorial_ends_in_rust():
    page = "docs/tutorial-precoder.md"
    run(page)
    (_, program), (_, shown) = blocks(ROOT / page)[-2:]
    assert program in (ROOT / "crates/unroll/examples/run_precoder.rs").read_text()
    built = ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release/examples/run_precoder"
    if not built.exists():
        pytest.skip("`make test` builds the program")
    assert subprocess.check_output(built, text=True) == shown


def test_every_link_and_picture_exists():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            slugs = [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings]
            assert not anchor or anchor in slugs, (page.name, path, anchor)


def test_the_gallery_links_every_example():
    gallery = (ROOT / "docs/gallery.md").read_text()
    examples = [*ROOT.glob("examples/*.rs"), *ROOT.glob("examples/python/*.py")]
    assert [own.name for own in examples if str(own.relative_to(ROOT)) not in gallery] == []
