"""Train the beat detector, and choose its threshold on held-out patients."""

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

_PIECE_SAMPLES = 8 * RATE_HZ  # the length of one training example
_N_VALIDATION_PIECES = 256
_TARGET_WIDTH_S = 0.02  # The target is a Gaussian at each beat, with this standard deviation.
_SPEED_RANGE = 0.8, 1.5  # of the noisy copies. Few training patients have a fast rhythm or a very narrow QRS complex.
_PEAK_SEARCH_S = 0.08  # how far from its annotation a beat's peak is looked for
_CANDIDATE_THRESHOLDS = np.linspace(0.1, 0.6, 11)


class DetectParams(ParamsSection):
    """The section `detect`: the detector's records, augmentation, size and optimiser settings."""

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
    """Shift the annotations of each beat type by their median distance from the first lead's largest deflection.

    mitdb annotates that peak, but svdb often annotates the QRS onset. A network that is trained on both conventions
    predicts two peaks per beat.
    """
    annotations, reach = record.annotations, round(_PEAK_SEARCH_S * record.rate_hz)
    magnitude = np.abs(bandpass(fill_gaps(record.signals[0]).astype(np.float64), record.rate_hz))
    samples = annotations.samples.copy()
    for symbol in np.unique(annotations.beats()[1]):
        has_symbol = annotations.symbols == symbol
        surroundings = gather(magnitude, samples[has_symbol] - reach, 2 * reach + 1)
        samples[has_symbol] += round(np.median(surroundings.argmax(axis=1))) - reach
    return replace(record, annotations=replace(annotations, samples=samples))


def _example(variant: LeadVariant) -> np.ndarray:
    """Return 3 × samples: the input, the target, and the loss weight, which is 0 in ventricular fibrillation."""
    annotations, samples = variant.record.annotations, np.arange(len(variant.signal))
    peaks = annotations.beats()[0] * variant.ratio
    nearest_peak = peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, samples)]
    target = np.exp(-0.5 * ((samples - nearest_peak) / (_TARGET_WIDTH_S * RATE_HZ)) ** 2)
    if variant.ecg_absent is not None:
        target[variant.ecg_absent] = 0
    episode_of_sample = np.searchsorted(annotations.changes, samples / variant.ratio, side="right") - 1
    weight = ~np.isin(annotations.rhythms, FIBRILLATION)[episode_of_sample]
    inputs = scaled(variant.signal, local_heights(variant.signal), 0, len(samples))
    return np.stack([inputs, target, weight]).astype(np.float16)


def _noisy_copy(record: AnnotatedRecord, bank: NoiseBank | None, unreadable_share: float, rng: Rng) -> LeadVariant:
    """Add real noise if there is a bank of it, and otherwise synthetic noise."""
    if bank is None:
        return noisy_variant(record, RATE_HZ, DENOISE, unreadable_share, rng)
    return mixture(record, bank, unreadable_share, rng)


def examples_of(entry: RecordEntry, params: DetectParams, bank: NoiseBank | None, seed: int) -> np.ndarray:
    """Return the input, target and weight of a record's leads and noisy copies, joined end to end as 3 × samples."""
    record = read_record(entry, params.leads, params.annotator, other_leads=True)
    if not len(record.annotations.beats()[0]):
        raise EcglensError(f"detect.records: {entry.database}/{entry.name} has no annotated beats")
    record, rng = on_peaks(record), record_rng(record, seed)
    speeds = [log_uniform(rng, *_SPEED_RANGE) for _ in range(params.noisy_copies)]
    sources = [replace(record, rate_hz=record.rate_hz * speed) for speed in speeds]
    sources += [retime(record, rng) for _ in range(params.retimed_copies)]
    unreadable_share = 0.02 if bank is None else 0.04
    copies = [_noisy_copy(source, bank, unreadable_share, rng) for source in sources]
    return np.hstack([_example(variant) for variant in [*clean_variants(record, RATE_HZ, DENOISE), *copies]])


def split_records(
    entries: list[RecordEntry], test_entries: list[RecordEntry], params: DetectParams, seed: int
) -> tuple[list[RecordEntry], list[RecordEntry]]:
    """Split `entries` by patient into training and validation records. No test patient may be among them."""
    patients = sorted({entry.patient for entry in entries})
    if shared := [entry.patient for entry in test_entries if entry.patient in patients]:
        raise EcglensError(f"detect.test: patient {shared[0]} is in `records` too. Add that record to `exclude`")
    if len(patients) < 2 or not params.fit.validation:
        raise EcglensError("detect needs at least 2 patients and a `fit.validation` above 0, to choose its threshold")
    n_validation = max(1, round(params.fit.validation * len(patients)))
    validation_patients = set(np.random.default_rng(seed).permutation(patients)[:n_validation])
    training = [entry for entry in entries if entry.patient not in validation_patients]
    validation = [entry for entry in entries if entry.patient in validation_patients]
    return training, validation


def _loss(logits: Tensor, targets: Tensor) -> Tensor:
    return binary_cross_entropy_with_logits(logits, targets[:, 0], weight=targets[:, 1])


def _sample_batch(examples: np.ndarray, n_pieces: int, rng: Rng) -> tuple[Batch, Tensor]:
    starts = rng.integers(max(1, examples.shape[1] - _PIECE_SAMPLES), size=n_pieces)
    pieces = np.stack([examples[:, start : start + _PIECE_SAMPLES] for start in starts])
    tensor = torch.from_numpy(pieces).to(pick_device()).float()
    return {"series": tensor[:, :1]}, tensor[:, 1:]


def _choose_threshold(
    network: Detector, entries: Sequence[RecordEntry], params: DetectParams, bank: NoiseBank | None, seed: int
) -> float:
    """Return the threshold with the fewest missed and extra beats, after smoothing over neighbouring thresholds.

    A noisy copy of each record counts too, because on clean records a low threshold seems to cost nothing.
    """
    n_errors = np.zeros(len(_CANDIDATE_THRESHOLDS))
    for entry in entries:
        record = read_record(entry, params.leads, params.annotator)
        noisy = _noisy_copy(record, bank, 0, record_rng(record, seed))
        for variant in (*clean_variants(record, RATE_HZ, DENOISE), noisy):
            peaks, probabilities = detect_beats(network, variant.signal, _CANDIDATE_THRESHOLDS[0])
            for index, threshold in enumerate(_CANDIDATE_THRESHOLDS):
                samples = peaks[probabilities >= threshold] / variant.ratio
                n_errors[index] += compare_beats(record.annotations, samples, record.rate_hz)["error_ms"].isna().sum()
    smoothed = np.convolve(np.pad(n_errors, 1, "edge"), [1, 2, 1], "valid")
    return round(float(_CANDIDATE_THRESHOLDS[smoothed.argmin()]), 2)


def train_detector(
    train: np.ndarray,
    validation: np.ndarray,
    validation_entries: list[RecordEntry],
    params: DetectParams,
    bank: NoiseBank | None,
    seed: int,
) -> Arrays:
    """Train on arrays from `examples_of`, and return the learning `curves`, the `threshold` and the packed weights."""
    with repeatable(seed):
        network = Detector(params.width, params.depth).to(pick_device())
        rng = np.random.default_rng(seed)
        validation_batch, validation_targets = _sample_batch(validation, _N_VALIDATION_PIECES, rng)

        def batches() -> Iterator[tuple[Batch, Tensor]]:
            while True:
                yield _sample_batch(train, params.fit.batch, rng)

        @torch.inference_mode()
        def validation_loss() -> float:
            return float(_loss(network(validation_batch), validation_targets))

        n_batches = params.fit.batches or max(1, train.shape[1] // (_PIECE_SAMPLES * params.fit.batch))
        curves = fit(network, batches(), n_batches, _loss, validation_loss, params.fit, "detect")
    return {
        "curves": curves,
        "threshold": np.array([_choose_threshold(network, validation_entries, params, bank, seed)]),
        **pack_weights(network),
    }
