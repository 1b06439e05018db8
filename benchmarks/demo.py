"""Time `make demo` after the install, and the marking of out-of-date scores in this repository."""

import subprocess
import sys
import tempfile

from benchmarks.measure import Row, in_turns


def _ecglens(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", "ecglens", *arguments], check=True, capture_output=True)


def _new_demo() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _ecglens("demo", folder, "--study", "ventricular_multiview", "--no-report")


def run() -> list[Row]:
    """Time each command three times, from a cold start."""
    demo, results = in_turns(3, _new_demo, lambda: _ecglens("results"))
    return [
        {"work": "`make demo`", "s": str(demo)},
        {"work": "`ecglens results`, in this repository", "s": str(results)},
    ]
