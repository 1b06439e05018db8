"""Telling an ECG from a flat line and from noise."""

import numpy as np
import pytest
import wfdb

from ecglens.models.inference.signal_quality import check_quality

RATE = 250
TIMES = np.arange(10 * RATE) / RATE
WHITE = np.random.default_rng(1).normal(size=len(TIMES))


def refusal(signal):
    return check_quality(np.atleast_2d(signal), ["I"], RATE, needs_every_lead=True).refusal


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.full(len(TIMES), 0.3), "flat line"),
        (np.full(len(TIMES), np.nan), "flat line"),
        (np.round(0.3 * WHITE) / 200, "flat line"),
        (WHITE, "noise"),
        (1e4 * WHITE, "noise"),
        (WHITE[:RATE], "noise"),
        (WHITE.cumsum(), "noise"),
        (np.sin(2 * np.pi * 50 * TIMES) + 0.01 * WHITE, "noise"),
        (np.sin(2 * np.pi * TIMES), "noise"),
    ],
)
def test_what_is_no_ecg_is_refused(signal, reason):
    assert reason in refusal(signal)


@pytest.mark.parametrize("noise_mv", [0, 0.01])
def test_a_few_beats_before_a_long_asystole_are_an_ecg(sinus, noise_mv):
    asystole = sinus[0][5 * RATE] + noise_mv * np.tile(WHITE, 9)
    assert refusal(np.append(sinus[0][: 5 * RATE], asystole)) == ""


def test_a_single_beat_is_an_ecg(sinus):
    signal, peaks = sinus
    assert refusal(signal[peaks[3] - 60 : peaks[3] + 100]) == ""


def test_real_fibrillation_is_an_ecg(real):
    """cu01 fibrillates from its 214th second to its end."""
    fibrillation = wfdb.rdrecord(real / "cudb/cu01", sampfrom=220 * RATE, sampto=500 * RATE).p_signal[:, 0]
    assert {refusal(piece) for piece in fibrillation.reshape(-1, 10 * RATE)} == {""}
