"""Pre-cut segments must come back from the database as they went in."""

import gzip

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.importing.dataset import CohortPlan
from ecglens.importing.options import ImportOptions
from ecglens.importing.precut import import_segments

SIGNALS = np.random.default_rng(0).normal(size=(30, 40)).round(4)
LABELS = np.arange(30) % 3
MATRIX = np.column_stack([SIGNALS, LABELS])
TITLED = pd.DataFrame(SIGNALS, columns=[f"t{number}" for number in range(40)]).assign(age=50, Label=LABELS)


def read_back(path, rate_hz=125, **options):
    """Return the data set, the segments in their original order, and the table with their labels and patients."""
    folder = path.parent / "db"
    folder.mkdir(exist_ok=True)
    dataset = import_segments(path, folder, ImportOptions(rate_hz=rate_hz, **options), CohortPlan())
    table = pd.read_csv(folder / "segments.csv")
    for name in ("labels.csv", "patients.csv"):
        table = table.merge(pd.read_csv(folder / name, dtype=str), how="left")
    records = {name: wfdb.rdrecord(folder / name).p_signal.T for name in set(table["record"])}
    signals = [records[row.record][:, row.sample : row.sample + dataset.segment_length] for row in table.itertuples()]
    return dataset, np.array(signals), table


WRITERS = {
    "savetxt.csv": lambda path: np.savetxt(path, MATRIX, delimiter=","),
    "label_first.txt": lambda path: np.savetxt(path, np.roll(MATRIX, 1, axis=1)),
    "pandas.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path),
    "index.csv": lambda path: pd.DataFrame(MATRIX).to_csv(path, header=False),
    "german.csv": lambda path: TITLED.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False),
    "sorted.csv": lambda path: TITLED.sort_index(axis=1).to_csv(path, index=False),
    "packed.csv.gz": lambda path: path.write_bytes(gzip.compress(b"Beats\n" + TITLED.to_csv().encode())),
    "book.xlsx": lambda path: TITLED.to_excel(path, startrow=2),
    "table.parquet": TITLED.to_parquet,
    "matrix.npy": lambda path: np.save(path, MATRIX),
    "named.npz": lambda path: np.savez(path, X=SIGNALS, y=LABELS),
    "one_hot.npz": lambda path: np.savez(path, SIGNALS[:, :, None], np.eye(3)[LABELS]),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_layout_gives_the_same_segments(tmp_path, name):
    WRITERS[name](tmp_path / name)
    dataset, signals, table = read_back(tmp_path / name)
    np.testing.assert_allclose(signals[:, 0], SIGNALS, atol=1e-6)
    assert table["label"].tolist() == [str(label) for label in LABELS]
    assert not dataset.has_patients


def test_arrays_may_hold_leads_patients_and_the_rate(tmp_path):
    leads = np.stack([SIGNALS, -SIGNALS], axis=1)
    np.savez(tmp_path / "a.npz", signals=leads, labels=LABELS.astype(str), patient=np.arange(30) // 10, fs=250)
    dataset, signals, table = read_back(tmp_path / "a.npz", None)
    np.testing.assert_allclose(signals, leads, atol=1e-6)
    assert table["patient"].tolist() == np.repeat(["P00001", "P00002", "P00003"], 10).tolist()
    assert dataset.records[0].signal.rate_hz == 250


def test_a_table_may_hold_several_leads(tmp_path):
    titles = [f"{lead}_{number}" for lead in ("V1", "V2") for number in range(20)]
    pd.DataFrame(SIGNALS, columns=titles).assign(label=LABELS).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(read_back(tmp_path / "a.csv")[1], SIGNALS.reshape(30, 2, 20), atol=1e-6)


def test_labels_may_be_in_a_file_of_their_own(tmp_path):
    np.save(tmp_path / "x.npy", SIGNALS)
    (tmp_path / "y.csv").write_text("label\n" + "N\nV\n" * 15)
    _, signals, table = read_back(tmp_path / "x.npy", labels=tmp_path / "y.csv")
    assert signals.shape == (30, 1, 40)
    assert table["label"].tolist() == ["N", "V"] * 15


def test_faulty_rows_are_reported(tmp_path):
    rows = [[*map(str, row), "NV"[number % 2]] for number, row in enumerate(SIGNALS)]
    rows[3][5], rows[4][-1], rows[6][5] = "oops", "", ""
    del rows[5][:2]
    (tmp_path / "a.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    dataset, signals, _ = read_back(tmp_path / "a.csv")
    assert len(signals) == 27
    assert len(dataset.log.left_out) == 3
    assert signals[3, 0, 5] == pytest.approx(SIGNALS[6, [4, 6]].mean(), abs=1e-6)


@pytest.mark.parametrize(
    ("array", "rate_hz", "message"),
    [(MATRIX, None, "--rate"), (SIGNALS, 125, "neither the last nor the first column"), (LABELS, 125, "shape")],
)
def test_unusable_segments_are_refused_with_their_cause(tmp_path, array, rate_hz, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EcglensError, match=message):
        read_back(tmp_path / "a.npy", rate_hz)


def test_a_folder_with_one_table_per_class_is_joined(tmp_path):
    (tmp_path / "tables").mkdir()
    for label in range(3):
        np.savetxt(tmp_path / "tables" / f"{label}.csv", MATRIX[label::3], delimiter=",")
    _, signals, table = read_back(tmp_path / "tables")
    np.testing.assert_allclose(signals[:, 0], SIGNALS[np.argsort(LABELS, kind="stable")], atol=1e-6)
    assert table["label"].tolist() == sorted(LABELS.astype(str))


@pytest.mark.parametrize("is_label_first", [True, False])
def test_whole_number_samples_are_not_taken_for_labels(tmp_path, is_label_first):
    samples = np.random.default_rng(0).integers(500, 510, SIGNALS.shape)
    np.save(tmp_path / "a.npy", np.column_stack([LABELS, samples] if is_label_first else [samples, LABELS]))
    _, signals, table = read_back(tmp_path / "a.npy")
    np.testing.assert_array_equal(signals[:, 0], samples)
    assert table["label"].tolist() == LABELS.astype(str).tolist()


def test_one_of_two_sheets_must_be_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        TITLED[:20].to_excel(book, sheet_name="train")
        TITLED[20:].to_excel(book, sheet_name="test")
    with pytest.raises(EcglensError, match=r"'train' and 'test'.*--sheet"):
        read_back(tmp_path / "a.xlsx")
    np.testing.assert_allclose(read_back(tmp_path / "a.xlsx", sheet="test")[1][:, 0], SIGNALS[20:], atol=1e-6)
