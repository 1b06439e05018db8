"""The trace, overlay and matrix against small cases worked out by hand, and the views that are built from them."""

import numpy as np
import pytest

from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.images import gasf, trace
from ecglens.images.encode import SignalFormat, encode
from ecglens.images.matrices import electrocardiomatrix
from ecglens.images.params import EncodeParams
from ecglens.images.sources import Segments, detected_beat_stack, detected_intervals, detected_median_beat
from ecglens.images.traces import overlay


def test_a_ramp_is_drawn_as_a_diagonal():
    np.testing.assert_allclose(trace([[0, 1, 2]], (3, 2))[0], [[0, 1], [1, 1], [1, 0]])


def test_a_line_between_two_rows_shares_its_brightness():
    np.testing.assert_allclose(trace([[0.25] * 4], (3, 2), limit=1)[0], [[0.25] * 2, [0.75] * 2, [0] * 2])


def test_a_spike_of_one_sample_keeps_its_height_in_a_narrow_image():
    signal = np.zeros(401)
    signal[250] = 1
    np.testing.assert_allclose(trace([signal], (3, 4))[0], [[0, 0, 1, 0], [0, 0, 1, 0], [1, 1, 1, 1]])


def test_a_short_signal_is_stretched_without_gaps():
    np.testing.assert_allclose(trace([[0, 1]], (5, 4))[0], (np.eye(5, 4) + np.eye(5, 4, -1))[::-1], atol=1e-6)


def test_amplitudes_beyond_the_limit_are_clipped():
    np.testing.assert_allclose(trace([[9, 9], [-9, -9]], (2, 1), limit=1)[:, :, 0], [[1, 0], [0, 1]])


def test_an_overlay_draws_three_signals_on_one_scale():
    image = overlay([[[2, 2], [0, 0], [1, 1]]], (3, 1))[0, :, :, 0]
    np.testing.assert_allclose(image, [[1, 0, 0], [0, 0, 1], [0, 1, 0]])


def test_the_matrix_has_a_band_of_grey_levels_per_beat():
    image = electrocardiomatrix([[[0, 0, 1, 1], [-1, -3, 0.5, 0]]], (4, 2), limit=1)[0]
    np.testing.assert_allclose(image, [[0.5, 1], [0.5, 1], [0, 0.625], [0, 0.625]])


def views_of(signals, leads=(), **views):
    return encode({"signals": signals}, EncodeParams(size=8, views=views), SignalFormat(250, leads), "encode.x")


def test_each_view_has_its_own_shape_and_leads():
    signals = np.random.default_rng(0).normal(size=(2, 3, 100)).astype(np.float32)
    images = views_of(
        signals,
        ["I", "II", "aVR"],
        wide={"encodings": {"trace": {}}, "height": 6, "width": 20},
        one={"encodings": {"gasf": {}}, "channels": ["AVR"]},
        flat={"encodings": {"gasf": {}}, "channels": ["I"], "height": 4},
    )
    np.testing.assert_allclose(images["wide"][:, 1], trace(signals[:, 1], (6, 20)), atol=1e-3)
    np.testing.assert_allclose(images["one"][:, 0], (gasf(signals[:, 2], 8) + 1) / 2, atol=1e-3)
    halved = gasf(signals[:, 0], 8).reshape(2, 4, 2, 8).mean(axis=2)
    np.testing.assert_allclose(images["flat"][:, 0], (halved + 1) / 2, atol=1e-3)


@pytest.mark.parametrize(
    ("view", "message"),
    [
        ({"encodings": {"trace": {}}, "channels": ["V9"]}, r"views\.a cannot be drawn: the lead 'V9'"),
        ({"encodings": {"overlay": {}}, "source": "overlay"}, r"views\.a cannot be drawn: .*'overlay'.*describe"),
    ],
)
def test_a_view_that_the_segments_cannot_give_is_refused_by_name(view, message):
    with pytest.raises(EcglensError, match=message):
        views_of(np.zeros((1, 1, 50)), ["I"], a=view)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({}, "either `encodings`"),
        ({"encodings": {"matrix": {}}}, "needs a view whose source"),
        ({"views": {"a": {"encodings": {"gasf": {}, "mtf": {}}}}}, "2 colour channels"),
        (
            {"views": {"a": {"encodings": {"matrix": {}}, "source": "beat_stack", "channels": ["I"]}}},
            "not one per lead",
        ),
        ({"views": {"a": {"encodings": {"trace": {}}, "source": "beat_stack"}}}, "holds several"),
    ],
)
def test_views_that_cannot_work_are_refused(section, message):
    with pytest.raises(EcglensError, match=message):
        validate(EncodeParams, {"size": 8, **section}, "encode.x")


@pytest.mark.parametrize("step", [1, 5])
def test_the_detector_finds_the_simulated_beats_of_a_segment(sinus, step):
    signal, peaks = sinus
    found = step * Segments(signal[None, None, :2500:step], 250 / step).r_peaks[0]
    inner = [peak for peak in peaks if 100 < peak < 2400]
    assert max(np.abs(found - peak).min() for peak in inner) <= 3 and len(found) <= len(inner) + 2


def test_the_tachogram_holds_the_log_of_the_current_interval():
    peaks = [100, 350, 475, 850, 1100]
    signal = sum(np.exp(-(((np.arange(1250) - peak) / 3) ** 2)) for peak in peaks)
    tachogram = detected_intervals(Segments(signal[None, None], 250))[0, 0]
    np.testing.assert_allclose(np.exp(tachogram[[0, 200, 400, 600, 1249]]), [1, 1, 0.5, 1.5, 1], atol=1e-6)


def test_detected_beats_are_aligned_on_their_r_peaks(sinus):
    segment = sinus[0][None, None, :2500]
    assert np.abs(detected_median_beat(Segments(segment, 250))).argmax() == 75
    assert set(np.abs(detected_beat_stack(Segments(segment, 250))[0, 0, :, 100:150]).argmax(axis=1)) == {25}


@pytest.mark.parametrize("signal", [np.zeros(2500), np.arange(100.0), np.append(np.zeros(2490), np.ones(10))])
def test_a_segment_without_beats_still_gives_an_image(signal):
    view = {"encodings": {"matrix": {}}, "source": "detected_beat_stack"}
    assert np.isfinite(views_of(signal[None, None], a=view)["a"]).all()


def test_three_leads_share_an_image_and_a_blank_fills_the_last():
    arrays = {"signals": np.random.default_rng(0).normal(size=(2, 5, 64)).astype(np.float32)}
    views = {"alone": {"encodings": {"trace": {}}}, "shared": {"encodings": {"trace": {}}, "leads_per_image": 3}}
    params = EncodeParams(size=16, views=views)
    images = encode(arrays, params, SignalFormat(100))
    assert images["shared"].shape == (2, 6, 16, 16) and params.view_colours == {"alone": 1, "shared": 3}
    np.testing.assert_array_equal(images["shared"][:, :5], images["alone"])
    assert not images["shared"][:, 5].any()


def test_leads_cannot_share_an_image_whose_colours_are_taken():
    view = {"encodings": {"gasf": {}, "gadf": {}, "mtf": {}}, "leads_per_image": 3}
    with pytest.raises(ValueError, match="one encoding of one colour"):
        EncodeParams(size=16, views={"fields": view})
