import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglens.segments.augment.noise import corrupt
from ecglens.segments.descriptors.median_beat import describe_beats
from ecglens.segments.descriptors.neighbourhood import as_matrix
from ecglens.segments.descriptors.rhythm import rhythm_features
from ecglens.segments.descriptors.timing import timing_features
from ecglens.signals.denoising import DENOISERS, bandpass, preprocess, wavelet_denoise
from ecglens.signals.gathering import gather, window_starts
from ecglens.signals.resampling import rate_ratio
from ecglens.signals.scaling import minmax, zscore


def sine(hertz, rate_hz, seconds=20):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [100, 257, 360, 2000])
def test_resampling_keeps_a_sine_on_a_large_offset(rate_hz):
    resampled = preprocess(sine(5, rate_hz) + 1000, rate_ratio(rate_hz, 250), 250, "none")
    np.testing.assert_allclose(resampled[250:-250] - 1000, sine(5, 250)[250:-250], atol=0.005)


def test_one_nan_does_not_spread():
    signal = sine(2, 360)
    signal[1000] = np.nan
    np.testing.assert_allclose(
        preprocess(signal, rate_ratio(360, 250), 250, "none")[50:-50], sine(2, 250)[50:-50], atol=0.005
    )


def test_the_bandpass_drops_wander_and_hum():
    mixed = sine(10, 250) + sine(0.05, 250) + sine(60, 250)
    np.testing.assert_allclose(bandpass(mixed, 250)[500:-500], sine(10, 250)[500:-500], atol=0.03)


def test_wavelet_denoising_lowers_the_error():
    clean = sine(3, 125)
    noisy = clean + np.random.default_rng(0).normal(0, 0.2, len(clean)) + 2 * sine(0.05, 125)
    assert np.std(wavelet_denoise(noisy, 125) - clean) < 0.25 * np.std(noisy - clean)


def test_scaling_by_hand():
    rows = np.array([[1.0, 2, 6], [0.1, 0.1, 0.1]])
    np.testing.assert_allclose(minmax(rows), [[0, 0.2, 1], [0, 0, 0]])
    np.testing.assert_allclose(zscore(rows), [np.array([-2, -1, 3]) / np.sqrt(14 / 3), [0, 0, 0]])


@given(st.integers(0, 3000), st.integers(1, 400))
def test_windows_tile_the_signal(n_samples, length):
    tiled = gather(np.arange(n_samples), window_starts(n_samples, length), length).ravel()
    np.testing.assert_array_equal(tiled, np.arange(len(tiled)))
    assert 0 <= n_samples - len(tiled) < length


@given(st.integers(1, 1500), st.integers(0, 1000))
def test_noise_is_finite_at_any_length(n_samples, seed):
    noisy, _ = corrupt(sine(1, 128)[:n_samples], 128, np.random.default_rng(seed), 0.5)
    assert np.abs(noisy).max() < 1000


def test_beats_are_described_without_gain_or_polarity(sinus):
    signal, peaks = sinus[0].astype(np.float32), np.array(sinus[1])
    plain, changed = (describe_beats(gain * signal, peaks, 188, 82, 250) for gain in (1, -1024))
    for name in plain:
        np.testing.assert_allclose(plain[name], changed[name], atol=1e-3)


def test_a_sudden_tachycardia_is_told_from_a_gradual_one():
    sudden, gradual = (np.interp(np.arange(600), [100, 100 + n, 500 - n, 500], [100, 50, 50, 100]) for n in (1, 100))
    onset, offset, _ = as_matrix(rhythm_features(np.cumsum(sudden), 128))[300, :3]
    assert onset == offset == pytest.approx(4 * np.log(2))
    assert as_matrix(rhythm_features(np.cumsum(gradual), 128))[300, :3].max() < 0.4


def test_no_timing_reaches_across_a_break():
    rng, breaks = np.random.default_rng(0), np.arange(200) == 100
    after = 10_000 + np.cumsum(rng.integers(60, 70, 100))
    first, second = (
        as_matrix(timing_features(np.append(10_000 - np.cumsum(gaps)[::-1], after), 128, breaks))
        for gaps in (np.full(100, 95), rng.integers(30, 90, 100))
    )
    np.testing.assert_allclose(first[102:], second[102:], atol=1e-6)
    assert np.abs(first[:100] - second[:100]).max() > 1


@pytest.mark.parametrize("denoise", DENOISERS)
def test_preprocessing_all_leads_at_once_equals_preprocessing_each(denoise):
    leads = np.random.default_rng(0).normal(size=(3, 1500)) * [[1], [30], [1]]
    leads[0, 100:130] = leads[2] = np.nan
    ratio = rate_ratio(360, 100)
    expected = [preprocess(lead, ratio, 100, denoise) for lead in leads]
    np.testing.assert_array_equal(preprocess(leads, ratio, 100, denoise), expected)
