"""The layouts of text that devices write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.writing import VALUES
from tests.support import read_first

START = datetime(2024, 1, 31, 23, 59, 55)
RATE_ROWS = (
    "Sampling rate{d}{hz}",
    "Frecuencia de muestreo{d}{hz} hercios",
    "Частота дискретизации{d}{hz} Гц",
    "采样率{d}{hz}赫兹",
    "Kiwango{d}{hz} hezi",
    "Interval={d}{s} s",
    "{ms} msec/sample",
)


def stamp(seconds):
    return f"{START + timedelta(seconds=float(seconds)):%Y-%m-%dT%H:%M:%S.%f}"


def write(folder, lines):
    (folder / "a.txt").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / "a.txt"


def arrivals(rate_hz, rng):
    """Packets of 5 to 60 samples, each stamped when it arrives."""
    ends = np.cumsum(rng.integers(5, 60, len(VALUES)))
    packet = np.searchsorted(ends, np.arange(len(VALUES)), side="right")
    return ends[packet] / rate_hz + rng.uniform(0, 0.004, len(ends))[packet] + 1e-5 * np.arange(len(VALUES)) % 1e-4


@settings(max_examples=120)
@given(
    delimiter=st.sampled_from(",;\t"),
    rate_hz=st.sampled_from([125, 250, 500]),
    rate_row=st.sampled_from(RATE_ROWS),
    names=st.sampled_from(["header", "labelled"]),
    under=st.sampled_from([None, "units", "counts", "zeros"]),
    time=st.sampled_from(["seconds", "stamps", "bursts"]),
    rows=st.sampled_from(["plain", "ragged", "long"]),
    seed=st.integers(0, 99),
)
def test_random_layouts_give_the_same_samples_and_rate(
    tmp_path_factory, delimiter, rate_hz, rate_row, names, under, time, rows, seed
):
    rng, seconds = np.random.default_rng(seed), np.arange(len(VALUES)) / rate_hz
    times = {"seconds": (f"{s:.3f}" for s in seconds), "stamps": map(stamp, seconds)}.get(time) or map(
        stamp, arrivals(rate_hz, rng)
    )
    table = []
    for n, (at, value) in enumerate(zip(times, VALUES / 1000, strict=True)):
        if rows == "long":
            table += [[at, "ECG", value]] + [[at, "Heart rate", 71]] * (n % 200 == 7)
        else:
            table += [[at, f"{np.sin(n / 300):.2f}", value] + [71, 845] * (rows == "ragged" and n % 200 == 7)]
    titles = ["time", "source", "value"] if rows == "long" else ["time", "Resp", "ECG"]
    head = [["Channel titles:", *titles[1:]]] if names == "labelled" else [titles]
    below = {"units": ["s", "no_units", "mV"], "counts": ["", len(VALUES), len(VALUES)], "zeros": [0.0] * 3}.get(under)
    head += [below] * bool(below and rows != "long" and not (under == "zeros" and time == "seconds"))
    lines = ["Ward 7", rate_row.format(d=delimiter, hz=rate_hz, s=1 / rate_hz, ms=1000 // rate_hz)]
    lead, samples, _ = read_first(
        write(tmp_path_factory.mktemp("text"), lines + [delimiter.join(map(str, row)) for row in head + table])
    )
    assert (lead.name, lead.rate_hz) == ("ECG", rate_hz)
    np.testing.assert_allclose(samples, VALUES / 1000)


@pytest.mark.parametrize("row", RATE_ROWS)
def test_a_rate_row_in_any_language(tmp_path, row):
    assert read_first(write(tmp_path, [row.format(d=",", hz=500, s=0.002, ms=2), *map(str, VALUES)]))[0].rate_hz == 500


@pytest.mark.parametrize("has_times", [True, False])
def test_blocks_lie_at_their_own_start_times(tmp_path, has_times):
    lines = []
    for start_s, part in ((0, VALUES[:1500]), (3600, VALUES[1500:])):
        lines += ["Saved: 2024-03-01 12:00:00", "Interval=\t4 ms", f"Start=\t{stamp(start_s)}", "ChannelTitle=\tECG"]
        lines += [f"{n / 250}\t" * has_times + str(value) for n, value in enumerate(part)]
    lead, samples, _ = read_first(write(tmp_path, lines))
    assert lead.name == "ECG"
    np.testing.assert_array_equal(samples, np.insert(VALUES.astype(float), 1500, np.full(3594 * 250, np.nan)))


def test_a_real_gap_among_bursts_is_kept(tmp_path):
    times = arrivals(250, np.random.default_rng(0)) + 4 * (np.arange(len(VALUES)) >= 2000)
    samples = read_first(
        write(tmp_path, ["fs: 250", *(f"{stamp(t)},{v}" for t, v in zip(times, VALUES, strict=True))])
    )[1]
    assert np.isnan(samples).sum() == pytest.approx(1000, abs=25) and np.isnan(samples[2000])


def test_a_counter_that_starts_again_is_no_lead(tmp_path):
    np.testing.assert_array_equal(
        read_first(write(tmp_path, [f"{n % 256}, {v}" for n, v in enumerate(VALUES)]), 250)[1], VALUES
    )


LISTED = ",".join(map(str, VALUES))


@pytest.mark.parametrize(
    "lines",
    [
        ["date,frequency,signal", f'2024-03-05 10:00:00,250,"{LISTED}"'],
        ["frequency\tsignal", "-\t-", f"250\t{LISTED}"],
        ["signal;Sampling rate", f"[{LISTED.replace(',', ', ')}];250"],
        [f'{{"fs": 250, "ecg": [{LISTED}]}}'],
        ["timestamp,samples", *(f'{stamp(n / 250)},"{VALUES[n : n + 50].tolist()}"' for n in range(0, 3000, 50))],
    ],
    ids=range(5),
)
def test_samples_in_a_cell(tmp_path, lines):
    lead, samples, _ = read_first(write(tmp_path, lines))
    assert lead.rate_hz == 250
    np.testing.assert_array_equal(samples, VALUES)


def test_a_column_that_labels_stretches_does_not_part_the_signal(tmp_path):
    rows = (f"{n / 250},{'rest' if n < 1400 else 'walk'},{v}" for n, v in enumerate(VALUES))
    np.testing.assert_array_equal(read_first(write(tmp_path, ["time,type,ecg", *rows]))[1], VALUES)


def test_a_long_table_of_several_leads(tmp_path):
    rows = (f"{n / 250},{k},{k * v}" for n, v in enumerate(VALUES) for k in (1, 2))
    np.testing.assert_array_equal(read_first(write(tmp_path, ["time,channel,value", *rows]), lead="2")[1], 2 * VALUES)


def test_a_long_table_whose_kinds_say_nothing(tmp_path):
    rows = (f"{n / 250},Сигнал,{v}" + f"\n{n / 250},Пульс,71" * (n % 200 == 7) for n, v in enumerate(VALUES))
    np.testing.assert_array_equal(read_first(write(tmp_path, ["t,вид,x", *rows]))[1], VALUES)
