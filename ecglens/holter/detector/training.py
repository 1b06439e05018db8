"""Train the detector, and the `detect` section."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from ecglens.core.device import pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Count, Name, Natural, ParamsSection
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.detector.ec57 import compare_beats
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats, local_heights, scaled
from ecglens.holter.training.mixtures import mixture
from ecglens.holter.training.real_noise import NoiseBank
from ecglens.io.wfdb.annotations import FIBRILLATION
from ecglens.models.networks.contextual import Detector
from ecglens.models.networks.inputs import Batch
from ecglens.models.networks.loop import FitParams, fit, pack_weights
from ecglens.segments.augment.noise import Rng, log_uniform
from ecglens.segments.augment.retime import retime
from ecglens.segments.augment.variants import LeadVariant, clean_variants, noisy_variant, record_rng
from ecglens.signals.denoising import bandpass
from ecglens.signals.gathering import gather
from ecglens.signals.resampling import fill_gaps

_PIECE = 8 * RATE_HZ
_BUMP_S = 0.02  # the standard deviation of the bump that is learned at each beat
_SPEEDS = 0.8, 1.5  # of the noisy copies: few training patients have a fast rhythm or a very narrow QRS complex
_PEAK_S = 0.08  # how far from its annotation a beat's peak is looked for
_THRESHOLDS = np.linspace(0.1, 0.6, 11)


class DetectParams(ParamsSection):
    records: Annotated[list[str], Field(min_length=1)]
    exclude: list[str] = []
    test: Annotated[list[str], Field(min_length=1)]
    leads: Annotated[list[str], Field(min_length=1)]
    annotator: Name = "atr"
    noise: list[str] = []
    noisy_copies: Natural = 2
    retimed_copies: Natural = 0
    width: Count = 32
    depth: Annotated[int, Field(ge=1, le=8)] = 6
    fit: FitParams


def on_peaks(record: AnnotatedRecord) -> AnnotatedRecord:
    """Move each kind of beat by its median distance from the first lead's largest deflection.

    mitdb marks that peak, and svdb often the onset. Left to guess which, the network splits its bump in two.
    """
    reach, marks = round(_PEAK_S * record.rate_hz), record.annotations
    heights = np.abs(bandpass(fill_gaps(record.signals[0]).astype(np.float64), record.rate_hz))
    samples = marks.samples.copy()
    for symbol in np.unique(marks.beats()[1]):
        own = marks.symbols == symbol
        samples[own] += round(np.median(gather(heights, samples[own] - reach, 2 * reach + 1).argmax(axis=1))) - reach
    return replace(record, annotations=replace(marks, samples=samples))


def _example(view: LeadVariant) -> np.ndarray:
    """3 × samples: the input, the target, and the weight, which is 0 where there are no beats to find."""
    n = len(view.signal)
    peaks = view.record.annotations.beats()[0] * view.ratio
    samples = np.arange(n)
    nearest = peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, samples)]
    target = np.exp(-0.5 * ((samples - nearest) / (_BUMP_S * RATE_HZ)) ** 2)
    blind = np.isin(view.record.annotations.rhythms, FIBRILLATION)
    weight = ~blind[np.searchsorted(view.record.annotations.changes, samples / view.ratio, side="right") - 1]
    if view.ecg_absent is not None:
        target[view.ecg_absent] = 0
    return np.stack([scaled(view.signal, local_heights(view.signal), 0, n), target, weight]).astype(np.float16)


def _noisy(record: AnnotatedRecord, bank: NoiseBank | None, swamp: float, rng: Rng) -> LeadVariant:
    return mixture(record, bank, swamp, rng) if bank else noisy_variant(record, RATE_HZ, DENOISE, swamp, rng)


def examples_of(entry: RecordEntry, params: DetectParams, bank: NoiseBank | None, seed: int) -> np.ndarray:
    """Every lead of a record and its noisy and retimed copies, end to end."""
    record = read_record(entry, params.leads, params.annotator, other_leads=True)
    if not len(record.annotations.beats()[0]):
        raise EcglensError(f"detect.records: {entry.database}/{entry.name} has no annotated beats")
    record, rng = on_peaks(record), record_rng(record, seed)
    sources = [replace(record, rate_hz=record.rate_hz * log_uniform(rng, *_SPEEDS)) for _ in range(params.noisy_copies)]
    sources += [retime(record, rng) for _ in range(params.retimed_copies)]
    noisy = [_noisy(source, bank, 0.04 if bank else 0.02, rng) for source in sources]
    return np.hstack([_example(view) for view in [*clean_variants(record, RATE_HZ, DENOISE), *noisy]])


def part_records(
    entries: list[RecordEntry], tested: list[RecordEntry], params: DetectParams, seed: int
) -> tuple[list[RecordEntry], list[RecordEntry]]:
    """The records to train on, and those of the patients who choose the threshold."""
    share = params.fit.validation
    patients = sorted({entry.patient for entry in entries})
    if shared := [entry.patient for entry in tested if entry.patient in patients]:
        raise EcglensError(f"detect.test: patient {shared[0]} is in `records` too. Add that record to `exclude`")
    if len(patients) < 2 or not share:
        raise EcglensError("detect needs 2 patients or more, and a `fit.validation` share to choose its threshold by")
    held = np.random.default_rng(seed).permutation(patients)[: max(1, round(share * len(patients)))]
    return [e for e in entries if e.patient not in held], [e for e in entries if e.patient in held]


def _loss(logits: Tensor, targets: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(logits, targets[:, 0], targets[:, 1])


def _draw(examples: np.ndarray, n_pieces: int, rng: np.random.Generator) -> tuple[Batch, Tensor]:
    starts = rng.integers(max(1, examples.shape[1] - _PIECE), size=n_pieces)
    pieces = torch.from_numpy(np.stack([examples[:, at : at + _PIECE] for at in starts])).to(pick_device()).float()
    return {"series": pieces[:, :1]}, pieces[:, 1:]


def _choose_threshold(
    network: Detector, entries: Sequence[RecordEntry], params: DetectParams, bank: NoiseBank | None, seed: int
) -> float:
    """The one with the fewest missed and extra beats, smoothed over its neighbours.

    A noisy copy counts too: on clean records alone, a low threshold seems to cost nothing.
    """
    errors = np.zeros(len(_THRESHOLDS))
    for entry in entries:
        record = read_record(entry, params.leads, params.annotator)
        noisy = _noisy(record, bank, 0, record_rng(record, seed))
        for view in (*clean_variants(record, RATE_HZ, DENOISE), noisy):
            peaks, confidence = detect_beats(network, view.signal, _THRESHOLDS[0])
            for number, threshold in enumerate(_THRESHOLDS):
                pairs = compare_beats(record.annotations, peaks[confidence >= threshold] / view.ratio, record.rate_hz)
                errors[number] += pairs["error_ms"].isna().sum()
    return round(float(_THRESHOLDS[np.convolve(np.pad(errors, 1, "edge"), [1, 2, 1], "valid").argmin()]), 2)


def train_detector(
    train: np.ndarray,
    held: np.ndarray,
    held_entries: list[RecordEntry],
    params: DetectParams,
    bank: NoiseBank | None,
    seed: int,
) -> Arrays:
    """The `curves`, the `threshold`, and the packed weights."""
    with repeatable(seed):
        network = Detector(params.width, params.depth).to(pick_device())
        rng = np.random.default_rng(seed)
        probe, wanted = _draw(held, 256, rng)

        def batches() -> Iterator[tuple[Batch, Tensor]]:
            while True:
                yield _draw(train, params.fit.batch, rng)

        @torch.inference_mode()
        def validation_loss() -> float:
            return float(_loss(network(probe), wanted))

        n_batches = params.fit.batches or max(1, train.shape[1] // (_PIECE * params.fit.batch))
        curves = fit(network, batches(), n_batches, _loss, validation_loss, params.fit, "detect")
    return {
        "curves": curves,
        "threshold": np.array([_choose_threshold(network, held_entries, params, bank, seed)]),
        **pack_weights(network),
    }
