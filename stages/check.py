"""Validate `params.yaml` before anything is downloaded or trained.

The first stages depend on this stage's output. Its content never changes, so a new check makes none of them stale.
"""

import sys
from pathlib import Path

from ecglens.checks.project import check_before_fetch
from ecglens.core.files import staged
from stages import common


def main() -> None:
    """Print every fault, and write the marker file only if there is no error."""
    result = check_before_fetch(Path())
    for line in result.lines():
        print(line, file=sys.stderr)
    result.raise_if_failed()
    with staged(Path("data/checked.txt")) as out:
        out.write_bytes(b"params.yaml passed `ecglens check`.\n")


if __name__ == "__main__":
    common.run(main)
