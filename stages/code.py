"""Write for each stage one file that stands for its code, so that a change reruns only what it can affect."""

from pathlib import Path

from ecglens.core.errors import clear_exit
from ecglens.provenance.code_files import write_code_files
from ecglens.provenance.pin import require_pinned_code


def main() -> None:
    """Write `data/code/<stage>.txt` for every script in this folder."""
    require_pinned_code(Path())
    write_code_files(Path())


if __name__ == "__main__":
    with clear_exit():  # `common.run` would import pandas, which takes as long as all of this stage.
        main()
