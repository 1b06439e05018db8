"""List the records that each stage reads, with their hashes. No other stage depends on `data/raw` as a whole."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ecglens.core.files import staged, write_table
from ecglens.core.params import dotted_items, parse_yaml
from ecglens.datasets.listing import databases_of, list_database, named_by
from stages import common

_SELECTING = ("records", "exclude", "test", "noise")


def _sections(params: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    yield from ((name, params.get(name)) for name in ("detect", "ec57"))
    for stage in ("segment", "mix", "audit"):
        yield from ((f"{stage}.{key}", section) for key, section in (params.get(stage) or {}).items())


def _selectors(section: Any) -> list[str]:
    """A section's faults are for its own stage to name, so that they stop no other."""
    items = dotted_items(section) if isinstance(section, dict) else ()
    lists = [value for key, value in items if key.rpartition(".")[2] in _SELECTING and isinstance(value, list)]
    return [selector for values in lists for selector in values if isinstance(selector, str)]


def main() -> None:
    params = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml")
    wanted = {name: _selectors(section) for name, section in _sections(params)}
    databases = databases_of([selector for selectors in wanted.values() for selector in selectors])
    tables = [list_database(folder) for folder in sorted(common.RAW.glob("*")) if folder.name in databases]
    with staged(common.LISTS, folder=True) as out:
        for name, selectors in wanted.items():
            write_table(out / f"{name}.csv", named_by(tables, selectors))


if __name__ == "__main__":
    common.run(main)
