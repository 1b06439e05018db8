import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecglens import images
from ecglens.core.errors import EcglensError
from ecglens.images.borrowed import wavelet
from ecglens.images.encode import SignalFormat, encode, encode_study
from ecglens.images.params import EncodeParams
from ecglens.images.scalograms import PEAK, morse_scales
from tests.support import run


def test_the_raster_fills_columns():
    np.testing.assert_allclose(images.raster([[2, 4, 6, 10]], 2), [[[0, 0.5], [0.25, 1]]])
    np.testing.assert_array_equal(images.raster([[2, 4, 6, 10]], 2, threshold=0.4), [[[0, 1], [0, 1]]])


def test_the_raster_averages_and_stretches():
    np.testing.assert_allclose(images.raster([[0, 0, 1, 3, 2, 6, 8, 8]], 2), [[[0, 0.5], [0.25, 1]]])
    np.testing.assert_allclose(images.raster([[0, 3]], 2), [[[0, 2 / 3], [1 / 3, 1]]], atol=1e-6)


@given(st.sampled_from(images.__all__), st.integers(24, 300), st.integers(2, 24), st.integers(0, 99))
def test_every_encoding_has_the_contracts_shape_and_treats_rows_apart(name, length, size, seed):
    signals = np.random.default_rng(seed).normal(size=(3, length))
    signals[1] = 5
    encoded = getattr(images, name)(signals, size)
    assert (encoded.shape, encoded.dtype) == ((3, size, size), np.float32)
    assert np.isfinite(encoded).all()
    np.testing.assert_allclose(getattr(images, name)(signals[2:], size), encoded[2:], atol=1e-5)


@pytest.mark.parametrize(("length", "voices", "n_scales"), [(500, 12, 73), (1000, 12, 85), (1024, 10, 71)])
def test_the_morse_bank_is_matlabs(length, voices, n_scales):
    scales = morse_scales(length, voices)
    assert len(scales) == n_scales
    assert PEAK / scales[0] / (2 * np.pi) == pytest.approx(0.434124, abs=1e-6)


@pytest.mark.parametrize("row", [5, 24, 50])
def test_a_unit_sine_has_magnitude_one_at_its_scale(row):
    column = images.scalogram([np.sin(PEAK / morse_scales(500)[row] * np.arange(500))], 73)[0, :, 36]
    assert column.argmax() == row
    assert column.max() == pytest.approx(1, abs=0.01)


def test_the_scalogram_equals_the_plain_transform():
    signal = np.random.default_rng(0).normal(size=500)
    omega = morse_scales(500)[:, None] * 2 * np.pi * np.arange(1, 501) / 1000
    bank = np.pad(2 * np.exp(20 * np.log(omega / 1.8820721) - omega**3 + 1.8820721**3), [(0, 0), (1, 499)])
    plain = np.abs(np.fft.ifft(np.fft.fft(np.pad(signal, 250, "symmetric")) * bank))[:, 250:750]
    edges = np.linspace(0, 500, 74).astype(int)
    np.testing.assert_allclose(
        images.scalogram([signal], 73)[0], np.add.reduceat(plain, edges[:-1], 1) / np.diff(edges), atol=0.02
    )


def test_a_pywavelets_scalogram_finds_a_sine():
    hertz = np.geomspace(0.4, 2 / 256, 32)[12]
    assert (
        wavelet([np.sin(2 * np.pi * hertz * np.arange(256))], 32, name="cmor1.5-1.0", n_scales=32)[0, :, 16].argmax()
        == 12
    )


def test_a_size_that_cannot_work_is_refused_by_name():
    with pytest.raises(EcglensError, match=r"encode\.x\.size is 64.*needs at least 64 samples, but the length is 50"):
        encode(
            {"signals": np.zeros((1, 1, 50))},
            EncodeParams(size=64, encodings={"gasf": {}}),
            SignalFormat(250),
            "encode.x",
        )


def test_images_that_cannot_fit_are_refused_with_the_estimate():
    with pytest.raises(EcglensError, match=r"encode\.x would need about 2,000\.0 TB of disk"):
        encode_study(
            {"signals": np.broadcast_to(0.0, (10**9, 1, 50))},
            EncodeParams(size=1000, encodings={"raster": {}}),
            SignalFormat(250),
            "encode.x",
        )


def test_importing_the_package_loads_neither_torch_nor_pyts(tmp_path):
    code = "import sys, ecglens, ecglens.cli; ecglens.images.gasf; print({'torch', 'pyts'} & set(sys.modules))"
    assert run("python", "-c", code, cwd=tmp_path).stdout == "set()\n"
