from dataclasses import replace

import numpy as np

from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.holter.detector.training import on_peaks


def test_beats_marked_at_their_onset_move_to_where_the_others_do(raw):
    record = read_record(find_records(raw, ["simulated/arr00"])[0], ["MLII"])
    marks = record.annotations
    early = replace(record, annotations=replace(marks, samples=marks.samples - 8 * (marks.symbols == "N")))
    moved = on_peaks(early).annotations.beats(("N",))[0]
    assert len(moved) > 50
    assert np.array_equal(moved, on_peaks(record).annotations.beats(("N",))[0])
    assert np.abs(moved - marks.beats(("N",))[0]).max() <= 2
