"""Let wfdb read a header whose start time is not in WFDB's own form, as in `A00001 1 300 9000 2014-05-08 05:05:15`.

Nothing here needs the start time. The parser itself is wrapped, because `wfdb.rdrecord` parses the header again at
every read, and a database's files have to stay as they were published.
"""

from typing import Any

from wfdb.io import _header

FIELDS_BEFORE_START_TIME = 4  # the name, the number of signals, the rate and the length


def ignore_invalid_start_times() -> None:
    """Make wfdb parse a record line that it refuses once more, without the start time and date."""
    parse = getattr(_header, "_parse_record_line", None)
    if parse is None:  # Another version of wfdb is left as it is.
        return

    def parse_leniently(record_line: str) -> Any:
        try:
            return parse(record_line)
        except ValueError:
            return parse(" ".join(record_line.split()[:FIELDS_BEFORE_START_TIME]))

    _header._parse_record_line = parse_leniently
