"""Tables that can be read in a wrong way: each gives the right value, or an error that names the way out."""

import pytest
import xlwt

from ecglens.core.errors import EcglensError
from ecglens.importing.dataset import ImportLog
from ecglens.importing.event_tables import read_events_table
from ecglens.importing.file_index import FileIndex
from ecglens.importing.label_names import parse_label_cells
from ecglens.importing.label_tables import read_labels_table
from ecglens.importing.options import ImportOptions


@pytest.fixture
def read(tmp_path):
    (tmp_path / "ecgs").mkdir()
    for name in "abcd":
        (tmp_path / "ecgs" / f"{name}.edf").touch()

    def read(content, reader=read_labels_table, **options):
        found, read.log = {}, ImportLog()
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        reader(tmp_path / "table.csv", FileIndex(tmp_path / "ecgs"), found, ImportOptions(**options), read.log)
        return list(found.values())

    return read


def labels_of(facts):
    return [";".join(own.labels) for own in facts]


@pytest.mark.parametrize(
    "expected",
    [
        {"sinus": "sinus", "sinus,LVH": "LVH;sinus", "AF,LVH": "AF;LVH", "AF,RBBB": "AF;RBBB"},
        {"AF": "AF", "PVC": "PVC", "AF, PVC": "AF;PVC", "PVC, LVH": "LVH;PVC"},
        {"AF": "AF", "PVC": "PVC", "AF, PVC": "AF;PVC", "Sinus rhythm, normal": "Sinus rhythm, normal"},
        {"Sinus rhythm, normal": "Sinus rhythm, normal", "Sinus rhythm, fast": "Sinus rhythm, fast", "AF": "AF"},
        {"Sinus rhythm, normal": "Sinus rhythm, normal", "normal": "normal"},
        {"AF": "AF", "AF, rapid": "AF, rapid", "AF, slow": "AF, slow", "flutter, rapid": "flutter, rapid"},
        {"MI (old,inferior)": "MI (old,inferior)", "MI (old,anterior)": "MI (old,anterior)"},
        {"LAE": "LAE", "LAE\nLVH": "LAE;LVH"},
        {"atrial\nflutter": "atrial flutter", "atrial\nfibrillation": "atrial fibrillation", "sinus": "sinus"},
        {"atrial flutter": "atrial flutter", "atrial\nflutter": "atrial flutter"},
    ],
)
def test_lists_are_split_and_labels_with_a_comma_stay_whole(expected):
    assert {cell: ";".join(own) for cell, own in parse_label_cells(list(expected), ImportLog()).items()} == expected


def test_a_doubtful_comma_is_warned_of_and_an_option_settles_it(read):
    table = 'record,label\na,"AF, LVH"\nb,AF\n'
    assert labels_of(read(table)) == ["AF, LVH", "AF"]
    assert "--label-separator" in read.log.warnings[0]
    assert labels_of(read(table, label_separator=",")) == ["AF;LVH", "AF"]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("exam_id,is_male,AF,LBBB\na,1,1,0\nb,0,1,1\nc,1,0,0\nd,1,0,\n", {}),
        ("Datei,AF,LBBB\na,True,False\nb,TRUE,TRUE\nc,false,false\nd,NA,False\n", {}),
        ("file,AF,age,LBBB,died\na,1,5,0,1\nb,1,6,1,0\nc,0,7,0,1\nd,,8,,0\n", {"label_titles": ("AF", "LBBB")}),
    ],
)
def test_a_column_per_class_tells_no_finding_from_no_label(read, table, options):
    assert labels_of(read(table, **options)) == ["AF", "AF;LBBB", "(none)", ""]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("file,AF,LBBB,age,died\na,1,0,50,1\nb,0,1,60,0\n", "'AF', 'LBBB', 'died'.*--label-column"),
        ("record,rhythm,diagnosis\na,AF,MI\n", "'rhythm', 'diagnosis'.*--label-column"),
        ("record,label,patient,subject\na,N,1,1\nb,N,1,2\nc,N,2,2\n", "--patient-column"),
        ("record,label,patient\na,N,P1\nb,AF,PVC,P2\n", "line 3: the row has 4 cells"),
    ],
)
def test_two_possible_readings_are_refused(read, table, message):
    with pytest.raises(EcglensError, match=message):
        read(table)


def test_a_column_that_numbers_the_rows_is_not_the_patient(read):
    facts = read("record,label,Subject No,patient\na,N,1,X\nb,N,2,X\nc,N,3,Y\n")
    assert [own.patient for own in facts] == ["x", "x", "y"]


@pytest.mark.parametrize("notes", [['"about', "", "", ""], ["", '"about', '"so', ""], ["", '"', '"', ""]])
def test_a_stray_quote_swallows_no_row(read, notes):
    rows = [f"{name},{name.upper()},{note}" for name, note in zip("abcd", notes, strict=True)]
    assert labels_of(read("\n".join(["record,label,note", *rows]))) == list("ABCD")


def test_rows_that_disagree_are_named(read):
    read("record,label\na,AF\nb,N\na,N\nb,N\n")
    assert "(1): a." in read.log.warnings[0]


@pytest.mark.parametrize(
    ("labels", "encoding"),
    [
        (["мерцательная аритмия", "синусовый ритм"], "cp1251"),
        (["洞調律", "心室性期外収縮"], "shift_jis"),
        (["窦性心律", "心房颤动"], "gbk"),
        (["정상 동율동", "심방세동"], "cp949"),
        (["κολπική μαρμαρυγή", "φυσιολογικό"], "cp1253"),
        (["prawidłowy", "częstoskurcz"], "cp1250"),
    ],
)
def test_a_code_page_is_found_or_asked_for(read, labels, encoding):
    table = "record,label\na,{}\nb,{}\n".format(*labels).encode(encoding)
    assert labels_of(read(table, encoding=encoding)) == labels
    try:
        found = labels_of(read(table))
    except EcglensError as error:
        found = labels if "--encoding" in str(error) else None
    assert found == labels


def test_western_accents_need_no_option(read):
    assert labels_of(read("record,label\na,fibrilação\nb,Ödem ± früh\n".encode("cp1252"))) == [
        "fibrilação",
        "Ödem ± früh",
    ]


@pytest.mark.parametrize(
    ("titles", "times", "options"),
    [
        ("start_ms,end_ms", '"60,000","120,000"', {}),
        ("start_ms,end_ms", "60.000,120.000", {"decimal_mark": "comma"}),
        ("start_s,end_s", '"60,000","120,000"', {"decimal_mark": "comma"}),
        ("Start (hh:mm:ss),End (hh:mm:ss.fff)", "00:01:00,00:02:00.000", {}),
        ("Onset [h:mm],Duration [mm:ss]", "0:01,01:00", {}),
    ],
)
def test_event_times_follow_their_titles(read, titles, times, options):
    (facts,) = read(f"record,{titles},label\na,{times},AF\n", read_events_table, **options)
    assert facts.events == [(60, 120, "AF")]


def test_a_comma_in_seconds_that_may_be_either_mark_is_refused(read):
    with pytest.raises(EcglensError, match="--decimal"):
        read('record,start_s,end_s,label\na,"1,250","2,500",AF\n', read_events_table)


def test_an_error_cell_of_an_old_workbook_is_no_number(read, tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("labels")
    for row, cells in enumerate([["record", "label"], ["a", 7], ["b"]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    sheet.row(2).set_cell_error(1, "#N/A!")
    book.save(tmp_path / "old.xls")
    assert labels_of(read((tmp_path / "old.xls").read_bytes())) == ["7", ""]
