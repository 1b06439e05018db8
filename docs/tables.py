"""Keep the tables that the manual quotes equal to those of the results pages. Run it as `python -m docs.tables`.

A page marks a quote as `<!-- results: CHAPTER / CAPTION -->`. CHAPTER is `Results` for docs/results.md, the name of
a page in docs/results/, or `models/NAME` for a model card. CAPTION is the first words of the table's caption there.
With `results-with-minutes:`, the table of the papers gains a column of run times from the full run in
docs/benchmarks.md. With `results-of-seed-0:`, a table of several seeds keeps the rows of the shipped model.
"""

import re
from pathlib import Path

DOCS = Path(__file__).parent
_MARKER = r"<!-- (results(?:-with-minutes|-of-seed-0)?: ([\w/]+)(?: / (.+?))?) -->"
_TABLE_ROW = r"(?:\|.*\n)"
PAGES = tuple(
    path
    for path in (DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md")))
    if re.search(f"(?m)^{_MARKER}", path.read_text("utf-8"))
)


def with_table(page: str, marker: str, table: str) -> str:
    """Return the page with `table` in place of the one that follows the comment `marker`."""
    old_table = rf"(<!-- {re.escape(marker)} -->\n)\n*{_TABLE_ROW}*\n*"
    # Without the blank line after the table, Markdown would take the text that follows for another row.
    filled = re.sub(old_table, lambda found: f"{found[1]}\n{table}\n", page)
    return filled.rstrip("\n") + "\n"


def _page_of(chapter: str) -> Path:
    if chapter == "Results":
        return DOCS / "results.md"
    return DOCS / f"{chapter}.md" if "/" in chapter else DOCS / "results" / f"{chapter}.md"


def _find_table(chapter: str, caption: str) -> str | None:
    page = _page_of(chapter)
    if not page.is_file():
        return None
    pattern = rf"(?ms)^#+ {re.escape(caption)}(?!\w).*?(?-s:(^{_TABLE_ROW}+))"
    found = re.search(pattern, page.read_text("utf-8"))
    return found[1] if found else None


def _with_minutes(table: str) -> str:
    """Add the minutes that each paper's study and its multi-view study took in the full run."""
    benchmarks = (DOCS / "benchmarks.md").read_text("utf-8")
    seconds = dict(re.findall(r"(?m)^\| study (\w+) \| ([\d,]+) \|", benchmarks))
    header, rule, *rows = table.splitlines()
    lines = [f"{header} minutes, reproduced / multi-view |", f"{rule}--:|"]
    for row in rows:
        study = row.split("|")[1].strip()
        minutes = [int(seconds[name].replace(",", "")) / 60 for name in (study, f"{study}_multiview")]
        lines.append(f"{row} {minutes[0]:.1f} / {minutes[1]:.1f} |")
    return "\n".join(lines) + "\n"


def _of_seed_0(table: str) -> str:
    """Keep the rows of seed 0, and drop the column `seed`."""
    header, rule, *rows = (line.split("|") for line in table.splitlines())
    column = header.index(" seed ")
    kept = [header, rule, *(row for row in rows if row[column] == " 0 ")]
    return "".join("|".join(cells[:column] + cells[column + 1 :]) + "\n" for cells in kept)


def quoted(page: str) -> str:
    """Return the page with each quoted table as the results pages have it now."""
    for marker, chapter, caption in re.findall(f"(?m)^{_MARKER}", page):
        if (table := _find_table(chapter, caption)) is None:
            raise SystemExit(f"the results pages have no table for the marker {marker!r}")
        if marker.startswith("results-with-minutes"):
            table = _with_minutes(table)
        elif marker.startswith("results-of-seed-0"):
            table = _of_seed_0(table)
        page = with_table(page, marker, table)
    return page


if __name__ == "__main__":
    for page_path in PAGES:
        page_path.write_text(quoted(page_path.read_text("utf-8")), "utf-8", newline="\n")
