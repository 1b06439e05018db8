"""Pair pre-cut segments with the rows of a separate table: by an id that both have, or else in order."""

from dataclasses import replace
from itertools import product
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.importing.columns import count_known_titles, label_columns
from ecglens.importing.dataset import ImportLog
from ecglens.importing.options import ImportOptions
from ecglens.importing.segment_arrays import ARRAY_SUFFIXES, read_named_arrays, to_cells
from ecglens.importing.segment_parts import SegmentPart, table_of_columns
from ecglens.importing.segment_tables import INDEX_TITLES
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table, find_table, plain_table, read_sheets
from ecglens.io.tables.rows import Row

_ID_TITLES = (*INDEX_TITLES[:-1], r"\w+id|index|(segment|beat|sample)(no|number)?", *cells.PATIENT_TITLES)


def read_side_table(path: Path, n_segments: int, options: ImportOptions, title: str = "label") -> Table:
    """Read a table or an array that has a row per segment. A single column gets `title`, unless it has a known one."""
    if path.suffix.lower() in ARRAY_SUFFIXES:
        arrays = {name: array for name, array in read_named_arrays(path).items() if array.ndim}
        columns = {title if len(arrays) == 1 else name: to_cells(array) for name, array in arrays.items()}
        n_rows = max(map(len, columns.values()), default=0)
        return table_of_columns({name: own for name, own in columns.items() if len(own) == n_rows}, n_rows, path.name)

    sheets = read_sheets(path, options.sheet, options.encoding)
    table = plain_table(sheets) if sheets[0].delimiter else None
    # In a file without a header, a label such as `Y` could pass for a title.
    is_headerless = table is not None and sum(row.cells == table.rows[0].cells for row in table.rows) > 2
    if not is_headerless and (titled := find_table(sheets, lambda titles: count_known_titles(titles, options))):
        return titled
    table = table or plain_table(sheets)
    first_cells = table.rows[0].cells if table.rows else []
    if len(table.rows) == n_segments + 1 and not is_headerless:
        return replace(table, titles=first_cells if len(first_cells) > 1 else [title], rows=table.rows[1:])
    if table.rows and all(row.width == len(first_cells) > 1 for row in table.rows):
        if all(cells.identifier_key(cell) in ("0", "1") for row in table.rows for cell in row.cells):
            return replace(table, titles=[str(column) for column in range(len(first_cells))])
        if table.delimiter != " ":
            raise EcglensError(f"{path} needs a header with the column `label`")
    return replace(table, titles=[title])


def _keys(table: Table, column: int) -> list[str]:
    return [cells.identifier_key(cell) for cell in table.column(column)]


def _shared_id(own: Table, labels: Table, options: ImportOptions) -> tuple[int, int] | None:
    """Return the columns of the segments' and of the labels' table that hold one id, if there are such."""
    own_ids, label_ids = (
        cells.named_columns(table.titles, [options.record_title]) or cells.find_columns(table.titles, _ID_TITLES)
        for table in (own, labels)
    )
    pairs = [
        (cells.title_key(own.titles[mine]) == cells.title_key(labels.titles[theirs]), mine, theirs)
        for mine, theirs in product(own_ids, label_ids)
    ]
    for is_same_title, mine, theirs in sorted(pairs, key=lambda pair: not pair[0]):
        own_keys, label_keys = _keys(own, mine), [key for key in _keys(labels, theirs) if key]
        if len(set(label_keys)) < len(label_keys):
            if (
                is_same_title
                and own_keys != _keys(labels, theirs)
                and not any(pair[0] and pair[1] > mine for pair in pairs)
            ):
                raise EcglensError(
                    f"{labels.origin} repeats values of {labels.titles[theirs]!r}, and lists them otherwise than "
                    f"{own.origin} does. Give both a column `id` that names each segment once"
                )
        # Under different titles, numbers that overlap by chance are no shared id.
        elif (
            is_same_title
            or set(own_keys) == set(label_keys)
            or (set(own_keys) < set(label_keys) and not label_keys[0].isdecimal())
        ):
            return mine, theirs
    return None


def _rows_by_id(part: SegmentPart, labels: Table, mine: int, theirs: int, log: ImportLog) -> list[Row | None]:
    row_of_key = {key: row for key, row in zip(_keys(labels, theirs), labels.rows, strict=True) if key}
    rows = [row_of_key.get(key) for key in _keys(part.table, mine)]
    if not any(rows):
        raise EcglensError(f"no value of {labels.titles[theirs]!r} in {labels.origin} is in {part.table.origin}")
    log.sources.append(f"{part.table.origin} and {labels.origin} were joined by {labels.titles[theirs]!r}.")
    return rows


def _rows_in_order(part: SegmentPart, labels: Table, log: ImportLog) -> list[Row | None]:
    if len(labels.rows) != len(part.signals):
        raise EcglensError(
            f"{labels.origin} has {len(labels.rows):,} rows, but {part.table.origin} has {len(part.signals):,} "
            f"segments. Without a shared id, there must be one for each{log.describe_left_out()}"
        )
    log.sources.append(f"{part.table.origin} and {labels.origin} share no id, and were paired in order.")
    for column in cells.find_columns(labels.titles, INDEX_TITLES[:-1]):
        numbers = [int(key) for key in _keys(labels, column) if key.isdecimal()]
        if numbers != sorted(numbers) and sorted(numbers) in (
            list(range(len(numbers))),
            list(range(1, len(numbers) + 1)),
        ):
            log.warnings.append(
                f"The column {labels.titles[column]!r} of {labels.origin} numbers the rows in another order than they "
                "have. If it gives the segments' positions, sort the table by it."
            )
    return list(labels.rows)


def join_labels_table(part: SegmentPart, labels: Table, options: ImportOptions, log: ImportLog) -> SegmentPart:
    """Return the segments that have a row in `labels`, with its columns in place of their own of the same role."""
    shared_id = _shared_id(part.table, labels, options)
    label_rows = _rows_by_id(part, labels, *shared_id, log) if shared_id else _rows_in_order(part, labels, log)
    keys = {cells.title_key(title) for title in labels.titles}
    replaced = label_columns(part.table.titles, options) if label_columns(labels.titles, options) else []
    kept = [
        at for at, title in enumerate(part.table.titles) if at not in replaced and cells.title_key(title) not in keys
    ]
    rows = []
    for own, row in zip(part.table.rows, label_rows, strict=True):
        if row is None:
            reason = f"a segment of {part.table.origin} without a row in {labels.origin}"
            log.leave_out(f"row {own.line}", reason, "segment")
        else:
            rows.append(Row(row.line, [*(own.cell(at) for at in kept), *row.cells]))
    titles = [*(part.table.titles[at] for at in kept), *labels.titles]
    origin = f"{part.table.origin} with {labels.origin}"
    signals = part.signals if all(label_rows) else part.signals[[row is not None for row in label_rows]]
    free = [
        at
        for at in range(len(labels.titles))
        if at not in cells.find_columns(labels.titles, (*_ID_TITLES, *cells.FOLD_TITLES, ""))
    ]
    likely_label = len(kept) + free[0] if len(free) == 1 else None
    return replace(
        part,
        signals=signals,
        table=Table(titles, rows, origin, labels.delimiter),
        likely_label_column=likely_label,
        is_paired_in_order=shared_id is None,
    )
