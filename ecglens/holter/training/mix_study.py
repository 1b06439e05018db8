"""Add the copies of a study's records to its rows, each in the folds of its patient."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.workers import run_tasks
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.detector.peaks import DENOISE, RATE_HZ
from ecglens.holter.training.copies import MixParams, Piece, Recipe, copy_records
from ecglens.segments.params import ARTEFACT, NOISE, SegmentParams
from ecglens.segments.splits.fits import ALWAYS_TRAIN, FINAL
from ecglens.segments.splits.fold_assignment import folds_by_name
from ecglens.segments.splits.protocols import SplitParams

_LABELLED_AT_ONCE = 60  # They are short.


def check_study(segment: SegmentParams, split: SplitParams, mix: MixParams, name: str) -> None:
    faults = {
        f"its study must have `context: true`, `rate: {RATE_HZ}` and `denoise: {DENOISE}`": not (
            segment.context and (segment.rate, segment.denoise) == (RATE_HZ, DENOISE)
        ),
        "its study's split must have `by_name: true`, and no protocol `random`": not split.by_name
        or "random" in split.protocols,
        "`impostors` are for a study of windows": mix.impostors and segment.around == "beats",
        "`artefacts` are for a study of beats": mix.artefacts and segment.around == "windows",
        "`timing_copies` are for a study that needs no signal": mix.timing_copies and segment.needs_signal,
        "`records` needs `labels`, which says how often to copy a record with each label": mix.records
        and not mix.labels,
    }
    if fault := next((text for text, found in faults.items() if found), None):
        raise EcglensError(f"{name}: {fault}")


def classes_of(segment: SegmentParams, mix: MixParams) -> list[str]:
    added = [NOISE] * (segment.around == "windows") + [ARTEFACT] * mix.artefacts
    return list(dict.fromkeys([*segment.learned_classes, *added]))


def mix_study(entries: Sequence[RecordEntry], recipe: Recipe) -> Iterator[Piece]:
    labelled = [entry for entry in entries if recipe.mix.labels.get(entry.label)]
    groups = [[entry] for entry in entries if not entry.label]
    groups += [labelled[start : start + _LABELLED_AT_ONCE] for start in range(0, len(labelled), _LABELLED_AT_ONCE)]
    for pieces in run_tasks(copy_records, [(group, recipe) for group in groups], "mixing", here=len(entries) < 50):
        yield from pieces


def folds_of_copies(patients: pd.Series, split: SplitParams, columns: pd.Index) -> pd.DataFrame:
    """No copy is of a test patient, and none is ever scored."""
    by_name = folds_by_name(patients, split.folds)
    folds = {
        "validation": by_name,
        "patient": ALWAYS_TRAIN if split.test else by_name,
        FINAL: ALWAYS_TRAIN,
        "scored": 0,
    }
    return pd.DataFrame({column: folds[column] for column in columns}, np.arange(len(patients)))
