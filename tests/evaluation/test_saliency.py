"""Occlusion, with a model whose deciding part is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax

from ecglens.core.targets import SingleLabel
from ecglens.evaluation.explanation.saliency import occlude
from ecglens.images.encode import SignalFormat, encode
from ecglens.images.params import EncodeParams

SIGNAL = np.random.default_rng(0).normal(0, 0.05, 256).astype(np.float32)
SIGNAL[160:176] += 1
SIGNAL[40:56] += 1  # as plain to see, and of no weight


def model_of(key, evidence, encoding=None):
    def score(arrays):
        values = evidence(arrays[key].astype(float))
        return softmax(np.column_stack([0 * values, 4 * values]), axis=1)

    def images_of(arrays):
        return encode(arrays, encoding, SignalFormat(250))

    return SimpleNamespace(
        inputs=[key],
        image_inputs={key} if encoding else set(),
        ecg_inputs={},
        encoding=encoding,
        targets=SingleLabel(("a", "b")),
        score=score,
        images_of=images_of,
        inputs_of=images_of,
        features_of=lambda images: {},
    )


@pytest.mark.parametrize(
    ("key", "size", "deciding"),
    [("raster", 16, np.s_[:, 10:11]), ("gasf", 32, np.s_[20:22, 20:22]), ("scalogram", 32, np.s_[8:16, 20:22])],
)
def test_the_deciding_part_is_found_in_the_image_and_on_the_trace(key, size, deciding):
    encoding = EncodeParams(size=size, encodings={key: {}})
    model = model_of(key, lambda images: images[:, 0][(..., *deciding)].mean(axis=(1, 2)), encoding)
    pixels, samples, *_ = occlude(model, {"signals": SIGNAL[None, None]}, 0, 1)
    assert np.abs(pixels[key][deciding]).max() == np.abs(pixels[key]).max() > 0
    assert 150 <= np.abs(samples).argmax() < 200 and np.abs(samples[30:70]).max() < 0.5 * np.abs(samples).max()


def test_only_the_view_that_the_model_reads_has_saliency():
    views = {"wide": {"encodings": {"trace": {}}, "height": 16, "width": 64}, "other": {"encodings": {"raster": {}}}}
    model = model_of(
        "wide", lambda images: images[:, 0, :3, 40:44].mean(axis=(1, 2)), EncodeParams(size=16, views=views)
    )
    pixels = occlude(model, {"signals": SIGNAL[None, None]}, 0, 1).pixels
    assert pixels["wide"].shape == (16, 64) and not pixels["other"].any()
    assert pixels["wide"][:3, 40:44].max() == pixels["wide"].max() > 0 and not pixels["wide"][:, :32].any()


def test_a_model_without_images_has_its_trace_hidden():
    model = model_of("signals", lambda signals: signals[:, 0, 160:176].mean(axis=1))
    samples = occlude(model, {"signals": SIGNAL[None, None]}, 0, 1).samples
    assert np.flatnonzero(samples).tolist() == list(range(160, 176))
