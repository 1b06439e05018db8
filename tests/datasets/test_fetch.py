import re
import socket
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.datasets.catalogue import CATALOGUE, Database
from ecglens.datasets.database import read_record
from ecglens.datasets.download import Downloader
from ecglens.datasets.fetch import FetchParams, fetch_database
from ecglens.datasets.listing import RecordEntry, find_records
from ecglens.io.wfdb.header import read_samples
from tests.support import write_checksums


def fetch(location, tmp_path, name="out", **params):
    (tmp_path / name).mkdir()
    source = Downloader(str(location), tmp_path / "cache", timeout_s=0.5, tries=3, busy_tries=3, pause_s=0.01)
    fetch_database(source, "toydb", FetchParams(**{"records": ["arr00", "arr02"], **params}), tmp_path / name)
    return tmp_path / name


@pytest.mark.parametrize("fault", ["truncate", "corrupt", "stall", 503])
def test_a_passing_fault_is_retried(server, tmp_path, fault):
    server.faults["arr00.dat"] = [fault, fault]
    assert (fetch(server.url, tmp_path) / "arr00.dat").read_bytes() == (server.files / "arr00.dat").read_bytes()
    assert server.asked.count("arr00.dat") == 3


@pytest.mark.parametrize(
    ("fault", "cause", "n_requests"),
    [
        ("truncate", "truncated", 3),
        ("corrupt", "checksum", 3),
        ("stall", "no answer", 3),
        (503, "HTTP 503", 3),
        (404, "404", 1),
    ],
)
def test_a_lasting_fault_is_named(server, tmp_path, fault, cause, n_requests):
    server.faults["arr00.dat"] = [fault] * 9
    with pytest.raises(EcglensError, match=rf"arr00\.dat.*{cause}"):
        fetch(server.url, tmp_path)
    assert server.asked.count("arr00.dat") == n_requests
    assert not (tmp_path / "out" / "arr00.dat").exists()


def test_a_verified_file_is_downloaded_once_unless_the_cache_rots(server, tmp_path):
    fetch(server.url, tmp_path, "first")
    server.asked.clear()
    fetch(server.url, tmp_path, "second")
    assert server.asked == ["SHA256SUMS.txt"]
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(b"rot")
    assert (fetch(server.url, tmp_path, "third") / "arr02.atr").read_bytes() == (
        server.files / "arr02.atr"
    ).read_bytes()


def test_an_unreachable_source_is_named_without_its_password(tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(EcglensError, match=r"http://127.*unreachable") as refusal:
            fetch(f"http://me:secret@127.0.0.1:{silent.getsockname()[1]}", tmp_path)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("ranges", [True, False])
def test_a_head_is_the_start_of_the_record(server, tmp_path, ranges):
    server.ranges = ranges
    server.faults["arr00.dat"] = ["corrupt"]
    head = wfdb.rdrecord(fetch(server.url, tmp_path, minutes=0.5) / "arr00")
    np.testing.assert_array_equal(head.p_signal, wfdb.rdrecord(server.files / "arr00").p_signal[:7500])
    fetch(server.url, tmp_path, "again", minutes=0.5)
    assert server.asked.count("arr00.dat") == 2


@pytest.mark.parametrize("start", ["2014-05-08 05:05:15", "05:05:15 2014-05-08", "25:00:00", "10:00:00 0/0/0"])
def test_a_record_with_a_start_time_that_wfdb_refuses_is_fetched_and_read(server, tmp_path, start):
    expected = wfdb.rdrecord(server.files / "arr00").p_signal.T
    header = server.files / "arr00.hea"
    header.write_text(header.read_text().replace("\n", f" {start}\n", 1))
    write_checksums(server.files)
    record = fetch(server.folder, tmp_path) / "arr00"
    assert record.with_suffix(".hea").read_bytes() == header.read_bytes()
    signals = read_record(RecordEntry("toydb", "arr00", "toydb/arr00", record), (), other_leads=True).signals
    np.testing.assert_allclose(signals, expected, atol=1e-6)
    np.testing.assert_allclose(read_samples(record, sampto=100).p_signal.T, expected[:, :100], atol=1e-6)


def test_names_from_the_source_cannot_leave_the_folder(server, tmp_path):
    with (server.files / "SHA256SUMS.txt").open("a") as sums:
        sums.write(f"{'0' * 64} ../escaped\n{'0' * 64} {tmp_path / 'escaped'}\n")
    fetch(server.folder, tmp_path)
    header = server.files / "arr00.hea"
    header.write_text(header.read_text().replace("arr00.dat", "../escaped"))
    write_checksums(server.files)
    with pytest.raises(EcglensError, match=r"arr00\.hea"):
        fetch(server.folder, tmp_path, "second")
    assert not list(tmp_path.rglob("escaped"))


def test_a_head_has_one_hash_whatever_the_sources_comments(server, tmp_path):
    first = (fetch(server.folder, tmp_path, minutes=0.5) / "arr00.hea").read_bytes()
    lines = (server.files / "arr00.hea").read_text().splitlines()
    (server.files / "arr00.hea").write_text("\r\n".join([f"{lines[0]} 10:00:00", *lines[1:], "#Age: 71", ""]))
    write_checksums(server.files)
    assert (fetch(server.folder, tmp_path, "other", minutes=0.5) / "arr00.hea").read_bytes() == first


def test_annotations_alone_and_for_named_records(server, tmp_path):
    folder = fetch(server.url, tmp_path, "toydb", signals=False, annotated=["arr02"])
    assert sorted(path.name for path in folder.iterdir()) == ["arr00.hea", "arr02.atr", "arr02.hea"]
    record = read_record(find_records(tmp_path, ["toydb/arr02"])[0], ["MLII"])
    assert record.signals.size == 0 and len(record.annotations.beats()[0]) > 100


def test_records_in_sub_folders_with_matlab_signals_and_a_table_of_labels(server, tmp_path):
    (home := server.files / "training" / "A00").mkdir(parents=True)
    scipy.io.savemat(home / "A1.mat", {"val": np.arange(600, dtype=np.int16)[None]}, format="4")
    (home / "A1.hea").write_text("A1 1 300 600\nA1.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    (server.files / "REFERENCE.csv").write_text("A0,N\nA1,A\n")
    write_checksums(server.files)
    params = FetchParams(records=["training/A00/A1"], annotators=[], labels="REFERENCE.csv")
    (tmp_path / "toydb").mkdir()
    fetch_database(Downloader(server.url, tmp_path / "cache"), "toydb", params, tmp_path / "toydb")
    (entry,) = find_records(tmp_path, ["toydb"])
    assert (entry.name, entry.label) == ("training/A00/A1", "A")
    np.testing.assert_allclose(read_record(entry, ["ECG"]).signals[0], np.arange(600) / 1000, atol=1e-6)


def test_one_record_that_stalls_holds_up_no_other(server, tmp_path):
    server.faults["arr00.hea"] = ["stall"]
    fetch(server.url, tmp_path)
    assert server.asked.index("arr02.dat") < server.asked.index("arr00.dat")


@pytest.fixture
def unsigned(server):
    """The server, without published checksums."""
    (server.files / "SHA256SUMS.txt").unlink()
    return server


def test_a_database_without_checksums_is_fetched_with_a_warning(unsigned, tmp_path, capsys):
    assert (fetch(unsigned.url, tmp_path) / "arr02.dat").read_bytes() == (unsigned.files / "arr02.dat").read_bytes()
    assert "no checksum covers 2 of the fetched records" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "n_bytes"), [("arr02.dat", 1000), ("arr02.atr", 101), ("arr02.hea", 10)])
def test_a_short_file_is_refused_even_without_checksums(unsigned, tmp_path, name, n_bytes):
    (unsigned.files / name).write_bytes((unsigned.files / name).read_bytes()[:n_bytes])
    with pytest.raises(EcglensError, match=f"{name} after 3 tries"):
        fetch(unsigned.url, tmp_path)


def test_a_database_that_should_have_checksums_is_refused_without_them(unsigned, tmp_path, monkeypatch):
    monkeypatch.setitem(CATALOGUE, "toydb", Database())
    with pytest.raises(EcglensError, match=r"SHA256SUMS\.txt does not exist"):
        fetch(unsigned.url, tmp_path)


@pytest.fixture
def pinned(unsigned, tmp_path, monkeypatch):
    """The server, with the digest of its database pinned in the catalogue and nothing in the cache."""
    (unsigned.files / "REFERENCE.csv").write_text("arr00,N\narr02,A\n")
    known = Database(("arr00", "arr02"), labels="REFERENCE.csv", content_digest="unknown")
    monkeypatch.setitem(CATALOGUE, "toydb", known)
    with pytest.raises(EcglensError, match="differ from those that the catalogue pins") as refusal:
        fetch(unsigned.folder, tmp_path, "pinning")
    digest = re.search(r"digest is (\w+)", str(refusal.value))[1]
    monkeypatch.setitem(CATALOGUE, "toydb", replace(known, content_digest=digest))
    return unsigned


def test_a_pinned_digest_finds_one_wrong_bit_and_the_next_run_recovers(pinned, tmp_path, capsys):
    pinned.faults["arr02.dat"] = ["corrupt"]
    with pytest.raises(EcglensError, match="differ from those that the catalogue pins"):
        fetch(pinned.url, tmp_path)
    fetch(pinned.url, tmp_path, "second")
    pinned.asked.clear()
    fetch(pinned.url, tmp_path, "third")
    assert pinned.asked == ["SHA256SUMS.txt"]
    assert "warning" not in capsys.readouterr().err


def test_a_pinned_digest_covers_labels_but_not_comments_or_line_ends(pinned, tmp_path, capsys):
    header = pinned.files / "arr00.hea"
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n") + b"# Age: 71\r\n")
    fetch(pinned.folder, tmp_path)
    (pinned.files / "REFERENCE.csv").write_text("arr00,N\narr02,N\n")
    with pytest.raises(EcglensError, match="verify_digest"):
        fetch(pinned.folder, tmp_path, "relabelled")
    fetch(pinned.folder, tmp_path, "trusted", verify_digest=False)
    assert "warning" in capsys.readouterr().err


def test_all_records_are_those_of_the_records_files(server, tmp_path):
    (server.files / "more").mkdir()
    for path in server.files.glob("arr02.*"):
        path.rename(server.files / "more" / path.name)
    (server.files / "RECORDS").write_text("arr00\r\nmore/\r\n\r\n")
    (server.files / "more" / "RECORDS").write_text("arr02\n")
    write_checksums(server.files)
    fetch(server.url, tmp_path, "toydb", records="all")
    assert [entry.name for entry in find_records(tmp_path, ["toydb"])] == ["arr00", "more/arr02"]


@pytest.mark.parametrize(("text", "cause"), [("../arr00\n", "not a plain name"), ("\n", "lists no records")])
def test_an_unusable_records_file_is_refused(unsigned, tmp_path, text, cause):
    (unsigned.files / "RECORDS").write_text(text)
    with pytest.raises(EcglensError, match=cause):
        fetch(unsigned.url, tmp_path, records="all")


def test_a_failure_does_not_wait_for_records_that_are_backing_off(server, tmp_path):
    server.faults = {"arr00.hea": [429] * 99, "arr02.dat": [404]}
    source = Downloader(server.url, tmp_path / "cache", pause_s=100)
    with pytest.raises(EcglensError, match=r"arr02\.dat does not exist"):
        fetch_database(source, "toydb", FetchParams(records=["arr00", "arr02"]), tmp_path / "out")
    assert server.asked.count("arr00.hea") <= 1
