"""Run benchmarks by name, and put their tables into docs/benchmarks.md."""

import sys
from importlib import import_module

from joblib.externals.loky import get_reusable_executor

from benchmarks.publish import publish

QUICK = (
    *("encodings", "features", "classifiers", "many_rows", "training", "analysis", "commands", "demo", "predict"),
    *("page", "scaling", "interval_coverage"),
)
BY_NAME_ONLY = (
    "studies",
    "short_records",
    "refusals",
    "many_beats",
    "full_run",
)  # They are long, or need real records.


def main(names: list[str]) -> None:
    """Run the named benchmarks, or the quick ones if none is named."""
    known = (*QUICK, *BY_NAME_ONLY)
    if unknown := set(names) - set(known):
        raise SystemExit(f"there is no benchmark {', '.join(unknown)}. Choose from {', '.join(known)}")
    for name in names or QUICK:
        rows = import_module(f"benchmarks.{name}").run()
        get_reusable_executor(reuse=True).shutdown()  # Otherwise the workers would keep this benchmark's memory.
        publish(name, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
