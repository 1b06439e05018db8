"""Pre-cut segments must come back from the database as they went in."""

import gzip

import h5py
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from ecglens.core.errors import EcglensError
from ecglens.importing import segment_parts
from ecglens.importing.dataset import CohortPlan
from ecglens.importing.options import ImportOptions
from ecglens.importing.precut import import_segments

SIGNALS = np.random.default_rng(0).normal(size=(30, 40)).round(4)
LABELS = np.arange(30) % 3
LEADS = np.stack([SIGNALS, SIGNALS[::-1] / 4], axis=1)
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


def write_ts(path, leads, labels):
    cases = [
        ":".join([*(",".join(map(str, lead)) for lead in case), str(label)])
        for case, label in zip(leads, labels, strict=True)
    ]
    path.write_text("\n".join(["# made up", "@timeStamps false", "@classLabel true 0 1 2", "@data", *cases]))


def write_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def write_titled(path, titles, leads=LEADS, **columns):
    pd.DataFrame(leads.reshape(len(leads), -1), columns=titles).assign(**columns).to_csv(path, index=False)


def write_interleaved(path):
    titles = [f"t{sample}_ch{lead}" for sample in range(40) for lead in (1, 2)]
    write_titled(path, titles, LEADS.transpose(0, 2, 1), label=LABELS)


LEAD_WRITERS = {
    "aeon.ts": lambda path: write_ts(path, LEADS, LABELS),
    "exams.h5": lambda path: write_hdf5(path, tracings=LEADS.transpose(0, 2, 1), y=LABELS.astype("S")),
    "struct.mat": lambda path: savemat(path, {"set": {"Data": LEADS, "Labels": LABELS.astype(str).astype(object)}}),
    "last_axis.mat": lambda path: savemat(path, {"X": LEADS.T, "y": LABELS}),
    "struct_array.mat": lambda path: savemat(
        path, {"beats": np.array(list(zip(LEADS, LABELS, strict=True)), [("ecg", object), ("label", object)])}
    ),
    "r.csv": lambda path: write_titled(path, [f"V{k}.{n}" for k in (1, 2) for n in range(1, 41)], label=LABELS),
    "repeated.csv": lambda path: write_titled(
        path, [f"{lead}.{n}".removesuffix(".0") for lead in ("I", "II") for n in range(40)], label=LABELS
    ),
    "interleaved.csv": write_interleaved,
}


@pytest.mark.parametrize("name", LEAD_WRITERS)
def test_every_layout_gives_the_same_leads(tmp_path, name):
    LEAD_WRITERS[name](tmp_path / name)
    _, signals, table = read_back(tmp_path / name)
    np.testing.assert_allclose(signals, LEADS, atol=1e-6)
    assert table["label"].tolist() == LABELS.astype(str).tolist()


def test_leads_are_matched_by_name_across_files(tmp_path):
    (folder := tmp_path / "set").mkdir()
    titles = {lead: [f"{lead}_{sample}" for sample in range(40)] for lead in ("I", "II")}
    write_titled(folder / "a.csv", titles["I"] + titles["II"], LEADS[:15], label=LABELS[:15])
    write_titled(folder / "b.csv", titles["II"] + titles["I"], LEADS[15:, ::-1], label=LABELS[15:])
    dataset, signals, _ = read_back(folder)
    np.testing.assert_allclose(signals, LEADS, atol=1e-6)
    assert dataset.records[0].signal.leads == ("I", "II")


def write_split_tables(folder):
    for split, rows in (("TEST", slice(0, 12)), ("TRAIN", slice(12, 30))):
        np.savetxt(folder / f"Set_{split}.txt", np.roll(MATRIX[rows], 1, axis=1))
        write_ts(folder / f"Set_{split}.ts", SIGNALS[rows, None], LABELS[rows])
    (folder / "README.md").write_text("About this set.")


def write_split_arrays(folder):
    for split, rows in (("test", slice(0, 12)), ("train", slice(12, 30))):
        np.save(folder / f"X_{split}.npy", SIGNALS[rows])
        np.save(folder / f"y_{split}.npy", LABELS[rows])


@pytest.mark.parametrize(
    "write",
    [
        write_split_tables,
        write_split_arrays,
        lambda folder: np.savez(
            folder / "a.npz", x_test=SIGNALS[:12], y_test=LABELS[:12], x_train=SIGNALS[12:], y_train=LABELS[12:]
        ),
        lambda folder: TITLED.assign(split=["Test"] * 12 + ["train"] * 18).to_csv(folder / "a.csv"),
        lambda folder: TITLED.assign(fold=["test"] * 12 + [""] * 18).to_csv(folder / "a.csv"),
    ],
)
def test_a_declared_test_set_is_kept_and_no_format_is_read_twice(tmp_path, write):
    (tmp_path / "set").mkdir()
    write(tmp_path / "set")
    dataset, signals, table = read_back(tmp_path / "set")
    np.testing.assert_allclose(signals[:, 0], SIGNALS, atol=1e-6)
    assert table["label"].tolist() == LABELS.astype(str).tolist()
    assert (table["fold"] == str(dataset.folds.test_fold)).tolist() == [True] * 12 + [False] * 18


def test_a_labels_table_is_joined_by_a_shared_id(tmp_path):
    write_hdf5(tmp_path / "a.hdf5", tracings=SIGNALS, exam_id=np.arange(500, 530))
    labels = pd.DataFrame({"exam_id": np.arange(500, 530), "patient": np.arange(30) // 3, "label": LABELS})
    labels[:0:-1].to_csv(tmp_path / "labels.csv", index=False)
    dataset, signals, table = read_back(tmp_path / "a.hdf5", labels=tmp_path / "labels.csv")
    np.testing.assert_allclose(signals[:, 0], SIGNALS[1:], atol=1e-6)
    assert table["label"].tolist() == LABELS[1:].astype(str).tolist()
    assert "without a row in labels.csv" in dataset.log.describe_left_out()


@pytest.mark.parametrize("name", ["y.npy", "y.csv"])
def test_a_row_of_zeros_has_no_finding(tmp_path, name):
    np.save(tmp_path / "x.npy", SIGNALS)
    np.save(tmp_path / "y.npy", np.eye(3)[LABELS][:, :2])
    np.savetxt(tmp_path / "y.csv", np.eye(3)[LABELS][:, :2], delimiter=",")
    assert read_back(tmp_path / "x.npy", labels=tmp_path / name)[2]["label"].tolist() == ["0", "1", "(none)"] * 10


def test_long_codes_keep_all_their_digits(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.column_stack([SIGNALS, 164889001 + LABELS]), delimiter=",", fmt="%.10g")
    assert read_back(tmp_path / "a.csv")[2]["label"].tolist() == (164889001 + LABELS).astype(str).tolist()


def test_the_rate_in_a_file_wins_over_the_option(tmp_path):
    np.savez(tmp_path / "a.npz", X=SIGNALS, y=LABELS, fs=100)
    dataset, _, _ = read_back(tmp_path / "a.npz", 250)
    assert dataset.records[0].signal.rate_hz == 100
    assert "states 100 Hz" in dataset.log.warnings[0]


def test_a_long_gap_is_left_out_and_a_shorter_segment_is_padded(tmp_path):
    signals = SIGNALS.copy()
    signals[0, 5:25] = signals[1, 10:] = signals[2, 25:] = np.nan
    np.savez(tmp_path / "a.npz", X=signals, y=LABELS)
    _, stored, table = read_back(tmp_path / "a.npz")
    assert table["segment"].tolist() == list(range(3, 31))
    np.testing.assert_allclose(stored[0, 0, 24:], SIGNALS[2, 24], atol=1e-6)


@pytest.mark.parametrize("columns", [{}, {"patient": np.arange(36) // 2}])
def test_copies_of_a_segment_share_a_fold(tmp_path, columns):
    rows = [*range(30), *range(0, 30, 5)]
    np.savez(tmp_path / "a.npz", X=SIGNALS[rows], y=LABELS[rows], **columns)
    table = read_back(tmp_path / "a.npz")[2]
    assert table["fold"].nunique() == 5
    assert table["fold"][30:].tolist() == table["fold"][:30:5].tolist()


def test_the_training_copy_of_a_test_segment_is_left_out(tmp_path):
    rows = [*range(30), 0]
    np.savez(tmp_path / "a.npz", X=SIGNALS[rows], y=LABELS[rows], fold=["train"] * 20 + ["test"] * 11)
    assert read_back(tmp_path / "a.npz")[2]["segment"].tolist() == list(range(2, 32))


@pytest.mark.parametrize("name", ["savetxt.csv", "matrix.npy", "named.npz"])
def test_too_many_segments_are_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(segment_parts, "MAX_SEGMENTS", 29)
    WRITERS[name](tmp_path / name)
    with pytest.raises(EcglensError, match="at most 29 segments"):
        read_back(tmp_path / name)


@pytest.mark.parametrize(("title", "pattern"), [("file", "{}.npy"), ("folder", "{}/beats.npy")])
def test_each_file_or_folder_may_be_a_class(tmp_path, title, pattern):
    for label, rows in (("AF", SIGNALS[:10]), ("sinus", SIGNALS[10:])):
        (path := tmp_path / "set" / pattern.format(label)).parent.mkdir(parents=True, exist_ok=True)
        np.save(path, rows)
    _, signals, table = read_back(tmp_path / "set", label_titles=(title,))
    np.testing.assert_allclose(signals[:, 0], SIGNALS, atol=1e-6)
    assert table["label"].tolist() == ["AF"] * 10 + ["sinus"] * 20


def test_files_of_different_single_leads_are_refused_also_after_one_that_names_none(tmp_path):
    (folder := tmp_path / "set").mkdir()
    for name, lead in (("a", "t"), ("b", "II"), ("c", "V1")):
        write_titled(folder / f"{name}.csv", [f"{lead}_{sample}" for sample in range(40)], SIGNALS, label=LABELS)
    with pytest.raises(EcglensError, match=r"c\.csv holds lead V1, but b\.csv holds lead II"):
        read_back(folder)


@pytest.mark.parametrize("name", ["Set_TEST.tsv", "more.csv"])
def test_a_damaged_part_of_a_folder_is_refused_and_a_description_is_not(tmp_path, name):
    (folder := tmp_path / "set").mkdir()
    np.savetxt(folder / "Set_TRAIN.csv", MATRIX, delimiter=",")
    (folder / "Set.txt").write_text("About this set.")
    assert len(read_back(folder)[1]) == 30
    (folder / name).write_text("Not found")
    with pytest.raises(EcglensError, match=f"{name} cannot be read"):
        read_back(folder)
