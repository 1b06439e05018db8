"""Speed up wfdb's header parser without changing what it returns.

wfdb 4.3 looks up the type of every header field in a pandas DataFrame, about 240 times for a 12-lead header. For short
records that takes far longer than reading the samples. Its two constant tables are therefore replaced by copies
that answer those look-ups from a dictionary.
"""

from functools import cached_property
from typing import Any

import pandas as pd
from wfdb.io import _header

_TABLE_NAMES = ("RECORD_SPECS", "SIGNAL_SPECS")


class _CellIndexer:
    """Stands in for `table.loc`. It knows each single cell, and leaves all other look-ups to pandas."""

    def __init__(self, table: pd.DataFrame):
        self._table = table
        self._cells = {(row, column): table.loc[row, column] for row in table.index for column in table.columns}

    def __getitem__(self, key: Any) -> Any:
        try:
            return self._cells[key]
        except (KeyError, TypeError):
            return self._table.loc[key]


class _ConstantTable(pd.DataFrame):
    @cached_property
    def loc(self) -> Any:
        return _CellIndexer(pd.DataFrame(self))


def speed_up_header_parsing() -> None:
    """Replace wfdb's tables of header fields. A version of wfdb without them is left as it is."""
    for name in _TABLE_NAMES:
        table = getattr(_header, name, None)
        if type(table) is pd.DataFrame:
            setattr(_header, name, _ConstantTable(table))
