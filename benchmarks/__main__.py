"""Run benchmarks by name, and put their tables into docs/benchmarks.md."""

import sys
from importlib import import_module

from joblib.externals.loky import get_reusable_executor

from benchmarks.publish import publish

QUICK = ("encodings", "features", "classifiers", "many_rows", "training", "analysis", "commands", "page", "scaling")


def main(names: list[str]) -> None:
    """Run the named benchmarks, or all but the full run if none is named."""
    if unknown := set(names) - {*QUICK, "full_run"}:
        raise SystemExit(f"there is no benchmark {', '.join(unknown)}. Choose from {', '.join(QUICK)} and full_run")
    for name in names or QUICK:
        rows = import_module(f"benchmarks.{name}").run()
        get_reusable_executor(reuse=True).shutdown()  # Otherwise the workers would keep this benchmark's memory.
        publish(name, rows)


if __name__ == "__main__":
    main(sys.argv[1:])
