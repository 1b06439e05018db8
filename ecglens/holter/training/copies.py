"""The training copies of one record, and the `mix` section."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import ndimage

from ecglens.core.files import Arrays
from ecglens.core.params import Natural, ParamsSection
from ecglens.core.saved import SavedModel
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.detector.ec57 import MATCH_S, match_beats
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats, load_detector
from ecglens.holter.training.mixtures import mixture
from ecglens.holter.training.non_ecg import non_ecg_signal
from ecglens.holter.training.real_noise import NoiseBank
from ecglens.holter.training.weak_labels import EXTRA, UNSURE, guess_symbols
from ecglens.io.wfdb.annotations import FIBRILLATION
from ecglens.models.networks.contextual import Detector
from ecglens.segments.augment.noise import Rng, log_uniform, mistake_beats
from ecglens.segments.augment.retime import retime
from ecglens.segments.augment.variants import LeadVariant, clean_variants, record_rng
from ecglens.segments.cutting import cut_segments
from ecglens.segments.extraction import COLUMNS, label_noisy_windows
from ecglens.segments.labels import NO_CLASS, label_beats
from ecglens.segments.params import ARTEFACT, NOISE, SegmentParams
from ecglens.segments.planning import window_rows
from ecglens.segments.sampling import in_excerpts
from ecglens.signals.denoising import bandpass
from ecglens.signals.gathering import gather

_SWAMPED_SHARE = {"windows": 0.16, "beats": 0.02}
_SPEEDS = 0.85, 1.4  # few training patients have a fast rhythm
_IMPOSTOR_WINDOWS = 16
_LONGEST_ANNOTATED_S = 4
_FIRST_VIEW = 100  # after any of the study's own

Piece = tuple[pd.DataFrame, Arrays]


class MixParams(ParamsSection):
    noise: Annotated[list[str], Field(min_length=1)]
    copies: Natural = 1
    retimed_copies: Natural = 0
    timing_copies: Natural = 0
    impostors: Natural = 0
    artefacts: bool = False
    records: list[str] = []
    labels: dict[str, Natural] = {}


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to copy a record."""

    segment: SegmentParams
    mix: MixParams
    bank: NoiseBank
    detector: SavedModel
    seed: int


def _with_extras(rows: pd.DataFrame, extra: np.ndarray, recipe: Recipe, rng: Rng) -> pd.DataFrame:
    """A study that learns no artefacts meets them as `analyze` leaves them: most are gone, and a break is left."""
    if recipe.mix.artefacts:
        return rows.assign(label=np.where(extra, ARTEFACT, rows["label"]), gone=False)
    return rows.assign(label=np.where(extra, NO_CLASS, rows["label"]), gone=extra & (rng.random(len(rows)) < 0.8))


def _matched_beats(view: LeadVariant, peaks: np.ndarray, recipe: Recipe, rng: Rng) -> pd.DataFrame:
    """Each detected peak with the label of its annotated beat."""
    reference = label_beats(view.record, recipe.segment)
    matches = match_beats(peaks, reference["sample"].to_numpy() * view.ratio, MATCH_S * RATE_HZ)
    rhythms = view.record.annotations.rhythm_at(peaks / view.ratio)
    labels = np.append(reference["label"].to_numpy(str), NO_CLASS)[matches]
    rows = pd.DataFrame({"position": peaks, "label": labels, "rhythm": rhythms})
    # Annotators leave out stretches that they cannot read, and a peak there may well be a beat.
    marked = np.concatenate([[-np.inf], reference["sample"].to_numpy() * view.ratio, [np.inf]])
    is_annotated = np.diff(marked)[np.searchsorted(marked, peaks) - 1] < _LONGEST_ANNOTATED_S * RATE_HZ
    rows = _with_extras(rows, (matches < 0) & is_annotated & ~np.isin(rhythms, FIBRILLATION), recipe, rng)
    assert view.unreadable is not None
    unreadable = ndimage.maximum_filter1d(ndimage.minimum_filter1d(view.unreadable, 5 * RATE_HZ), 5 * RATE_HZ)
    return rows.assign(gone=rows["gone"] | unreadable.take(peaks, mode="clip"))


def _guessed_beats(view: LeadVariant, peaks: np.ndarray, recipe: Recipe, rng: Rng) -> pd.DataFrame:
    rhythm = view.record.annotations.rhythms[0]
    symbols = guess_symbols(view.signal, peaks, rhythm)
    marks = replace(
        view.record.annotations,
        samples=np.zeros_like(peaks),
        symbols=np.where(np.isin(symbols, [EXTRA, UNSURE]), "Q", symbols),
    )
    labels = label_beats(replace(view.record, annotations=marks), recipe.segment)["label"].to_numpy(str)
    rows = pd.DataFrame({"position": peaks, "label": np.where(symbols == UNSURE, NO_CLASS, labels), "rhythm": rhythm})
    return _with_extras(rows, symbols == EXTRA, recipe, rng)


def _passes_for_vtvf(view: LeadVariant, starts: np.ndarray, length: int) -> np.ndarray:
    """The windows where another signal stands in for the ECG, and swings as VT/VF does. They are never learned.

    A lead does not turn into a pulse wave between two beats, but it does turn into VT. A pure tone is still noise.
    """
    assert view.ecg_absent is not None
    windows = gather(view.signal, starts, length)
    power, hertz = np.abs(np.fft.rfft(windows * np.hanning(length))) ** 2, np.fft.rfftfreq(length, 1 / RATE_HZ)
    shares = power / (power.sum(axis=1, keepdims=True) + 1e-30)
    swings = shares[:, (hertz > 1.2) & (hertz < 10)].sum(axis=1) > 0.6
    is_tone = ndimage.uniform_filter1d(shares, 5, axis=1).max(axis=1) * 5 > 0.97
    is_loud = np.ptp(windows, axis=1) > 0.2  # of a QRS complex
    return np.asarray(gather(view.ecg_absent, starts, length).any(axis=1) & swings & is_loud & ~is_tone)


def _rows_of(view: LeadVariant, network: Detector, recipe: Recipe, rng: Rng) -> pd.DataFrame:
    if recipe.segment.around == "windows":
        if view.unreadable is not None:
            rows = label_noisy_windows(view, recipe.segment)
            doubtful = _passes_for_vtvf(view, rows["position"].to_numpy(), recipe.segment.length)
            return rows.assign(label=np.where(doubtful, NO_CLASS, rows["label"]))
        rows = window_rows(view.record, view.ratio, recipe.segment)
        return rows.assign(label=np.where(rows["rhythm"] == "UNREADABLE", NOISE, rows["label"]))
    peaks = detect_beats(network, view.signal, recipe.detector.card["threshold"])[0].round().astype(np.int64)
    return (_guessed_beats if view.record.entry.label else _matched_beats)(view, peaks, recipe, rng)


def _timing_copy(record: AnnotatedRecord, recipe: Recipe, rng: Rng) -> tuple[LeadVariant, pd.DataFrame]:
    """The annotated beats without their signal, at another speed, with a detector's mistakes and with gaps."""
    reference = label_beats(record, recipe.segment)
    reference = reference[in_excerpts(len(reference), recipe.segment.per_record, rng.random())]
    ratio = RATE_HZ / record.rate_hz / log_uniform(rng, 0.87, 1.2)
    peaks, origin = mistake_beats(reference["sample"].to_numpy() * ratio, RATE_HZ, rng, jitter=0.4)
    rows = reference.iloc[origin].assign(position=peaks)
    rows = _with_extras(rows, origin < 0, recipe, rng)
    gaps = ndimage.maximum_filter1d(rng.random(len(rows)) < 0.004, rng.integers(1, 20))
    return LeadVariant(record, "no signal", np.empty(0, np.float32), ratio), rows.assign(gone=rows["gone"] | gaps)


def _views(record: AnnotatedRecord, recipe: Recipe, rng: Rng) -> Iterator[LeadVariant]:
    if record.entry.label:  # Its noise is real already. Further copies only run at another speed.
        for number in range(recipe.mix.labels[record.entry.label]):
            speed = rng.integers(17, 24) / 20 if number else 1
            yield from clean_variants(replace(record, rate_hz=record.rate_hz * speed), RATE_HZ, DENOISE)
        return
    marks, n_samples = record.annotations, record.signals.shape[1]
    inside = marks.samples < n_samples
    record = replace(record, annotations=replace(marks, samples=marks.samples[inside], symbols=marks.symbols[inside]))
    if not n_samples or (recipe.segment.around == "beats" and not len(record.annotations.beats()[0])):
        return
    # A rhythm that is sped up can become another, so only the copies after the first are.
    speeds = [log_uniform(rng, *_SPEEDS) if number else 1 for number in range(recipe.mix.copies)]
    sources = [replace(record, rate_hz=record.rate_hz * speed) for speed in speeds]
    retimed = (retime(record, rng) for _ in range(recipe.mix.retimed_copies))
    for source in [*sources, *retimed]:
        yield mixture(source, recipe.bank, _SWAMPED_SHARE[recipe.segment.around], rng)


def _copies(
    record: AnnotatedRecord, network: Detector, recipe: Recipe, rng: Rng
) -> Iterator[tuple[LeadVariant, pd.DataFrame]]:
    for view in _views(record, recipe, rng):
        yield view, _rows_of(view, network, recipe, rng)
    if record.entry.label:
        return
    for _ in range(recipe.mix.timing_copies * bool(len(record.annotations.beats()[0]))):
        yield _timing_copy(record, recipe, rng)
    length = recipe.segment.length
    for _ in range(recipe.mix.impostors):
        signal = bandpass(non_ecg_signal(_IMPOSTOR_WINDOWS * length, RATE_HZ, rng), RATE_HZ).astype(np.float32)
        rows = pd.DataFrame({"position": np.arange(_IMPOSTOR_WINDOWS) * length, "label": NOISE, "rhythm": "no ECG"})
        yield LeadVariant(record, "impostor", signal, 1), rows


def copy_records(entries: Sequence[RecordEntry], recipe: Recipe) -> list[Piece]:
    """The rows and arrays of every copy of some records."""
    network, pieces = load_detector(recipe.detector), []
    for entry in entries:
        record = read_record(
            entry, [] if entry.label else recipe.segment.leads, recipe.segment.annotator, other_leads=True
        )
        for number, (view, rows) in enumerate(_copies(record, network, recipe, record_rng(record, recipe.seed))):
            gone = rows["gone"].to_numpy() if "gone" in rows else np.zeros(len(rows), bool)
            rows, breaks = rows[~gone], np.append(False, gone)[:-1][~gone]
            if len(rows):
                positions = rows["position"].to_numpy()
                head = {"database": entry.database, "record": entry.name, "patient": entry.patient, "lead": view.lead}
                rows = rows.assign(
                    **head, view=_FIRST_VIEW + number, sample=(positions / view.ratio).astype(np.int64), noisy=False
                )
                pieces.append((rows[COLUMNS], cut_segments(view.signal, positions, recipe.segment, breaks)))
    return pieces
