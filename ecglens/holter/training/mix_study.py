"""Add training copies of a study's records to its rows, and put each copy into its patient's fold."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ecglens.core.device import device_jobs
from ecglens.core.fold_assignment import folds_by_name
from ecglens.core.workers import run_tasks
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.training.copies import MixContext, copy_records
from ecglens.holter.training.params import MixParams
from ecglens.segments.extraction import Batch
from ecglens.segments.params import ARTEFACT, NOISE, SegmentParams
from ecglens.segments.splits.fits import ALWAYS_TRAIN, FINAL, TRAINABLE
from ecglens.segments.splits.protocols import SplitParams

_LABELLED_RECORDS_PER_TASK = 60  # These recordings last only seconds.
_MIN_RECORDS_FOR_WORKERS = 50  # With fewer records, starting worker processes costs more than it saves.


def classes_of(segment: SegmentParams, mix: MixParams) -> list[str]:
    """Return the study's own classes, followed by those that only its copies have."""
    classes = list(segment.learned_classes)
    if segment.around == "windows" and NOISE not in classes:
        classes.append(NOISE)
    if mix.artefacts and ARTEFACT not in classes:
        classes.append(ARTEFACT)
    return classes


def mix_study(entries: Sequence[RecordEntry], context: MixContext) -> Iterator[Batch]:
    """Yield the table and the arrays of every copy: first those of annotated records, then those of labelled ones."""
    groups = [[entry] for entry in entries if not entry.label]
    labelled = [entry for entry in entries if context.mix.n_copies_of(entry)]
    for start in range(0, len(labelled), _LABELLED_RECORDS_PER_TASK):
        groups.append(labelled[start : start + _LABELLED_RECORDS_PER_TASK])
    tasks = [(group, context) for group in groups]
    in_this_process = len(entries) < _MIN_RECORDS_FOR_WORKERS
    # Every worker runs the detector, so on a GPU there must be no more workers than devices.
    for batches in run_tasks(copy_records, tasks, "mixing", here=in_this_process, n_jobs=device_jobs()):
        yield from batches


def folds_with_copies(table: pd.DataFrame, own_folds: pd.DataFrame, split: SplitParams, mix: MixParams) -> pd.DataFrame:
    """Extend a study's table of folds to the copies, which follow the study's own rows in `table`.

    A copy is never scored, and is held out together with its patient. The patients of `split.test` and
    `split.unseen` have no copies.
    """
    patients = table["patient"].iloc[len(own_folds) :]
    patient_folds = folds_by_name(patients, split.folds)
    columns = {
        "validation": patient_folds,
        "patient": ALWAYS_TRAIN if split.test else patient_folds,
        FINAL: ALWAYS_TRAIN,
        "scored": 0,
    }
    copy_folds = pd.DataFrame({name: columns[name] for name in own_folds.columns}, np.arange(len(patients)))
    folds = pd.concat([own_folds, copy_folds], ignore_index=True)
    if not mix.learn_noise_marked:
        folds[TRAINABLE] = np.where(table["noisy"], 0, 1)
    return folds
