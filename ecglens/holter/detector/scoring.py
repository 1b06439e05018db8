"""Score the detector on whole records, beside sleepecg's."""

import pandas as pd
import sleepecg

from ecglens.datasets.database import AnnotatedRecord
from ecglens.evaluation.scores.metrics import bootstrap_counts, interval
from ecglens.holter.detector.ec57 import EXTRA, compare_beats
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.models.networks.contextual import Detector
from ecglens.segments.augment.variants import clean_variants
from ecglens.signals.resampling import fill_gaps


def match_record(network: Detector, threshold: float, record: AnnotatedRecord) -> pd.DataFrame:
    view = next(clean_variants(record, RATE_HZ, DENOISE))
    found = {
        "ecglens": (detect_beats(network, view.signal, threshold)[0] / view.ratio).round(),
        "sleepecg": sleepecg.detect_heartbeats(fill_gaps(record.signals[0]).astype(float), record.rate_hz),
    }
    tables = [
        compare_beats(record.annotations, peaks, record.rate_hz).assign(detector=key) for key, peaks in found.items()
    ]
    return pd.concat(tables).assign(
        database=record.entry.database, record=record.entry.name, patient=record.entry.patient
    )


def tally(pairs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Missed and extra beats, and the timing error of the matched ones."""
    extra = pairs["label"] == EXTRA
    missed = pairs["error_ms"].isna() & ~extra
    counts = pairs[by].assign(
        beats=~extra,
        missed=missed,
        extra=extra,
        v_beats=pairs["label"] == "V",
        v_missed=missed & (pairs["label"] == "V"),
    )
    errors = pairs[by].assign(error=pairs["error_ms"].abs()).groupby(by)["error"]
    return (
        counts.groupby(by).sum().assign(mean_error_ms=errors.mean(), p95_error_ms=errors.quantile(0.95)).reset_index()
    )


def error_intervals(pairs: pd.DataFrame) -> pd.DataFrame:
    """For each detector, the 95% bootstrap interval over patients of its missed and extra beats together."""
    errors = pairs.assign(error=pairs["error_ms"].isna()).groupby(["patient", "detector"])["error"].sum().unstack()
    low, high = interval(bootstrap_counts(errors.to_numpy(float))).round().astype(int)
    return pd.DataFrame({"errors_low": low, "errors_high": high}, errors.columns)
