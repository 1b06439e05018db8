"""The fast paths for plain WFDB records give exactly what wfdb gives."""

import numpy as np
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.io.wfdb.header import read_all_signals, read_header
from ecglens.io.wfdb.plain_header import parse_plain_header

PLAIN = "r 2 100 5\nr.dat 16 1000.0(0)/mV 16 0 -119 1508 0 I\nr.dat 16 204.7(-13)/uV 12 3 5 -7 0 chest lead #2\n"
# Each is a change to PLAIN, and whether the header is still plain.
CHANGES = [
    ("", "", True),
    ("\n", "\r\n", True),
    ("r 2", "# Age: 5 \n\n  r 2", True),
    ("#2\n", "#2\n#Dx: 1,2 #\n", True),
    ("/uV", "/µV", True),  # wfdb drops what is not ASCII.
    ("1000.0(0)", "0(0)", False),  # A gain of 0 means 200.
    ("1000.0(0)", "1e3(0)", False),
    ("(-13)", "", False),
    ("100 5", "99.5 5", False),
    ("100 5", "100 5 10:00:00", False),
    ("100 5", "100", False),
    ("r.dat 16", "r.dat 16+4", False),
    ("r.dat 16 204", "r.dat 16:1 204", False),
    (" I\n", "\n", False),
    ("r.dat 16", "r.dat 61", True),
    ("r.dat 16 204", "other.dat 16 204", True),
]


@pytest.mark.parametrize(("old", "new", "is_plain"), CHANGES)
def test_headers_and_samples_equal_those_of_wfdb(tmp_path, old, new, is_plain):
    content = PLAIN.replace(old, new).encode()
    (tmp_path / "r.hea").write_bytes(content)
    for name in ("r.dat", "other.dat"):
        np.array([1, -32768, 32767, -7, 333, 0, -32767, 12, 5, 9, 4, 4], "<i2").tofile(tmp_path / name)
    assert (parse_plain_header(content) is not None) == is_plain
    header = read_header(tmp_path / "r")
    assert repr(vars(header)) == repr(vars(wfdb.rdheader(str(tmp_path / "r"))))
    signals = read_all_signals(tmp_path / "r", header)
    np.testing.assert_array_equal(signals, wfdb.rdrecord(str(tmp_path / "r"), return_res=32).p_signal.T, strict=True)


def test_an_empty_header_is_called_empty(tmp_path):
    (tmp_path / "r.hea").write_text("# A comment\n")
    with pytest.raises(EcglensError, match="it is empty"):
        read_header(tmp_path / "r")
