"""Tables of labels and events, saved in the ways that people save them."""

import pandas as pd
import pytest

from ecglens.core.errors import EcglensError
from ecglens.importing.dataset import ImportLog
from ecglens.importing.event_tables import read_events_table
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import parse_label_cells
from ecglens.importing.label_tables import read_labels_table
from ecglens.importing.options import ImportOptions

LABELS = {"a01.edf": ("AF", "PVC"), "site 2/007.csv.gz": ("Normal",), "müller.hea": ("AF",)}


@pytest.fixture
def index(tmp_path):
    for name in [*LABELS, "müller.atr", "p1/ecg.csv", "p2/ecg.csv", "../outside.edf"]:
        (tmp_path / "ecgs" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "ecgs" / name).touch()
    return FileIndex(tmp_path / "ecgs")


def read(index, content, reader=read_labels_table, **options):
    path, found, log = index.folder.parent / "table", {}, ImportLog()
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    reader(path, index, found, ImportOptions(**options), log)
    return {index.relative_name(file): entry for file, entry in found.items()}, log


@pytest.mark.parametrize(
    "content",
    [
        "record,label\na01,AF;PVC\n007,Normal\nmüller,AF\n",
        "record;label\na01;AF;PVC\n7;Normal\nmüller;AF\n".encode("cp1252"),
        "Study 2024\n\nFile Name\tLABEL\nA01.EDF\tPVC|AF\nsite 2\\007.csv\tNormal\nmüller.dat\taf\n".encode("utf-16"),
        "label,file\nAF,a01\nPVC,a01\nNormal,7.0\n,\nlabel,file\nAF,C:\\data\\ecgs\\müller\n",
        'ecg_id,filename_lr,diagnosis\n1,a01,"AF, PVC"\n2,007,Normal\n3,müller,AF\n4,a01,PVC\n',
        "Recording,First_label,Second_label\na01,AF,PVC\n007,Normal,\nmüller,AF,\n",
        "Datei,Label\na01,\"['AF', 'PVC']\"\n007,['Normal']\nmüller,['AF']\n",
        "a01,AF;PVC\n007,Normal\nmüller,AF\n",
    ],
)
def test_every_layout_gives_the_same_labels(index, content):
    found, log = read(index, content)
    assert {name: entry.labels for name, entry in found.items()} == LABELS
    assert not log.left_out


def test_a_workbook_may_have_a_cover_sheet_and_a_title(index):
    table = pd.DataFrame({"File": ["a01", 7], "Patient ID": [12.0, "012"], "Label": [1.0, "NA"], "Fold": [1, 2]})
    with (index.folder.parent / "table").open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        pd.DataFrame({"About": ["labels"]}).to_excel(book, sheet_name="cover")
        table[["File", "Patient ID"]].to_excel(book, sheet_name="patients")
        table.to_excel(book, sheet_name="labels", startrow=3, startcol=1, index=False)
    found, _ = read(index, None)
    assert [(entry.patient, entry.fold, entry.labels) for entry in found.values()] == [
        ("12", "1", ("1",)),
        ("12", "2", ()),
    ]


def test_a_name_cannot_leave_the_folder(index):
    outside = index.folder.parent / "outside.edf"
    found, log = read(index, f"record,label\na01,AF\n../outside,AF\n{outside},AF\n../ecgs/../a01,X\nother/a01,X\n")
    assert {name: entry.labels for name, entry in found.items()} == {"a01.edf": ("AF",)}
    assert sum(map(len, log.left_out.values())) == 4


def test_a_name_in_two_folders_needs_its_folder_or_its_patient(index):
    found, log = read(index, "record,patient,label\necg,P2,AF\necg,P9,VT\n")
    assert {name: entry.labels for name, entry in found.items()} == {"p2/ecg.csv": ("AF",)}
    assert "several files have this name" in log.describe_left_out()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("record,patient,label\na01,P1,AF\na01,P2,AF\n", "line 3: a01 is given two patients"),
        ("record,label\nb,AF\n", "no row of .* names a file"),
        ("a,b,c\n1,2,3\n", "needs a header"),
        ("", "needs a header"),
        (b"PK\x03\x04broken", "cannot be read as a table"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(index, content, message):
    with pytest.raises(EcglensError, match=message):
        read(index, content)


@pytest.mark.parametrize(
    "content",
    [
        "record,start_s,end_s,label\na01,1.5,1290,AF\n",
        "Events\nRecord;Start (s);End (s);Label\na01;1,5;1.290;AF\n",
        'record,start_s,end_s,label\na01,1.5,"1,290",AF\n',
        "file,onset,duration,rhythm\na01,1.5,1288.5,AF\n",
        "record,start_ms,end_ms,label\na01,1500,1290000,AF\n",
        "record,start,end,label\na01,0:01.5,00:21:30,AF\n",
    ],
)
def test_event_times_are_read_in_seconds(index, content):
    found, _ = read(index, content, read_events_table)
    assert found["a01.edf"].events == [(1.5, 1290, "AF")]


def test_faulty_events_are_reported_by_line(index):
    found, log = read(
        index, "record,start_s,end_s,label\na01,1,2,AF\na01,x,2,AF\na01,5,2,AF\na01,1,2,\n", read_events_table
    )
    assert len(found["a01.edf"].events) == 1
    assert [list(lines) for lines in log.left_out.values()] == [["line 3"], ["line 4"], ["line 5"]]


def test_labels_become_safe_and_distinct_class_names():
    expected = {
        "0.0": ("0",),
        "1.000000000000000000e+00": ("1",),
        "-1": ("minus 1",),
        "=SUM(A1)": ("equals SUM(A1)",),
        "${x}": ("__x_",),
        "noise": ("Noise",),
        "~": ("~",),
        "A": ("A",),
        "a": ("a",),
        "VT/VF": ("VT/VF",),
        "vt/vf": ("VT/VF",),
        "AF, rapid": ("AF, rapid",),
        "59118001,164889003": ("164889003", "59118001"),
        "n/a": (),
    }
    assert parse_label_cells(list(expected), ImportLog()) == expected


def test_a_number_in_another_column_is_not_taken_for_a_file(index):
    with pytest.raises(EcglensError, match="names a file"):
        read(index, "id,record,patient,age,label\n7,absent,7,7,AF\n")


@pytest.mark.parametrize(
    ("titles", "times"),
    [
        ("From (s),To (s)", "30,90"),
        ("from in s,to in s", "30,90"),
        ("From (ms),To (msec)", "30000,90000"),
        ("Start (min),Duration (min)", "0.5,1"),
    ],
)
def test_the_unit_of_a_time_is_what_follows_its_title(index, titles, times):
    found, _ = read(index, f"record,{titles},label\na01,{times},AF\n", read_events_table)
    assert found["a01.edf"].events == [(30, 90, "AF")]


def test_a_merged_patient_cell_applies_to_all_its_rows(index):
    table = pd.DataFrame({"patient": ["A", "A", "B"], "record": ["a01", "007", "müller"], "label": ["AF", "N", "N"]})
    with (index.folder.parent / "table").open("wb") as stream:
        table.set_index(["patient", "record"]).to_excel(stream, engine="openpyxl", startrow=2, startcol=1)
    found, log = read(index, None)
    assert [entry.patient for entry in found.values()] == ["a", "a", "b"]
    assert not log.warnings


@pytest.mark.parametrize("title", ["subj", "Subj_ID", "pt_id", "Pat.-Nr.", "Patienten-ID", "patient_num"])
def test_abbreviated_patient_titles_are_recognised(index, title):
    found, _ = read(index, f"record,{title},label\na01,P1,AF\n")
    assert found["a01.edf"].patient == "p1"


def test_one_of_two_visible_sheets_must_be_named_and_a_hidden_one_is_passed_over(index):
    with (index.folder.parent / "table").open("wb") as stream, pd.ExcelWriter(stream, engine="openpyxl") as book:
        for sheet in ("hidden", "draft", "final"):
            pd.DataFrame({"record": ["a01"], "diagnosis": [sheet]}).to_excel(book, sheet_name=sheet, index=False)
        book.sheets["hidden"].sheet_state = "hidden"
    with pytest.raises(EcglensError, match=r"sheets 'draft' and 'final'.*--sheet"):
        read(index, None)
    found, log = read(index, None, sheet="Final")
    assert found["a01.edf"].labels == ("final",)
    assert log.sources == ["table (sheet 'final'): records from 'record'; labels from 'diagnosis'."]


def test_unused_columns_are_named_and_a_rival_label_column_is_warned_of(index):
    _, log = read(index, "record,diagnosis,diagnosis 2,age\na01,AF,PVC,70\n")
    assert log.sources[0].endswith("Not used: 'diagnosis 2', 'age'.")
    assert "were not used: 'diagnosis 2'" in log.warnings[0]


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    "content",
    ["record,label1,label2\na01,AF,PVC\n", "record,AF,PVC\na01,1,1\n007,1,0\n", "record\tlabel\na01\tAF\tPVC\n"],
)
def test_the_label_separator_does_not_spoil_labels_from_several_cells(index, content, separator):
    assert read(index, content, label_separator=separator)[0]["a01.edf"].labels == ("AF", "PVC")


@pytest.mark.parametrize("writer", ["to_csv", "to_parquet"])
def test_an_empty_list_means_no_finding(index, writer):
    table = pd.DataFrame({"record": ["a01", "007", "müller"], "label": [["AF", "PVC"], [], None]})
    getattr(table, writer)(index.folder.parent / "table", index=False)
    assert [entry.labels for entry in read(index, None)[0].values()] == [("AF", "PVC"), ("(none)",), ()]


def test_two_columns_that_give_the_files_different_labels_are_refused(index):
    content = "record,file,label\na01,007,AF\n007,a01,Normal\n"
    with pytest.raises(EcglensError, match="--record-column"):
        read(index, content)
    assert read(index, content, record_title="file")[0]["a01.edf"].labels == ("Normal",)


def test_a_comma_that_may_separate_thousands_gets_a_warning(index):
    found, log = read(index, "record;start;end;label\na01;1,000;2,000;AF\n", read_events_table)
    assert found["a01.edf"].events == [(1, 2, "AF")]
    assert "--decimal point" in log.warnings[0]
