import socket

import numpy as np
import pytest
import scipy.io
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.datasets.database import read_record
from ecglens.datasets.download import Downloader
from ecglens.datasets.fetch import FetchParams, fetch_database
from ecglens.datasets.listing import find_records
from tests.support import write_checksums


def fetch(location, tmp_path, name="out", **params):
    (tmp_path / name).mkdir()
    source = Downloader(str(location), tmp_path / "cache", timeout_s=0.5, tries=3, pause_s=0.01)
    fetch_database(source, "toydb", FetchParams(records=["arr00", "arr02"], **params), tmp_path / name)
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


def test_pauses_grow(server, tmp_path, monkeypatch):
    pauses = []
    monkeypatch.setattr("ecglens.datasets.download.time.sleep", pauses.append)
    server.faults["arr00.hea"] = [503] * 3
    Downloader(server.url, tmp_path).read("toydb/1.0.0/arr00.hea")
    assert pauses == [0, 0.5, 1, 2]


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
