"""The `pdd-ssca` command."""

import signal
import sys

from . import _core


def main() -> int:
    # Python's own handler would wait until the command is over.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _core.run_command(["pdd-ssca", *sys.argv[1:]])
