"""Time columns across daylight saving time, with UTC offsets, with an unsteady rate, and counters that restart."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from ecglens.core.errors import EcglensError
from ecglens.io.formats import open_recording
from tests.io.writing import VALUES
from tests.support import read_first

RATE_HZ = 125
CHANGE_ROW = 1500
CHANGE = datetime(2024, 10, 27, 1, tzinfo=UTC)
LOCAL_NOTATIONS = {
    "iso": lambda time: f"{time:%Y-%m-%d %H:%M:%S.%f}",
    "day first": lambda time: f"{time:%d.%m.%Y %H:%M:%S.%f}",
    "time only": lambda time: f"{time:%H:%M:%S.%f}",
    "twelve hours": lambda time: f"{time:%m/%d/%Y %I:%M:%S.%f %p}",
    "whole seconds": lambda time: f"{time:%Y-%m-%d %H:%M:%S}",
    "zone name": lambda time: f"{time:%d.%m.%Y %H:%M:%S.%f} {'CEST' if time.utcoffset().seconds > 3600 else 'CET'}",
}
OFFSET_NOTATIONS = {
    "iso": lambda time: time.isoformat(timespec="milliseconds"),
    "day first": lambda time: f"{time:%d.%m.%Y %H:%M:%S.%f %z}",
    "colon": lambda time: f"{time:%d/%m/%Y} {time.isoformat(timespec='milliseconds')[11:]}",
    "utc": lambda time: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%f}Z",
    "java": lambda time: f"{time.isoformat(timespec='milliseconds')}[Europe/Berlin]".replace(":00.000", ""),
    "gmt": lambda time: f"{time:%a %b %d %Y %H:%M:%S.%f GMT%z}",
}


def local_times(hours_before, hours_after, pause_s=0, change=CHANGE):
    """Return the time of each sample. The UTC offset changes at CHANGE_ROW, where the recorder may also pause."""
    times = []
    for row in range(len(VALUES)):
        is_after = row >= CHANGE_ROW
        instant = change + timedelta(seconds=(row - CHANGE_ROW) / RATE_HZ + (pause_s if is_after else 0))
        times.append(instant.astimezone(timezone(timedelta(hours=hours_after if is_after else hours_before))))
    return times


def write(folder, times, title="time", values=VALUES):
    rows = (f"{time},{value}\n" for time, value in zip(times, values, strict=True))
    (folder / "a.csv").write_text(f"{title},ECG\n{''.join(rows)}")
    return folder / "a.csv"


@pytest.mark.parametrize(("before", "after", "direction"), [(2, 1, "back"), (1, 2, "forward")])
@pytest.mark.parametrize("notation", LOCAL_NOTATIONS)
def test_a_local_clock_that_changes_by_an_hour_leaves_no_gap(tmp_path, notation, before, after, direction):
    lead, samples, notes = read_first(write(tmp_path, map(LOCAL_NOTATIONS[notation], local_times(before, after))))
    assert lead.rate_hz == pytest.approx(RATE_HZ, rel=0.005)
    np.testing.assert_array_equal(samples, VALUES)
    assert f"goes {direction} by one hour at sample 1,501" in notes[0]


def test_a_clock_change_is_found_at_the_edge_of_a_block(tmp_path, monkeypatch):
    monkeypatch.setattr("ecglens.io.text.clock_faults._BLOCK_ROWS", CHANGE_ROW)
    path = write(tmp_path, map(LOCAL_NOTATIONS["iso"], local_times(2, 1)))
    np.testing.assert_array_equal(read_first(path)[1], VALUES)


@pytest.mark.parametrize("title", ["timestamp", "time (ms)"])
def test_local_milliseconds_that_go_back_an_hour_leave_no_gap(tmp_path, title):
    milliseconds = [round(1000 * time.replace(tzinfo=UTC).timestamp()) for time in local_times(2, 1)]
    lead, samples, _ = read_first(write(tmp_path, milliseconds, title))
    assert lead.rate_hz == RATE_HZ
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize(("before", "after"), [(2, 1), (-5, -4), (11, 10.5)])
@pytest.mark.parametrize("notation", OFFSET_NOTATIONS)
def test_utc_offsets_are_honoured_without_a_note(tmp_path, notation, before, after):
    lead, samples, notes = read_first(write(tmp_path, map(OFFSET_NOTATIONS[notation], local_times(before, after))))
    assert (lead.rate_hz, notes) == (RATE_HZ, [])
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize(
    ("notation", "minutes_past"),
    [(OFFSET_NOTATIONS["iso"], 0), (OFFSET_NOTATIONS["gmt"], 0), (LOCAL_NOTATIONS["iso"], 7)],
)
def test_a_pause_of_an_hour_is_a_gap_where_it_cannot_be_a_clock_change(tmp_path, notation, minutes_past):
    times = local_times(1, 1, pause_s=3600, change=CHANGE + timedelta(minutes=minutes_past))
    samples = read_first(write(tmp_path, map(notation, times)))[1]
    np.testing.assert_array_equal(samples, np.insert(VALUES.astype(float), CHANGE_ROW, np.full(3600 * RATE_HZ, np.nan)))


def test_a_pause_of_an_hour_is_a_gap_in_parquet_with_a_time_zone(tmp_path):
    pd.DataFrame({"time": local_times(0, 0, pause_s=3600), "ECG": VALUES}).to_parquet(tmp_path / "a.parquet")
    assert read_first(tmp_path / "a.parquet")[0].n_samples == len(VALUES) + 3600 * RATE_HZ


def test_another_step_back_is_refused_without_advice_to_sort(tmp_path):
    path = write(tmp_path, map(LOCAL_NOTATIONS["iso"], local_times(1, 1, pause_s=-600)))
    with pytest.raises(EcglensError, match="runs backwards at sample 1,501") as refusal:
        read_first(path)
    assert "sort" not in str(refusal.value).lower()
    _, samples, notes = read_first(path, RATE_HZ)
    np.testing.assert_array_equal(samples, VALUES)
    assert "ignored" in notes[0]


def test_rows_in_reverse_order_are_refused_even_with_a_rate(tmp_path):
    with pytest.raises(EcglensError, match="oldest first"):
        read_first(write(tmp_path, np.arange(len(VALUES))[::-1] / RATE_HZ), RATE_HZ)


@pytest.mark.parametrize("phase", [0, 0.1, 0.5])
@pytest.mark.parametrize("repeated_from_s", [0, 60])
def test_a_file_that_was_sorted_across_a_clock_change_is_refused(tmp_path, phase, repeated_from_s):
    """Sorting interleaves the two passes through the repeated time, which doubles the rate there."""
    once = np.arange(180 * RATE_HZ)
    again = repeated_from_s * RATE_HZ + np.arange(60 * RATE_HZ) + phase
    times = np.sort(np.append(once, again)) / RATE_HZ
    with pytest.raises(EcglensError, match=r"not steady: it ranges from 12\d to 2[45]\d Hz"):
        read_first(write(tmp_path, (f"{time:.4f}" for time in times), values=np.tile(VALUES, 10)))


def test_a_rate_that_changes_is_refused_unless_one_is_given(tmp_path):
    times = np.cumsum(np.where(np.arange(len(VALUES)) < CHANGE_ROW, 0.002, 0.004))
    path = write(tmp_path, (f"{time:.3f}" for time in times))
    with pytest.raises(EcglensError, match="not steady: it ranges from 250 to 500 Hz"):
        read_first(path)
    assert "not steady" in read_first(path, 250)[2][0]


@pytest.mark.parametrize("fault", ["jitter", "drift", "lost packets", "stall"])
def test_an_imperfect_clock_still_counts_as_steady(tmp_path, fault):
    rng, values = np.random.default_rng(0), np.tile(VALUES, 10)
    times = np.arange(len(values)) / 250
    if fault == "jitter":
        times += rng.uniform(0, 0.003, len(times))
    elif fault == "drift":
        times *= 1 + 0.01 * times / times[-1]
    elif fault == "lost packets":
        times += 0.2 * np.repeat(np.cumsum(rng.random(len(times) // 50) < 0.1), 50) * (times > 60)
    else:
        times = np.ceil(times * 10) / 10 + rng.uniform(0, 0.03, len(times) // 25 + 1)[np.ceil(times * 10).astype(int)]
        times = np.where((times > 48) & (times < 52), 52, times)
    lead, _, _ = read_first(write(tmp_path, (f"{time:.4f}" for time in times), values=values))
    assert lead.rate_hz == pytest.approx(250, rel=0.02)


@pytest.mark.parametrize("title", ["board_millis", "uptime", "x"])
@pytest.mark.parametrize("period_rows", [100, 2000])
def test_a_millisecond_counter_that_restarts_is_not_a_lead(tmp_path, title, period_rows):
    milliseconds = 1010 + 8 * (np.arange(len(VALUES)) % period_rows)
    with open_recording(write(tmp_path, milliseconds, title), RATE_HZ) as recording:
        assert [lead.name for lead in recording.leads] == ["ECG"]


def test_a_second_time_column_is_used_if_the_first_restarts(tmp_path):
    rows = (f"{8 * (row % 2000)},{row / RATE_HZ}" for row in range(len(VALUES)))
    lead, samples, _ = read_first(write(tmp_path, rows, "millis,time"))
    assert lead.rate_hz == RATE_HZ
    np.testing.assert_array_equal(samples, VALUES)


@pytest.mark.parametrize(
    "counter",
    [lambda row: row // 10 % 16, lambda row: row % 4, lambda row: row % 10 * 8, lambda row: 255 - row % 256],
    ids=["packet of 4 bits", "sample in packet", "milliseconds in packet", "countdown"],
)
def test_a_counter_that_wraps_often_is_not_a_lead(tmp_path, counter):
    with open_recording(write(tmp_path, counter(np.arange(len(VALUES))), "ecg_packet"), RATE_HZ) as recording:
        assert [lead.name for lead in recording.leads] == ["ECG"]


def test_sample_numbers_that_wrap_are_ignored_if_the_rate_is_stated(tmp_path):
    values = np.tile(VALUES, 8)
    path = write(tmp_path, (np.arange(len(values)) + 44_000) % 2**16, "# Sampling rate: 250 Hz\nsample", values)
    lead, samples, notes = read_first(path)
    assert lead.rate_hz == 250 and "ignored" in notes[0]
    np.testing.assert_array_equal(samples, values)


@pytest.mark.parametrize("rows_per_trial", [500, 2000])
def test_a_trial_number_is_neither_a_clock_nor_a_lead(tmp_path, rows_per_trial):
    with open_recording(write(tmp_path, np.arange(len(VALUES)) // rows_per_trial, "# fs = 250\ntrial")) as recording:
        assert [(lead.name, lead.rate_hz, lead.n_samples) for lead in recording.leads] == [("ECG", 250, len(VALUES))]


def test_a_late_pause_in_whole_seconds_under_an_unknown_title_is_a_gap(tmp_path):
    values, rows = np.tile(VALUES, 10), np.arange(10 * len(VALUES))
    seconds = 1_700_000_000 + rows // 250 + 20 * (rows >= 25_000)
    samples = read_first(write(tmp_path, seconds, "# fs = 250\nts", values))[1]
    assert np.isnan(samples).sum() == pytest.approx(20 * 250, abs=5)


def test_a_rising_temperature_gives_no_rate(tmp_path):
    with pytest.raises(EcglensError, match="does not say its sampling rate"):
        read_first(write(tmp_path, (f"{30 + row // 5 / 100:.2f}" for row in range(len(VALUES))), "temperature"))
