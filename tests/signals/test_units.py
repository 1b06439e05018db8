import numpy as np
import pytest

from ecglens.signals.scaling import minmax, zscore
from ecglens.signals.units import detect_scaling

RNG = np.random.default_rng(0)
MILLIVOLTS = RNG.normal(size=(50, 200)) * RNG.uniform(0.1, 0.5, (50, 1))


def padded(segments, value):
    return np.pad(segments, [(0, 0), (0, 80)], constant_values=value)


@pytest.mark.parametrize(
    ("segments", "expected"),
    [
        (MILLIVOLTS, None),
        (np.abs(MILLIVOLTS), None),
        (MILLIVOLTS.clip(-1, 1), None),
        ((1000 * MILLIVOLTS).astype(np.int16), None),
        (np.zeros((5, 20)), None),
        (minmax(MILLIVOLTS), "scaled from 0 to 1"),
        (padded(minmax(MILLIVOLTS)[:, :60], 0), "scaled from 0 to 1"),  # as in the common heartbeat CSV files
        (2 * minmax(MILLIVOLTS) - 1, "scaled to a peak of 1"),
        (zscore(MILLIVOLTS).round(2), "z-scored"),
        (padded(zscore(MILLIVOLTS), 0), "z-scored"),
        (padded(zscore(MILLIVOLTS), np.nan), "z-scored"),
    ],
)
def test_scaling_is_recognised(segments, expected):
    assert detect_scaling(segments[:, None]) == expected
