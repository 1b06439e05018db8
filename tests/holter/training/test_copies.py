from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.core.saved import read_saved_model
from ecglens.core.targets import SingleLabel
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry, find_records
from ecglens.holter.training import mix_study as mixing
from ecglens.holter.training import non_ecg
from ecglens.holter.training.copies import MixContext, copy_records
from ecglens.holter.training.copy_labels import label_annotated_peaks
from ecglens.holter.training.excerpts import paced_excerpt, unplugged_excerpt, ventricular_excerpt
from ecglens.holter.training.params import MixParams, study_fault
from ecglens.holter.training.real_noise import NoiseBank
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import plan_segments
from ecglens.segments.splits.fits import list_fits
from ecglens.segments.splits.protocols import SplitParams, split_segments
from tests.support import ROOT

COMMON = {"records": ["db"], "leads": ["II"], "rate": 128, "denoise": "bandpass", "context": True}
WINDOWS = SegmentParams(**COMMON, length=512, classes=[{"name": "VT/VF", "rhythms": ["VT"]}, {"name": "other"}])
BEATS = SegmentParams(
    **COMMON, length=96, around="beats", classes=[{"name": "N", "beats": ["N"]}, {"name": "Q", "learn": False}]
)
SPLIT = SplitParams(protocols=["patient"], folds=2, by_name=True)
FAINT = 1e-3 * np.random.default_rng(0).standard_normal(1280)
BANK = NoiseBank([FAINT], FAINT, np.arange(1.0, 11))


def mix_params(**settings):
    return MixParams(noise=["noise"], **settings)


def context_of(segment, **settings):
    return MixContext(segment, mix_params(**settings), BANK, read_saved_model(ROOT / "ecglens/weights/detector"), 0)


def write_record(folder, name, signal, leads=("II",), database="db", label=""):
    signals = np.tile(signal[:, None], len(leads))
    wfdb.wrsamp(name, 250, ["mV"] * len(leads), list(leads), signals, fmt=["16"] * len(leads), write_dir=str(folder))
    return RecordEntry(database, name, f"{database}/{name}", folder / name, label)


@pytest.mark.parametrize("learn", [True, False])
def test_noise_marked_windows_are_always_scored_but_train_only_on_request(tmp_path, sinus, learn):
    """The only VT of each record, from 40 to 80 s, is marked as noise."""
    entries = [write_record(tmp_path, name, sinus[0]) for name in "abcd"]
    for entry in entries:
        samples, notes = np.array([0, 10_000, 10_001, 20_000]), ["(N", "(VT", "(NOISE", "(N"]
        wfdb.wrann(entry.name, "atr", samples, ["+"] * 4, aux_note=notes, write_dir=str(tmp_path))
    context = context_of(WINDOWS, learn_noise_marked=learn)
    own = pd.concat([rows for rows, _ in cut_study(entries, plan_segments(entries, WINDOWS, 0, ""), WINDOWS, 0)])
    table = pd.concat([own, *(rows for rows, _ in copy_records(entries, context))], ignore_index=True)
    fits = list_fits(
        mixing.folds_with_copies(table, split_segments(own, SingleLabel(()), SPLIT, 0, ""), SPLIT, context.mix)
    )
    tested = table.iloc[np.concatenate([fit.test for fit in fits])]
    assert len(tested) == len(own) and (tested["label"] == "VT/VF").sum() == 4 * 10
    for fit in fits:
        trained = table.iloc[fit.train]
        assert set(trained["view"][trained["label"] == "VT/VF"]) == ({0, 100} if learn else set())
        assert not set(trained["patient"]) & set(table["patient"][fit.test])


def test_copies_of_a_labelled_record_use_every_lead_equally_and_take_its_rhythm(tmp_path, sinus):
    leads = ["I", "II", "V1", "V2", "V5", "V6"]
    entry = write_record(tmp_path, "a", sinus[0][:2500], leads, "ptb-xl", "MI;PVC;AFIB")
    rules = [{"name": "AF", "rhythms": ["AFIB"]}, {"name": "other"}]
    segment = SegmentParams(**COMMON, length=96, around="beats", classes=rules)
    context = context_of(segment, labels={"PVC": 1, "AFIB": 3, "SR": 9}, leads_per_copy=4)
    tables = [rows for rows, _ in mixing.mix_study([entry, replace(entry, label="MI")], context)]
    assert sorted(rows["lead"].iloc[0] for rows in tables) == sorted(2 * leads)
    assert (pd.concat(tables)["label"] == "AF").mean() > 0.9


def test_mixing_starts_one_worker_per_device(monkeypatch):
    monkeypatch.setattr(mixing, "device_jobs", lambda: 3)
    monkeypatch.setattr(mixing, "run_tasks", lambda *_, n_jobs, **__: [[n_jobs]])
    assert list(mixing.mix_study([], context_of(WINDOWS))) == [3]


def test_beat_like_signals_add_noise_windows_after_the_unchanged_other_copies(tmp_path, sinus):
    entries = [write_record(tmp_path, "a", sinus[0])]
    plain, more = (copy_records(entries, context_of(WINDOWS, impostors=1, beat_like_signals=n)) for n in (0, 2))
    for (_, old), (_, new) in zip(plain, more[:-2], strict=True):
        np.testing.assert_array_equal(old["signals"], new["signals"])
    assert [set(rows["label"]) for rows, _ in more[-2:]] == [{"noise"}] * 2


@pytest.mark.parametrize("simulate", dict.fromkeys([*non_ecg.COMMON_SIGNALS, *non_ecg.BEAT_LIKE_SIGNALS]))
def test_every_non_ecg_signal_has_the_asked_length_and_unit_variance(simulate):
    for seed in range(20):
        signal = non_ecg.non_ecg_signal(2048, 128, np.random.default_rng(seed), [simulate])
        assert signal.shape == (2048,) and signal.std() == pytest.approx(1)


@pytest.fixture(scope="module")
def record(raw):
    return read_record(find_records(raw, ["simulated/nsr03"])[0], ["MLII"])


@pytest.mark.parametrize("seed", range(6))
def test_a_paced_excerpt_has_one_paced_run_and_a_complex_at_every_annotation(record, seed):
    before = record.signals.copy()
    excerpt = paced_excerpt(record, BANK, np.random.default_rng(seed))
    samples, symbols = excerpt.record.annotations.beats()
    assert np.count_nonzero(np.diff(symbols == "/")) == 1
    lead = np.abs(excerpt.record.signals[0])
    for symbol in ("N", "/"):
        assert np.median(lead[samples[symbols == symbol]]) > 4 * np.median(lead)
    np.testing.assert_array_equal(record.signals, before)


@pytest.mark.parametrize("seed", range(6))
def test_the_spike_of_unplugging_is_an_artefact_and_the_beats_keep_their_label(record, seed):
    rng = np.random.default_rng(seed)
    excerpt = unplugged_excerpt(record, BANK, rng)
    spike = np.abs(excerpt.signal).argmax()
    beats = np.round(excerpt.record.annotations.beats()[0] * excerpt.ratio).astype(int)
    beats = beats[~excerpt.ecg_absent.take(beats, mode="clip")]
    peaks = np.union1d(beats, spike)
    rows = label_annotated_peaks(excerpt, peaks, BEATS, mix_params(artefacts=True), rng)
    assert rows["label"].tolist() == ["artefact" if peak == spike else "N" for peak in peaks]


@pytest.mark.parametrize("seed", range(8))
def test_a_ventricular_excerpt_ends_in_a_fast_wave_that_is_annotated_as_vt_or_vf(record, seed):
    excerpt = ventricular_excerpt(record, BANK, np.random.default_rng(seed)).record
    onset, rhythm = excerpt.annotations.changes[-1], excerpt.annotations.rhythms[-1]
    assert 0 < excerpt.annotations.samples.max() < onset
    wave = excerpt.signals[0, onset:]
    strongest_hz = np.fft.rfftfreq(len(wave), 1 / excerpt.rate_hz)[np.abs(np.fft.rfft(wave)).argmax()]
    slowest_hz, fastest_hz = {"VT": (100 / 60, 5), "VF": (2.5, 8)}[rhythm]
    assert slowest_hz < strongest_hz < fastest_hz


@pytest.mark.parametrize(
    ("segment", "settings"),
    [(BEATS, {"beat_like_signals": 1}), (BEATS, {"learn_noise_marked": False}), (WINDOWS, {"paced_excerpts": 1})],
)
def test_a_key_for_the_other_kind_of_study_is_refused(segment, settings):
    assert f"`{next(iter(settings))}` applies only to" in study_fault(segment, SPLIT, mix_params(**settings))
