"""What the ECG network is given, whatever a study's rate, leads and unit, and what is taken from it."""

import numpy as np
import pytest
import torch

from ecglens.core.device import repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.params import validate
from ecglens.features.ecg_backbone import embed_signals
from ecglens.features.ecg_input import network_inputs, standard_leads, with_input_decided
from ecglens.features.ecg_network import EcgNetwork
from ecglens.features.params import EcgBackboneParams, EmbedParams
from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.segments.cutting import cut_segments
from ecglens.segments.params import CutParams
from ecglens.signals.scaling import minmax

with repeatable():
    NETWORK = EcgNetwork(12, 5, [4, 6, 6, 8, 8]).eval()


def waves(rate_hz, seconds, n_leads=1):
    """One segment. Lead number k is a sine of 5 + k Hz, with an amplitude of 0.5."""
    times_s = np.arange(round(rate_hz * seconds)) / rate_hz
    return 0.5 * np.sin(2 * np.pi * (5 + np.arange(n_leads))[:, None] * times_s)[None].astype(np.float32)


def decided(arrays, cut, leads=("II",), **settings):
    return with_input_decided(EcgBackboneParams(model="ecg_network", **settings), arrays, cut, cut.channels or leads)


def inputs_of(signals, rate_hz, leads=("II",), **settings):
    cut = CutParams(rate=rate_hz, length=signals.shape[2], channels=list(leads))
    return network_inputs(signals, decided({"signals": signals}, cut, **settings), cut)


@pytest.mark.parametrize("rate_hz", [50, 100, 128, 360, 1000])
def test_every_rate_arrives_at_100_hz_without_its_offset(rate_hz):
    (found,) = inputs_of(waves(rate_hz, 4) + 3, rate_hz)
    np.testing.assert_allclose(found[0, 1, 120:-120], waves(100, 4)[0, 0, 120:-120], atol=0.01)
    assert found.shape == (1, 12, 400) and not np.delete(found, 1, axis=1).any()


def test_leads_go_to_their_places_by_name_and_each_other_lead_passes_alone():
    signals = waves(100, 4, 5)
    together, unknown, repeated = inputs_of(signals, 100, ["v5", "MLII", "X", "AVR", "II"])
    for inputs, number_by_place in [(together, {10: 0, 1: 1, 3: 3}), (unknown, {1: 2}), (repeated, {1: 4})]:
        expected = np.zeros((12, 160))
        for place, number in number_by_place.items():
            expected[place] = signals[0, number, 120:-120]
        np.testing.assert_allclose(inputs[0, :, 120:-120], expected, atol=0.01)


def test_twelve_unnamed_leads_are_taken_in_the_standard_order():
    assert standard_leads([f"ECG{number}" for number in range(1, 13)]) == list(STANDARD_LEADS)
    assert standard_leads(["ECG1", "ECG2"]) == ["unknown", "unknown"]


@pytest.mark.parametrize("gain", [1e-3, 200, 1000])
def test_signals_in_another_unit_are_recognised_and_scaled(gain):
    signals = waves(100, 4, 3) * np.array([[1], [2], [0]], np.float32) + 0.37
    (found,) = inputs_of(gain * signals, 100, STANDARD_LEADS[:3])
    np.testing.assert_allclose(np.ptp(found[0, :3], axis=1), [0.8, 1.6, 0], atol=0.03)


def test_segments_that_were_scaled_from_0_to_1_are_not_in_millivolts():
    signals = minmax(waves(100, 4)[0])[None]
    assert not decided({"signals": signals}, CutParams(rate=100, length=400)).in_millivolts


def test_millivolts_keep_their_amplitude():
    (small,), (large,) = inputs_of(waves(100, 4) / 2, 100), inputs_of(waves(100, 4) * 1.5, 100)
    np.testing.assert_allclose(large, 3 * small, atol=1e-6)


def test_a_flat_segment_without_a_unit_stays_flat():
    assert not inputs_of(np.full((1, 1, 500), 1023.3, np.float32), 250, in_millivolts=False)[0].any()


@pytest.mark.parametrize("n_samples", [16, 187, 1250, 3750])
def test_a_window_of_any_length_gives_the_same_columns(n_samples):
    signals, cut = waves(125, n_samples / 125), CutParams(rate=125, length=n_samples)
    features = embed_signals(signals, NETWORK, decided({"signals": signals}, cut), cut)
    assert features.shape == (1, 1, 5 + 2 * (6 + 8 + 8)) and np.isfinite(features).all()


def test_a_long_window_gets_the_mean_of_its_crops():
    signals = np.random.default_rng(0).normal(0, 0.2, (2, 12, 768)).astype(np.float32)
    cut = CutParams(rate=100, length=768, channels=list(STANDARD_LEADS), denoise="bandpass")
    found = embed_signals(signals, NETWORK, decided({"signals": signals}, cut, take=["logits"]), cut)
    with torch.no_grad():
        expected = sum(NETWORK(torch.tensor(signals[:, :, start : start + 384])) for start in (0, 192, 384)) / 3
    np.testing.assert_allclose(found[:, 0], expected, atol=1e-5)


def test_a_z_scored_beat_is_read_with_its_surroundings_in_millivolts():
    cut = CutParams(around="beats", rate=360, length=200, scale="zscore", describe=["surroundings"])
    signal = 0.9 * np.exp(-(((np.arange(7200) - 3600) / 10) ** 2))
    arrays = cut_segments(signal, np.array([3600]), cut)
    backbone = decided(arrays, cut, take=["at_beat"], stages=[2])
    (inputs,) = network_inputs(arrays["surroundings"], backbone, cut)
    assert inputs.shape == (1, 12, 384) and inputs[0, 1].argmax() == 192
    assert inputs.max() == pytest.approx(0.9, abs=0.05)
    with torch.no_grad():
        expected = NETWORK.outputs(torch.tensor(inputs)).maps[1][:, :, 24]
    np.testing.assert_allclose(embed_signals(arrays["surroundings"], NETWORK, backbone, cut)[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("around", "settings", "message"),
    [
        ("windows", {"take": ["at_beat"]}, "need a study with `around: beats`"),
        ("beats", {"source": "surroundings"}, "Add `surroundings`"),
        ("windows", {"read_as": ["I", "II"]}, "names 2 leads, but `signals` has 1"),
    ],
)
def test_settings_that_do_not_suit_the_segments_are_refused(around, settings, message):
    with pytest.raises(EcglensError, match=message):
        decided({"signals": waves(100, 1)}, CutParams(around=around, rate=100, length=100), **settings)


@pytest.mark.parametrize(
    ("backbone", "message"),
    [
        ({"model": "ecg-network"}, r"e\.backbones\.ecg\.model: .*Did you mean 'ecg_network'"),
        ({"model": "ecg_network", "input_size": 64}, r"e\.backbones\.ecg\.input_size: unknown key"),
        ({"model": "ecg_network", "take": ["logit"]}, r"e\.backbones\.ecg\.take\.0: .*Did you mean 'logits'"),
    ],
)
def test_a_mistake_in_an_entry_is_named_by_its_key(backbone, message):
    with pytest.raises(EcglensError, match=message):
        validate(EmbedParams, {"backbones": {"ecg": backbone}}, "e")
