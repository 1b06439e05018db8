"""Run benchmarks by name, and put their tables into docs/benchmarks.md."""

import sys
from importlib import import_module

from joblib.externals.loky import get_reusable_executor

from docs.tables import DOCS, with_table

QUICK = ("encodings", "features", "classifiers", "training", "analysis", "commands", "page", "scaling")
_PAGE = DOCS / "benchmarks.md"


def main(names: list[str]) -> None:
    if unknown := set(names) - {*QUICK, "full_run"}:
        raise SystemExit(f"there is no benchmark {', '.join(unknown)}. Choose from {', '.join(QUICK)} and full_run")
    for name in names or QUICK:
        rows = import_module(f"benchmarks.{name}").run()
        get_reusable_executor(reuse=True).shutdown()  # or the next benchmark's workers would hold this one's memory
        lines = [list(rows[0]), ["---"] + ["--:"] * (len(rows[0]) - 1), *(list(row.values()) for row in rows)]
        table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
        print(f"\n{name}\n{table}", flush=True)
        _PAGE.write_text(with_table(_PAGE.read_text("utf-8"), name, table), "utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
