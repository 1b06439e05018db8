"""Read a table of events, each with a record, a start, an end and a label."""

import math
import re
from dataclasses import replace
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.importing.columns import choose_columns, label_columns, read_facts, report_columns
from ecglens.importing.dataset import Episode, Facts, ImportLog
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import class_name, name_labels
from ecglens.importing.label_tables import add_facts, find_record_column, match_rows
from ecglens.importing.options import ImportOptions
from ecglens.io.tables import cells
from ecglens.io.tables.reader import Table, find_table, read_sheets

_CLOCK_FORMAT = r"h{1,2}m{1,2}|(h{1,2}m{1,2}|mm)s{1,2}(s+|f+|m+s?|0+)?"  # as in `Start (hh:mm:ss.fff)`
_TIME_UNIT = rf"(time)?(in)?(?P<unit>s|secs?|seconds?|ms|msecs?|milliseconds?|mins?|minutes?|{_CLOCK_FORMAT})?"
_START_TITLES = (rf"(t|time|event|episode)?(start|onset|begin|from){_TIME_UNIT}",)
_END_TITLES = (rf"(t|time|event|episode)?(end|stop|offset|to){_TIME_UNIT}",)
_DURATION_TITLES = (rf"(event|episode)?(duration|length){_TIME_UNIT}",)


def _unit_of(title: str) -> str:
    """Return the unit in a column's title. The whole title is matched, since the key of `From (s)` ends in "ms" too."""
    patterns = _START_TITLES + _END_TITLES + _DURATION_TITLES
    matches = (re.fullmatch(pattern, cells.title_key(title)) for pattern in patterns)
    unit = next(match["unit"] or "s" for match in matches if match)
    return "ms" if unit.startswith(("ms", "milli")) else unit


def _has_decimal_comma(table: Table, columns: list[int], options: ImportOptions, log: ImportLog) -> bool:
    """Decide whether `2,000` is two or two thousand, from the other times and from how the table was saved."""
    if options.decimal_mark is not None:
        return options.decimal_mark == "comma"
    times = [cell for column in columns for cell in table.column(column) if ":" not in cell]
    with_comma = [cell for cell in times if "," in cell]
    if not cells.uses_decimal_comma(times):
        is_whole_in_thousands = all(re.fullmatch(r"\d{1,3}(\.\d{3})*", cell) for cell in times)
        is_ms = all(_unit_of(table.titles[column]) == "ms" for column in columns)
        return is_ms and is_whole_in_thousands and not any(cell.startswith("0.") for cell in times)
    if not all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for cell in with_comma):
        return not any(cell.count(",") > 1 for cell in with_comma)
    if all(_unit_of(table.titles[column]) == "ms" for column in columns):
        return False  # Nobody marks an event to the microsecond.
    if table.delimiter == ";":
        log.warnings.append(
            f"In {table.origin}, the comma in a time such as {with_comma[0]} was read as a decimal mark. If it "
            "separates thousands, add --decimal point."
        )
        return True
    raise EcglensError(
        f"in {table.origin}, the comma in a time such as {with_comma[0]} may be a decimal mark or a separator of "
        "thousands. Say which the decimal mark is, with --decimal comma or --decimal point"
    )


def _parse_seconds(cell: str, unit: str, decimal_comma: bool) -> float:
    """Convert a number in a unit, or a time such as `1:02:03.5`, to seconds. Return NaN for anything else."""
    try:
        if ":" in cell:
            parts = [float(part.replace(",", ".")) for part in cell.split(":")]
            parts += [0.0] if re.fullmatch(r"h+m+", unit) and len(parts) == 2 else []
            seconds = sum(part * 60**power for power, part in enumerate(reversed(parts)))
            return seconds if len(parts) <= 3 else math.nan
        value = cells.parse_number(re.sub(r"\s*(s|secs?|seconds?)$", "", cell), decimal_comma)
    except ValueError:
        return math.nan
    if unit == "ms":
        return value / 1000
    return value * 60 if unit.startswith("min") else value


def read_events_table(
    path: Path, index: FileIndex, found: dict[Path, Facts], options: ImportOptions, log: ImportLog
) -> Table:
    """Add a table's events, patients, folds and covariates to `found`, and return the table."""

    def header_score(titles: list[str]) -> int:
        starts = cells.find_columns(titles, _START_TITLES)
        ends = cells.find_columns(titles, _END_TITLES + _DURATION_TITLES)
        return int(all([len(titles) >= 4, starts, ends, label_columns(titles, options)]))

    table = find_table(read_sheets(path, options.sheet, options.encoding), header_score)
    if table is None:
        label_title = next(iter(options.label_titles), "label")
        raise EcglensError(
            f"{path} needs a header with the columns `record`, `start_s`, `end_s` and `{label_title}`. "
            "Times are in seconds from the start of the recording"
        )
    start_column = cells.find_columns(table.titles, _START_TITLES)[0]
    end_column = cells.find_columns(table.titles, _END_TITLES + _DURATION_TITLES)[0]
    end_is_duration = cells.find_column(table.titles, _END_TITLES) is None
    time_columns = [start_column, end_column]
    record_column = find_record_column(table, index, options, time_columns, log)
    columns = choose_columns(table, options, [record_column, *time_columns])
    table, files_of_row = match_rows(table, record_column, columns.patient, index, log)
    report_columns(table, columns, {"records": [record_column], "times": time_columns}, options, log)

    decimal_comma = _has_decimal_comma(table, time_columns, options, log)
    units = {column: _unit_of(table.titles[column]) for column in time_columns}
    facts_of_row = read_facts(table, columns)
    name_labels(facts_of_row, options.label_separator, log)
    for row, files, facts in zip(table.rows, files_of_row, facts_of_row, strict=True):
        where = f"line {row.line}"
        place = f"{table.origin}, {where}: {row.cell(record_column)}"
        entries = [add_facts(found, file, replace(facts, labels=()), place) for file in files]
        start_s, end_s = (_parse_seconds(row.cell(column), units[column], decimal_comma) for column in time_columns)
        if end_is_duration:
            end_s += start_s
        if not math.isfinite(start_s + end_s):
            log.leave_out(where, f"an event of {path.name} whose start or end is not a number of seconds", "event")
        elif end_s < max(start_s, 0):
            log.leave_out(where, f"an event of {path.name} that ends before it or its recording starts", "event")
        elif not facts.labels:
            log.leave_out(where, f"an event of {path.name} without a label", "event")
        else:
            if len(facts.labels) > 1:
                log.remark(where, "an event with several labels, which together form a class of their own")
            for entry in entries:
                entry.events.append(Episode(max(start_s, 0), end_s, class_name("+".join(facts.labels))))
    return table
