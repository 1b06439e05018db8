import pandas as pd
import pytest
from wfdb.io import _header

from ecglens.io.wfdb.header import parse_header


@pytest.mark.parametrize(
    "text",
    [
        "a 1\na.dat 16\n",
        "a 2 360.5/720(3) 900 10:00:00 01/02/2020\na.dat 212x2:1+24 0(5)/uV 11 1024 9 -7 0 II\na.dat 212 1e2 8 3\n",
    ],
)
def test_a_header_is_parsed_as_with_wfdbs_own_tables(tmp_path, monkeypatch, text):
    (tmp_path / "a.hea").write_text(text)
    fast = vars(parse_header(tmp_path / "a"))
    for name in ("RECORD_SPECS", "SIGNAL_SPECS"):
        assert type(getattr(_header, name)) is not pd.DataFrame
        monkeypatch.setattr(_header, name, pd.DataFrame(getattr(_header, name)))
    assert repr(fast) == repr(vars(parse_header(tmp_path / "a")))
