"""vfdb 425 and 605 were digitised from one tape, so they must never be on different sides of a split."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.signal import correlate

from ecglens.core.targets import SingleLabel
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import find_records
from ecglens.segments.splits.fits import list_fits
from ecglens.segments.splits.protocols import SplitParams, split_segments
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import resample

RATE_HZ = 250


def best_match(piece, signal):
    """The highest normalised cross-correlation of `piece` with `signal`, and the second at which it occurs."""
    energy = correlate(signal**2, np.ones(len(piece)), "valid")
    correlations = np.abs(correlate(signal, piece, "valid") / np.sqrt(energy * (piece @ piece)))
    return correlations.max(), correlations.argmax() / RATE_HZ


def test_a_stretch_of_vfdb_605_recurs_in_425_at_a_slightly_different_speed(real):
    def first_lead(name):
        return bandpass(read_record(find_records(real, [f"vfdb/{name}"])[0], []).signals[0].astype(float), RATE_HZ)

    piece = first_lead(605)[1020 * RATE_HZ : 1040 * RATE_HZ]
    pieces = [resample(piece, Fraction(per_mille, 1000)) for per_mille in (991, 1009)]
    same_tape, other_tape = (max(best_match(p, first_lead(name)) for p in pieces) for name in (425, 426))
    assert same_tape[0] > 0.7 and other_tape[0] < 0.4
    assert same_tape[1] == pytest.approx(307, abs=1)


@pytest.mark.parametrize("settings", [{"folds": 10}, {"folds": 4, "by_name": True}, {"test": ["vfdb/605"]}])
def test_the_two_records_of_one_tape_are_never_split_between_training_and_test(tmp_path, settings):
    names = [*range(418, 431), 602, 605, 607, 609, 610, 611, 612, 614, 615]
    (tmp_path / "vfdb").mkdir()
    for name in names:
        (tmp_path / "vfdb" / f"{name}.hea").write_text(f"{name} 0 250\n")
    entries = find_records(tmp_path, ["vfdb"])
    table = pd.DataFrame([{"record": entry.name, "patient": entry.patient} for entry in entries])
    table = table.assign(database="vfdb", view=0, label="VT/VF")
    assert table["patient"].nunique() == 17
    for seed in range(5):
        fits = list_fits(
            split_segments(table, SingleLabel(()), SplitParams(protocols=["patient"], **settings), seed, "split.test")
        )
        tested_pairs = [set(table["record"][fit.test]) & {"425", "605"} for fit in fits]
        assert [pair for pair in tested_pairs if pair] == [{"425", "605"}]
