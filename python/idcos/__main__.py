"""The `idcos` command."""

import signal
import sys

from . import _native
from ._simulation import silence_display_probe


def main() -> int:
    """Runs the command with this process's arguments, and returns its exit status."""
    # Python's handler would only take note of Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    silence_display_probe()
    return _native.command_line(["idcos", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
