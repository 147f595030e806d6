"""Kills the process groups that its parent leaves behind, however the parent ends.

Standard input has a line "+ID" when a group starts and "-ID" when it is gone.
"""

import contextlib
import os
import signal
import sys


def main():
    groups = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    main()
