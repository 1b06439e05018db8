"""What a saved model records about its training data, so that it can tell unfamiliar and familiar recordings."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecglens.core.files import RECORD_COLUMNS
from ecglens.core.params import ParamsSection, validate
from ecglens.core.workers import run_tasks
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.models.inference.fingerprints import fingerprint

TRAINING_KEY = "training_data"
VALIDATION_KEY = "validation_data"  # the records in a network's `validation_folds`, which are held out of training
CHECK_THE_UNIT = "check the unit"
_COLUMNS = ["database", "record", "patient", "label", "lead"]
_PIECE_S = 2  # long enough to hold a beat
_USUAL_PERCENTILES = (1, 99)
_USUAL_MILLIVOLTS = (0.2, 5.0)  # stands in for the amplitudes of a model that does not record them
_FAR_AMPLITUDE_RATIO = 3  # A wrong unit or gain is out by 10 or more, and a real ECG seldom by this much.
_FAR_RATE_RATIO = 5  # Resampling is harmless, but a recorder this different is likely to have other filters too.
_MIN_RATE_SHARE = 0.75  # A slower recording lacks frequencies that the model has learned from.
_N_FINGERPRINTED_LEADS = 2  # of each record, which keeps the file small. Of twelve leads, these are I and II.
_RECORDS_PER_TASK = 200
_MIN_RECORDS_FOR_WORKERS = 2000


class TrainingData(ParamsSection):
    """The key `training_data` or `validation_data` of `model.json`.

    `rates_hz` holds the lowest and highest sampling rate of the records, before resampling. `amplitudes` holds the
    1st and 99th percentile of `amplitude` over the records, in their unit. `fingerprints` is in Base64.
    """

    n_records: int
    rates_hz: list[float]
    amplitudes: list[float]
    fingerprints: str

    @property
    def fingerprint_bytes(self) -> bytes:
        """The concatenated fingerprints, as `is_among` takes them."""
        return base64.b64decode(self.fingerprints)


def training_data_of(card: Mapping[str, Any], key: str = TRAINING_KEY) -> TrainingData | None:
    """Return what a model's card says about its training data. Models of releases before 0.4 say nothing."""
    return validate(TrainingData, card[key], key) if key in card else None


def seen_fingerprints(card: Mapping[str, Any]) -> bytes:
    """Return the fingerprints of all records that trained or calibrated a model."""
    parts = [training_data_of(card, key) for key in (TRAINING_KEY, VALIDATION_KEY)]
    return b"".join(part.fingerprint_bytes for part in parts if part)


def amplitude(signals: np.ndarray, rate_hz: float) -> float:
    """Return the median peak-to-peak height of the 2 s pieces of leads × samples, without those that are flat."""
    length = max(1, min(round(_PIECE_S * rate_hz), signals.shape[1]))
    pieces = signals[:, : signals.shape[1] // length * length].reshape(-1, length)
    heights = np.fmax.reduce(pieces, axis=1) - np.fmin.reduce(pieces, axis=1)
    return float(np.median(heights[heights > 0])) if (heights > 0).any() else 0.0


def _measure_records(
    records: Sequence[tuple[RecordEntry, str]], channels: Sequence[str]
) -> list[tuple[float, float, list[bytes]]]:
    """Return the rate, amplitude and fingerprints of each record, given with the first lead that the study read."""
    measured = []
    for entry, lead in records:
        record = read_record(entry, [lead], other_leads=True)
        wanted = {name.casefold() for name in (lead, *channels)}
        signals = record.signals[[name.casefold() in wanted for name in record.leads]]
        prints = [fingerprint(signal, record.rate_hz) for signal in signals[:_N_FINGERPRINTED_LEADS]]
        measured.append((record.rate_hz, amplitude(signals, record.rate_hz), prints))
    return measured


def describe_training_data(
    rows: pd.DataFrame, recipe: Mapping[str, Any], raw: Path, key: str = TRAINING_KEY
) -> dict[str, Any]:
    """Return the entry that a model's card gains under `key`, or nothing if none of the records has a signal.

    `rows` are the rows of `segments.csv` to describe, and `raw` is the folder of the databases.
    """
    firsts = rows.drop_duplicates(RECORD_COLUMNS)
    records = [
        (RecordEntry(database, name, patient, raw.absolute() / database / name, label), lead)
        for database, name, patient, label, lead in firsts[_COLUMNS].itertuples(index=False)
    ]
    channels = recipe["segment"].get("channels", [])
    starts = range(0, len(records), _RECORDS_PER_TASK)
    tasks = [(records[start : start + _RECORDS_PER_TASK], channels) for start in starts]
    parts = run_tasks(_measure_records, tasks, "describing", here=len(records) < _MIN_RECORDS_FOR_WORKERS)
    with_signal = [(rate_hz, height, prints) for part in parts for rate_hz, height, prints in part if height]
    if not with_signal:
        return {}
    rates_hz, heights, prints = zip(*with_signal, strict=True)
    # Sorted, the fingerprints say nothing about which record each belongs to.
    sorted_prints = b"".join(sorted({one for own in prints for one in own}))
    described = TrainingData(
        n_records=len(records),
        rates_hz=[min(rates_hz), max(rates_hz)],
        amplitudes=[float(f"{height:.3g}") for height in np.percentile(heights, _USUAL_PERCENTILES)],
        fingerprints=base64.b64encode(sorted_prints).decode(),
    )
    return {key: described.model_dump()}


def _amplitude_warning(height: float, known: TrainingData | None) -> str | None:
    low, high = known.amplitudes if known else _USUAL_MILLIVOLTS
    if low / _FAR_AMPLITUDE_RATIO <= height <= high * _FAR_AMPLITUDE_RATIO:
        return None
    usual = "the training data's" if known else "that of an ECG in mV"
    return f"the amplitude, {height:.3g}, is far from {usual}, {low:g} to {high:g}: {CHECK_THE_UNIT}"


def _rate_warning(rate_hz: float, known: TrainingData | None, model_rate_hz: float) -> str | None:
    if known is None:
        is_too_slow = rate_hz < _MIN_RATE_SHARE * model_rate_hz
        return (
            f"the sampling rate, {rate_hz:g} Hz, is far below the model's, {model_rate_hz:g} Hz"
            if is_too_slow
            else None
        )
    low, high = known.rates_hz
    if max(_MIN_RATE_SHARE * min(low, model_rate_hz), low / _FAR_RATE_RATIO) <= rate_hz <= high * _FAR_RATE_RATIO:
        return None
    usual = f"{low:g}" if low == high else f"{low:g} to {high:g}"
    return f"the sampling rate, {rate_hz:g} Hz, is far from the training data's, {usual} Hz"


def unfamiliarity_warnings(
    known: TrainingData | None, signals: np.ndarray, rate_hz: float, model_rate_hz: float, *, reads_amplitude: bool
) -> list[str]:
    """Warn if raw leads × samples are far from a model's training data, or, if that is not `known`, from any ECG."""
    warnings = [
        _amplitude_warning(amplitude(signals, rate_hz), known) if reads_amplitude else None,
        _rate_warning(rate_hz, known, model_rate_hz),
    ]
    return [warning for warning in warnings if warning]
