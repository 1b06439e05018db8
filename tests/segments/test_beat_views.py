"""The signals behind the overlay, rhythm and matrix views."""

import shutil

import numpy as np
import pandas as pd
import wfdb

from ecglens.datasets.listing import find_records
from ecglens.images.encode import SignalFormat, encode
from ecglens.images.params import EncodeParams
from ecglens.segments.descriptors.beat_views import beat_overlay, beat_stack, rhythm_overlay
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import plan_segments

RATE_HZ = 64


def spikes(early_by=0):
    """A hundred spikes of height 2, one per second. Number 50 is half as tall again, and may be early."""
    peaks = RATE_HZ * np.arange(2, 102)
    peaks[50] -= early_by
    signal = np.zeros(104 * RATE_HZ)
    signal[peaks], signal[peaks[50]] = 2, 3
    return signal, peaks


def test_the_overlay_holds_the_beat_its_median_and_their_difference_in_usual_heights():
    beat, median, difference = beat_overlay(*spikes(), 5, 2, RATE_HZ)[50, 0]
    assert [beat.tolist(), median.tolist(), difference.tolist()] == [[0, 0, value, 0, 0] for value in (1.5, 1, 0.5)]


def test_the_rhythm_overlay_shows_an_early_beats_neighbour_too_close():
    beat, median, _ = rhythm_overlay(*spikes(early_by=16), RATE_HZ)[50, 0]
    intervals = np.linspace(-1.5, 1.5, len(beat))
    np.testing.assert_allclose(intervals[[beat[:100].argmax(), median[:100].argmax()]], [-0.75, -1], atol=0.01)


def test_the_stack_has_the_beat_in_row_eight():
    stack = beat_stack(*spikes(), RATE_HZ)[50, 0]
    assert stack[:, RATE_HZ // 2].tolist() == [1] * 8 + [1.5] + [1] * 7


def test_no_reference_label_reaches_a_view(raw, tmp_path):
    """Give a record's beats other symbols and its rhythms another name. No pixel and no descriptor may change."""
    describe = ["median_beat", "timing", "overlay", "rhythm_overlay", "beat_stack"]
    classes = [{"name": "V", "beats": ["V"]}, {"name": "other"}]
    params = SegmentParams(
        records=["simulated/arr00"],
        leads=["MLII"],
        around="beats",
        rate=250,
        length=128,
        classes=classes,
        describe=describe,
    )
    sources = {
        "signals": "gasf",
        "filtered": "trace",
        "overlay": "overlay",
        "rhythm_overlay": "overlay",
        "beat_stack": "matrix",
    }
    views = {source: {"source": source, "encodings": {encoding: {}}} for source, encoding in sources.items()}

    def labels_and_inputs(root):
        entries = find_records(root, params.records)
        ((table, arrays),) = cut_study(entries, plan_segments(entries, params, 0, "segment.x"), params, 0)
        images = encode(arrays, EncodeParams(size=16, views=views), SignalFormat(250))
        inputs = [*images.values(), arrays["timing"], arrays["likeness"]]
        rows = np.hstack([array.reshape(len(table), -1) for array in inputs]).astype(np.float32)
        return table.set_index("sample")["label"], pd.DataFrame(rows, table["sample"])

    folder = shutil.copytree(raw / "simulated", tmp_path / "simulated")
    marks = wfdb.rdann(str(folder / "arr00"), "atr")
    symbols = [{"N": "V", "V": "N", "A": "L"}.get(symbol, symbol) for symbol in marks.symbol]
    notes = ["(AFIB" if note.startswith("(") else note for note in marks.aux_note]
    wfdb.wrann("arr00", "atr", marks.sample, symbols, aux_note=notes, write_dir=str(folder))

    (labels, inputs), (new_labels, new_inputs) = labels_and_inputs(raw), labels_and_inputs(tmp_path)
    shared = labels.index.intersection(new_labels.index)
    assert len(shared) > 100 and (labels[shared] != new_labels[shared]).mean() > 0.5
    pd.testing.assert_frame_equal(inputs.loc[shared], new_inputs.loc[shared])
