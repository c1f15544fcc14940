"""Runs a command until standard input closes, then kills it.

The parent holds the other end of the pipe, and the kernel closes that however the parent ends, even by
SIGKILL. This file is run as a script, on the standard library alone.
"""

import os
import signal
import subprocess
import sys
import threading


def main(command: list[str]) -> int:
    """Run the command until it ends, standard input closes or SIGTERM arrives; return its exit status."""
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def kill_at_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        child.kill()

    signal.signal(signal.SIGTERM, lambda *_: child.kill())
    threading.Thread(target=kill_at_end_of_input, daemon=True).start()
    return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
