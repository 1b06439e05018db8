"""Refuse a study that uses the shipped ECG network and is tested on records that the network was trained on."""

from collections.abc import Iterator, Sequence

from ecglens.checks.parameters import Parameters, as_mapping
from ecglens.core.params import Fault
from ecglens.datasets.catalogue import CATALOGUE, PTB_XL, published_name, selects
from ecglens.datasets.listing import RecordEntry, databases_of
from ecglens.features.entropy import ECG_NETWORK

_TRAINING_FOLDS = range(1, 9)


def _network_keys(params: Parameters, study: str) -> list[str]:
    """Return the keys of the study's backbones that are the ECG network."""
    backbones = params.mapping("embed", study, "backbones")
    names = [name for name, backbone in backbones.items() if as_mapping(backbone).get("model") == ECG_NETWORK]
    return [f"embed.{study}.backbones.{name}" for name in names]


def _scored_entries(params: Parameters, study: str, entries: Sequence[RecordEntry]) -> Sequence[RecordEntry]:
    """Return the records that some protocol scores. Only `patient`, with a declared test set, spares any."""
    split = params.mapping("split", study)
    if split.get("protocols") != ["patient"]:
        return entries
    if test := params.strings("split", study, "test"):
        tested = {entry.patient for entry in entries if selects(test, entry.database, entry.name)}
        return [entry for entry in entries if entry.patient in tested]
    if (test_folds := split.get("test_folds")) and isinstance(test_folds, list):
        return [entry for entry in entries if entry.fold in test_folds]
    return entries


def _leak(params: Parameters, study: str, seen: RecordEntry) -> Iterator[Fault]:
    if published_name(seen.database) == PTB_XL:
        example = f"those folds of {seen.database}"
        way_out = f"set split.{study} to `{{protocols: [patient], given_folds: true, test_folds: [10]}}`"
    else:
        example = f"records of theirs, such as {seen.database}/{seen.name}"
        way_out = "test only on other records"
    cause = (
        f"the ECG network was trained on PTB-XL's folds 1 to 8, and this study is tested on {example}, so its scores "
        f"would be too high. Remove this backbone, or {way_out}"
    )
    return (Fault(key, cause) for key in _network_keys(params, study))


def _is_seen(entry: RecordEntry) -> bool:
    if published_name(entry.database) == PTB_XL and entry.fold is not None:
        return entry.fold in _TRAINING_FOLDS
    if entry.database in CATALOGUE and published_name(entry.database) != PTB_XL:
        return False
    from ecglens.models.networks.seen_records import is_seen  # It is slow to import, and only a team's data needs it.

    return is_seen(entry)


def leaks_among_records(params: Parameters, study: str, entries: Sequence[RecordEntry]) -> list[Fault]:
    """Return a fault for each ECG backbone of a study, if the network was trained on one of its scored records."""
    if not _network_keys(params, study):
        return []
    seen = next(filter(_is_seen, _scored_entries(params, study, entries)), None)
    return list(_leak(params, study, seen)) if seen else []


def leaks_in_parameters(params: Parameters, study: str) -> list[Fault]:
    """Return the faults of `leaks_among_records` that show before PTB-XL is fetched.

    One made-up record stands for each training fold. A selector that names single records matches none of them, and
    is judged once the records are there.
    """
    selectors, excluded = params.strings("segment", study, "records"), params.strings("segment", study, "exclude")
    for database in databases_of(selectors):
        fetched = params.get("fetch", database)
        if (
            published_name(database) != PTB_XL
            or fetched is None
            or isinstance(as_mapping(fetched).get("records"), list)
        ):
            continue
        names = {fold: f"fold{fold:02}/00000_lr" for fold in _TRAINING_FOLDS}
        stand_ins = [
            RecordEntry(database, name, name, params.project, fold=fold)
            for fold, name in names.items()
            if selects(selectors, database, name) and not selects(excluded, database, name)
        ]
        if scored := _scored_entries(params, study, stand_ins):
            return list(_leak(params, study, scored[0]))
    return []
