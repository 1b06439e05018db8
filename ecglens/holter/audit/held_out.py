"""Choose, for each audited record, the classifiers that were not trained on its patient.

A saved classifier is an ensemble, whose member k was trained without the patients of fold k. A training record is
therefore scored by one member, and a test record by the whole ensemble. The detector is a single network, so it is
held out only from the records that `detect.records` does not name.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.fold_assignment import folds_by_name
from ecglens.datasets.catalogue import selects
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.analysis.chain import Models, load_models
from ecglens.holter.analysis.rules import Rules
from ecglens.models.inference.study_model import StudyModel


@cache
def _chain(folders: tuple[Path, ...]) -> Models:
    # These are the project's own models, so a network that the project defines may be imported.
    return load_models(folders, shipped_rhythm=False, rules=Rules(), allow_code=True)


@cache
def _member(model: StudyModel, number: int) -> StudyModel:
    return StudyModel(model.saved, number, allow_code=True)


def _was_trained_on(model: StudyModel, entry: RecordEntry) -> bool:
    card = model.saved.card
    if "trained_on" not in card or "members" not in card:
        raise EcglensError(
            f"audit cannot tell which patients {card['study']} was trained on. "
            f"Set `reads: mixtures` and `ensemble: true` under `train.{card['study']}`"
        )
    sources = card["trained_on"]
    is_included = selects([*sources["databases"], *sources["records"]], entry.database, entry.name)
    return is_included and not selects(sources["except"], entry.database, entry.name)


def _held_out(model: StudyModel, entry: RecordEntry) -> StudyModel:
    """Return the model itself for a test record, and otherwise the ensemble member that did not see the patient."""
    if not _was_trained_on(model, entry):
        return model
    return _member(model, int(folds_by_name([entry.patient], model.saved.card["members"])[0]))


def models_for(entry: RecordEntry, folders: Sequence[Path], rules: Rules) -> Models:
    """Return the chain of the models in `folders`, without any classifier trained on the record's patient."""
    models = _chain(tuple(folders))
    beats, windows = _held_out(models.beats, entry), _held_out(models.windows, entry)
    rhythm = _held_out(models.rhythm, entry) if models.rhythm else None
    return replace(models, beats=beats, windows=windows, quality=windows, rhythm=rhythm, rules=rules)


def is_test_record(entry: RecordEntry, folders: Sequence[Path]) -> bool:
    """Return whether none of the classifiers in `folders` was trained or validated on a record."""
    models = _chain(tuple(folders))
    classifiers = [model for model in (models.beats, models.windows, models.rhythm) if model is not None]
    return not any(_was_trained_on(model, entry) for model in classifiers)
