"""Keep the tables that pages quote equal to their source. Run it as `python -m docs.tables`.

A page marks a quote as `<!-- results: CHAPTER / CAPTION -->`, with the start of a caption in results.md.
"""

import re
from pathlib import Path

DOCS = Path(__file__).parent
PAGES = (DOCS.parent / "README.md", *sorted(DOCS.glob("models/*.md")))
_TABLE = r"(?:\|.*\n)"


def with_table(page: str, marker: str, table: str) -> str:
    """The page, with this table under the comment `marker`. Without a blank line, text after it would join it."""
    filled = re.sub(rf"(<!-- {re.escape(marker)} -->\n)\n*{_TABLE}*\n*", lambda found: f"{found[1]}\n{table}\n", page)
    return filled.rstrip("\n") + "\n"


def quoted(page: str) -> str:
    """The page, with each quote as results.md has it now."""
    results = (DOCS / "results.md").read_text("utf-8")
    for marker, chapter, caption in re.findall(r"<!-- (results: (\w+)(?: / (.+?))?) -->", page):
        found = re.search(rf"(?ms)^#+ {chapter}\n.*?^{re.escape(caption)}.*?(?-s:(^{_TABLE}+))", results)
        if found is None:
            raise SystemExit(f"docs/results.md has no table for the marker {marker!r}")
        page = with_table(page, marker, found[1])
    return page


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(quoted(path.read_text("utf-8")), "utf-8", newline="\n")
