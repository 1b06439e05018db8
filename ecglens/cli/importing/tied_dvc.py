"""Run DVC in a process that ends as soon as its standard input is closed.

The parent holds the other end of that pipe. So even if the parent is killed outright, no `dvc add` carries on behind
the back of the next import.
"""

import os
import sys
import threading


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    from dvc.cli import main

    sys.exit(main(sys.argv[1:]))
