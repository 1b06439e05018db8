"""Files that end early are read as far as they go, with a note."""

import numpy as np
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.io.wfdb.header import read_header
from tests.io.writing import VALUES, ishne
from tests.support import read_first


def write_wfdb(folder, name, values, storage="16", n_cut_bytes=0):
    digital = np.column_stack([values, -values]).astype(int)
    options = {"fmt": [storage] * 2, "adc_gain": [1] * 2, "baseline": [0] * 2, "write_dir": str(folder)}
    wfdb.wrsamp(name, 250, ["uV"] * 2, ["II", "V1"], d_signal=digital, **options)
    data = (folder / f"{name}.dat").read_bytes()
    (folder / f"{name}.dat").write_bytes(data[: len(data) - n_cut_bytes])
    return folder / name


@pytest.mark.parametrize("read_whole_below", [0, 2**21])
@pytest.mark.parametrize(
    ("storage", "n_cut_bytes", "n_lost", "note"),
    [("16", 1, 1, "missing: 1"), ("16", 2000, 500, "2.0 s"), ("212", 1, 1, "missing: 1"), ("212", 1499, 500, "2.0 s")],
)
def test_wfdb(tmp_path, monkeypatch, read_whole_below, storage, n_cut_bytes, n_lost, note):
    monkeypatch.setattr("ecglens.io.wfdb_reader._SMALL_RECORD_SAMPLES", read_whole_below)
    _, samples, notes = read_first(write_wfdb(tmp_path, "a", VALUES, storage, n_cut_bytes))
    np.testing.assert_array_equal(samples, VALUES[:-n_lost])
    assert "cut short" in notes[0] and note in notes[0]


def test_the_pipeline_still_refuses_a_short_wfdb_file(tmp_path):
    with pytest.raises(EcglensError, match="truncated"):
        read_header(write_wfdb(tmp_path, "a", VALUES, n_cut_bytes=4))


def test_a_wfdb_file_without_any_sample_is_refused(tmp_path):
    with pytest.raises(EcglensError, match="promises 3,000 samples, but it holds none"):
        read_first(write_wfdb(tmp_path, "a", VALUES, n_cut_bytes=4 * len(VALUES)))


def test_a_short_compressed_wfdb_file_is_refused_under_its_own_name(tmp_path):
    with pytest.raises(EcglensError, match="record holter cannot be read"):
        read_first(write_wfdb(tmp_path, "holter", VALUES, "516", n_cut_bytes=1000))


@pytest.mark.parametrize("n_lost", [100, 1000])
@pytest.mark.parametrize("short_segment", [0, 1, 2])
def test_a_short_wfdb_segment_does_not_shift_the_later_ones(tmp_path, short_segment, n_lost):
    for number, part in enumerate(np.split(VALUES, 3)):
        write_wfdb(tmp_path, f"s{number}", part, n_cut_bytes=4 * n_lost if number == short_segment else 0)
    (tmp_path / "all.hea").write_text("all/3 2 250 3000\ns0 1000\ns1 1000\ns2 1000\n")
    expected, end = VALUES.astype(float), 1000 * (short_segment + 1)
    expected[end - n_lost : end] = np.nan
    _, samples, notes = read_first(tmp_path / "all.hea")
    np.testing.assert_array_equal(samples, expected[:-n_lost] if short_segment == 2 else expected)
    assert f"{n_lost / 250:.1f} s" in notes[0]


@pytest.mark.parametrize(("n_cut_bytes", "n_lost"), [(1, 1), (1000, 500), (1001, 501)])
def test_ishne(tmp_path, n_cut_bytes, n_lost):
    (tmp_path / "a.ecg").write_bytes(ishne()[:-n_cut_bytes])
    _, samples, notes = read_first(tmp_path / "a.ecg")
    np.testing.assert_array_equal(samples, VALUES[:-n_lost])
    assert "cut short" in notes[-1]
