"""Score the detector on whole records, with sleepecg's detector as a baseline."""

import pandas as pd
import sleepecg

from ecglens.datasets.database import AnnotatedRecord
from ecglens.evaluation.scores.bootstrap import bootstrap_counts, interval
from ecglens.holter.detector.ec57 import EXTRA, compare_beats
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ, detect_beats
from ecglens.models.networks.contextual import Detector
from ecglens.segments.augment.variants import clean_variants
from ecglens.signals.resampling import fill_gaps


def match_record(network: Detector, threshold: float, record: AnnotatedRecord) -> pd.DataFrame:
    """Run both detectors on a record's first lead, and compare their beats with the annotations."""
    lead = next(clean_variants(record, RATE_HZ, DENOISE))
    found = {
        "ecglens": (detect_beats(network, lead.signal, threshold)[0] / lead.ratio).round(),
        "sleepecg": sleepecg.detect_heartbeats(fill_gaps(record.signals[0]).astype(float), record.rate_hz),
    }
    tables = [
        compare_beats(record.annotations, peaks, record.rate_hz).assign(detector=key) for key, peaks in found.items()
    ]
    return pd.concat(tables).assign(
        database=record.entry.database, record=record.entry.name, patient=record.entry.patient
    )


def tally(pairs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Count missed and extra beats in each group of the columns `by`, and summarise the timing errors of the rest."""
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
    """Return the 95% bootstrap interval, over patients, of each detector's total of missed and extra beats."""
    errors = pairs.assign(error=pairs["error_ms"].isna()).groupby(["patient", "detector"])["error"].sum().unstack()
    low, high = interval(bootstrap_counts(errors.to_numpy(float))).round().astype(int)
    return pd.DataFrame({"errors_low": low, "errors_high": high}, errors.columns)
