"""Show a benchmark's table, and write it into docs/benchmarks.md."""

from benchmarks.measure import Row
from docs.tables import DOCS, with_table

_PAGE = DOCS / "benchmarks.md"


def publish(name: str, rows: list[Row]) -> None:
    """Print `rows` as a Markdown table, and put it under the comment `<!-- name -->` of the page."""
    header = list(rows[0])
    alignment = ["---"] + ["--:"] * (len(header) - 1)
    lines = [header, alignment, *(list(row.values()) for row in rows)]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    print(f"\n{name}\n{table}", flush=True)
    _PAGE.write_text(with_table(_PAGE.read_text("utf-8"), name, table), "utf-8", newline="\n")
