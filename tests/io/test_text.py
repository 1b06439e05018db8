from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecglens.core.errors import EcglensError
from ecglens.io.text import table as text
from tests.support import read_first

VALUES = (np.sin(np.arange(3000) / 9) + np.random.default_rng(0).normal(0, 0.1, 3000)).round(3)
START = datetime(2024, 1, 31, 23, 59, 57)
TIMES = {
    "time (s)": lambda s: f"{s:.6f}",
    "Time": lambda s: f"{s:.3f}",
    "t": lambda s: f"{s + 995:g}",
    "time_ms": lambda s: f"{1000 * s:.0f}",
    "timestamp": lambda s: f"{1.7e9 + s:.4f}",
    "Clock": lambda s: f"{START + timedelta(seconds=s):%H:%M:%S.%f}"[:-3],
    "When": lambda s: (START + timedelta(seconds=s)).isoformat(),
    "Datum": lambda s: f"{START + timedelta(seconds=s):%d/%m/%Y %H:%M:%S.%f}",
    "US": lambda s: f"{START + timedelta(seconds=s):%m/%d/%Y %I:%M:%S.%f %p}",
}


def read(folder, content, rate_hz=None, lead=None, encoding="utf-8"):
    path = folder / "ecg.csv"
    path.write_bytes((content if isinstance(content, str) else "\n".join(content) + "\n").encode(encoding))
    return read_first(path, rate_hz, lead)


@settings(max_examples=150)
@given(
    delimiter=st.sampled_from(",;\t "),
    comma=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    time=st.sampled_from([None, *TIMES]),
    rate_hz=st.sampled_from([100, 128, 250, 360, 512]),
    flags=st.sets(st.sampled_from(["title", "units", "quoted", "index", "blanks", "other", "trailing"])),
)
def test_every_form_gives_the_same_samples(tmp_path_factory, delimiter, comma, encoding, ending, time, rate_hz, flags):
    columns = {"index": ("", map(str, range(3000)))} if "index" in flags else {}
    columns |= {time: ("", (TIMES[time](n / rate_hz) for n in range(3000)))} if time else {}
    columns |= {"Resp": ("mV", (f"{value:.2f}" for value in np.cos(np.arange(3000) / 200)))} if "other" in flags else {}
    columns["ECG_µ"] = "mV", map(str, VALUES)

    def line(cells, quoted=False):
        cells = [cell.replace(".", ",") if comma else cell for cell in cells]
        cells = [f'"{cell}"' if quoted or delimiter in cell or not cell else cell for cell in cells]
        return delimiter.join(cells) + delimiter * ("trailing" in flags)

    lines = ["Holter export, ward 7", "Recorded 2024-01-31 23:59", ""] * ("title" in flags)
    lines += [f"Sampling rate: {rate_hz} Hz"] * (time is None) + [line(columns, "quoted" in flags)]
    lines += [line(unit for unit, _ in columns.values())] * ("units" in flags)
    for number, cells in enumerate(zip(*(cells for _, cells in columns.values()), strict=True)):
        lines += [line(cells)] + [""] * ("blanks" in flags and number % 700 == 1)
    lead, samples, _ = read(tmp_path_factory.mktemp("text"), ending.join(lines), encoding=encoding)
    assert (lead.name, lead.rate_hz) == ("ECG_µ", rate_hz)
    np.testing.assert_allclose(samples, VALUES)


@pytest.mark.parametrize(
    "lines",
    [
        list(map(str, VALUES)),
        [str(value).replace(".", ",") for value in VALUES],
        [f"{value:.18e}" for value in VALUES],
        [f"{n},{value}" for n, value in enumerate(VALUES)],
        [",0", *(f"{n},{value}" for n, value in enumerate(VALUES))],
        ['"x"', *(f'"{n}" {value}' for n, value in enumerate(VALUES, 1))],
        [",".join(map(str, VALUES))],
        [" ".join(map(str, VALUES)).replace(".", ",")],
        ["My recording", "ECG;" + ";".join(map(str, VALUES)).replace(".", ",")],
        ["# made by a script", "# ecg", *map(str, VALUES), "End of recording"],
        ["ecg", *(str(value).replace("-", "−") for value in VALUES)],
        ["n,ecg", "-,-", *(f"{n},({-value})" if value < 0 else f"{n},{value}" for n, value in enumerate(VALUES))],
        ["n,ecg", *(f"{n or '#REF!'},{f'{-value}-' if value < 0 else value}" for n, value in enumerate(VALUES))],
        ["ecg,note", *(f"{value},{'a cough' * (n == 2000)}" for n, value in enumerate(VALUES))],
    ],
    ids=range(14),
)
def test_tables_without_a_rate_ask_for_it(tmp_path, lines):
    with pytest.raises(EcglensError, match="--rate"):
        read(tmp_path, lines)
    np.testing.assert_allclose(read(tmp_path, lines, 250)[1], VALUES)


@pytest.mark.parametrize(
    ("head", "rate_hz"),
    [
        ("Name,Someone\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n", 512),
        ("Heart rate: 120 bpm\nLow-pass filter: 150 Hz\n# fs = 360\necg", 360),
        ('Abtastrate;"256,41 Hz"\nEKG', 256.41),
        ("Sampling frequency (kHz)\t0.5\necg", 500),
        ("Sample interval: 4 ms\necg", 250),
        ("Lead II (250 Hz)", 250),
    ],
)
def test_the_rate_comes_from_metadata(tmp_path, head, rate_hz):
    lead, samples, _ = read(tmp_path, [head, *map(str, VALUES)])
    assert lead.rate_hz == rate_hz
    np.testing.assert_allclose(samples, VALUES)


def test_physionets_own_export(tmp_path):
    rows = (f"'0:{n / 360:06.3f}',{value},0.5" for n, value in enumerate(VALUES))
    lead, samples, _ = read(tmp_path, ["'Elapsed time','MLII','V5'", "'hh:mm:ss.mmm','mV','mV'", *rows])
    assert (lead.name, lead.rate_hz, lead.unit) == ("MLII", 360, "mV")
    np.testing.assert_allclose(samples, VALUES)


@pytest.mark.parametrize(
    "spell", ["{:,}".format, lambda n: f"{n:,}".replace(",", "."), lambda n: f"{n:,}".replace(",", "\xa0")]
)
def test_thousands_marks(tmp_path, spell):
    counts = (1000 + 400 * VALUES).astype(int)
    np.testing.assert_array_equal(
        read(tmp_path, ["n;ecg", *(f"{n};{spell(c)}" for n, c in enumerate(counts))], 250)[1], counts
    )


@pytest.mark.parametrize(("rate_hz", "digits"), [(360, 2), (750, 3), (990, 3), (2000, 3), (250, 0)])
def test_coarsely_rounded_times_are_no_gaps(tmp_path, rate_hz, digits):
    values = np.tile(VALUES, 10)
    lead, samples, _ = read(tmp_path, ["time,ecg", *(f"{n / rate_hz:.{digits}f},{v}" for n, v in enumerate(values))])
    assert (lead.rate_hz, len(samples)) == (rate_hz, len(values))


@pytest.mark.parametrize("block", [2**23, 9000])
@pytest.mark.parametrize("time", ["Time", "time_ms", "Clock", "When"])
def test_a_jump_in_time_is_a_gap_and_an_empty_cell_is_missing(tmp_path, monkeypatch, time, block):
    monkeypatch.setattr(text, "_CHUNK_CHARS", block)
    monkeypatch.setattr("ecglens.io.text.columns._BLOCK_ROWS", min(block, 1000))
    kept, expected = np.r_[:1000, 1720:2500, 2503:3000], np.full(3000, np.nan)
    expected[kept] = np.where(kept == 2222, np.nan, VALUES[kept])
    lead, samples, notes = read(
        tmp_path, [f"{time},ecg", *(f"{TIMES[time](n / 360)},{'' if n == 2222 else VALUES[n]}" for n in kept)]
    )
    assert lead.rate_hz == 360
    np.testing.assert_allclose(samples, expected)
    assert notes == ["The time jumps 2 times. Each jump is a gap."]


def test_text_among_the_samples_is_missing_and_reported(tmp_path):
    _, samples, notes = read(tmp_path, ["ecg", *map(str, VALUES[:99]), "LEAD OFF", *map(str, VALUES[100:])], 250)
    assert np.flatnonzero(np.isnan(samples)).tolist() == [99]
    assert "the first in line 101" in notes[0]


def test_a_given_rate_overrules_the_file_with_a_note(tmp_path):
    lead, _, notes = read(tmp_path, ["fs=360", *map(str, VALUES)], 250)
    assert (lead.rate_hz, notes) == (250, ["The file says 360 Hz, but 250 Hz was given, and is used."])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([], "it is empty"),
        (["Dear reader,", "this is a letter."], "no column of numbers"),
        ([f"{500 + n % 7},{400 + n % 5}" for n in range(3000)], "one number with a decimal comma, or two columns"),
        (["time,ecg", *(f"{n},{v}" for n, v in enumerate(VALUES))], "--rate"),
        (["time,ecg", *(f"{n / 50},{v}" for n, v in enumerate(VALUES))], "the rate is 50 Hz"),
        (["time,ecg", *(f"{n % 2000 / 250},{v}" for n, v in enumerate(VALUES))], "runs backwards at sample 2,001"),
        (["fs: 500", "time,ecg", *(f"{n / 250},{v}" for n, v in enumerate(VALUES))], "states 500 Hz, but.*250 Hz"),
        (["time,ecg", *(f"{n / 250 + 1e7 * (n > 99)},{v}" for n, v in enumerate(VALUES))], "115.7 days, and the limit"),
        (
            ["time,ecg", *(f"{n / 250},{v}" + ",5" * (n == 2001) for n, v in enumerate(VALUES))],
            "line 2,003 has 3 cells",
        ),
        (["fs: 250", *map(str, VALUES[:500])], "lasts 2 s"),
        (["PK\3\4"], "truncated or damaged zip archive"),
        (["\1\2\3\4\5\6 binary"], "it is not text"),
    ],
    ids=range(12),
)
def test_what_is_ambiguous_or_wrong_is_named(tmp_path, lines, cause):
    with pytest.raises(EcglensError, match=cause):
        read(tmp_path, lines)


def test_an_error_in_the_first_row_beside_a_clock_time_is_a_missing_sample(tmp_path):
    rows = [f"{TIMES['When'](n / 250)},{value if n else '#DIV/0!'}" for n, value in enumerate(VALUES)]
    np.testing.assert_allclose(read(tmp_path, ["time,ecg", *rows])[1], [np.nan, *VALUES[1:]])
