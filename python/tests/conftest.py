import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def root():
    return Path(__file__).parents[2]


@pytest.fixture
def command(tmp_path):
    """Runs the command that the package installed, and returns its JSON."""

    def run(*words):
        line = [Path(sys.executable).with_name("pdd-ssca"), *words, "--json"]
        return json.loads(
            subprocess.run(line, cwd=tmp_path, check=True, capture_output=True).stdout
        )

    return run
