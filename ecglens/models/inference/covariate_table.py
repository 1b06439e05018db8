"""Read the covariates of new recordings from a user's table, for `ecglens predict --covariates`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ecglens.core.errors import EcglensError
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table, find_table, read_sheets
from ecglens.models.inference.batch import Source


def _find_columns(titles: list[str], names: Sequence[str]) -> list[int]:
    """Return the column that names the records and the column of each covariate, as far as the table has them."""
    return [*cells.find_columns(titles, cells.RECORD_TITLES)[:1], *cells.named_columns(titles, names)]


def _values(table: Table, column: int) -> list[str | float | None]:
    """Return a column's cells, as numbers where they are numbers, and with None for a missing one."""
    texts = table.column(column)
    decimal_comma = cells.uses_decimal_comma(texts)
    values: list[str | float | None] = [None if cells.is_missing(text) else text for text in texts]
    for row, text in enumerate(texts):
        with suppress(ValueError):
            values[row] = values[row] and cells.parse_number(text, decimal_comma)
    return values


def _key(name: str) -> tuple[str, ...]:
    return tuple(map(cells.identifier_key, name.replace("\\", "/").split("/")))


def with_covariates(sources: Sequence[Source], path: Path, names: Sequence[str]) -> list[Source]:
    """Give each file the covariates of its row. A row names a file as `record` does, or with its extension."""
    table = find_table(read_sheets(path), lambda titles: len(_find_columns(titles, names)))
    found = _find_columns(table.titles, names) if table else []
    if table is None or len(found) <= len(names):
        raise EcglensError(f"{path} needs the column `record`, and those that the model reads: {', '.join(names)}")
    record_column, *columns = found
    rows: dict[tuple[str, ...], dict[str, str | float | None]] = {}
    for record, *values in zip(table.column(record_column), *(_values(table, one) for one in columns), strict=True):
        covariates = dict(zip(names, values, strict=True))
        if record and rows.setdefault(_key(record), covariates) != covariates:
            raise EcglensError(f"{path} has two rows for {record}, with different values")

    def covariates_of(source: Source) -> dict[str, str | float | None]:
        with_extension = PurePosixPath(source.record).with_name(source.path.name).as_posix()
        return rows.get(_key(with_extension)) or rows.get(_key(source.record), {})

    completed = [replace(source, covariates=covariates_of(source)) for source in sources]
    if sources and not any(source.covariates for source in completed):
        raise EcglensError(f"no row of {path} names one of the recordings, such as {sources[0].record}")
    return completed
