"""Check the names by which one section of a study refers to another: its headline, classes, inputs and protocols.

Where a name cannot be judged because the section that defines it is faulty, nothing is reported about the name.
"""

from collections.abc import Iterator
from contextlib import chdir

from ecglens.checks.outputs import array_names, class_names, classifier_models, segment_array_names, validated
from ecglens.checks.parameters import CheckResult, Parameters, as_mapping, as_strings
from ecglens.core.import_paths import import_path_fault, is_import_path
from ecglens.core.params import Fault, did_you_mean, not_one_of
from ecglens.core.targets import Targets, targets_of
from ecglens.datasets.listing import databases_of
from ecglens.images.sources import DESCRIBED_SOURCES
from ecglens.models.predictions.decision import DecisionParams

_DEFAULT_PROTOCOLS = ["random", "patient"]


def _not_among(key: str, names: list[str], choices: list[str] | None) -> Iterator[Fault]:
    """Yield a fault for each name that is not a choice, unless the choices are unknown."""
    if choices:
        yield from (Fault(key, not_one_of(name, choices)) for name in names if name not in choices)


def _scored_targets(params: Parameters, study: str) -> Targets | None:
    """Return the classes that remain once `report_as` has merged some of them into others."""
    classes = class_names(params, study)
    merged = params.mapping("train", study, "report_as")
    if classes is None or not all(name in classes for pair in merged.items() for name in pair):
        return None
    scored = list(dict.fromkeys(merged.get(name, name) for name in classes))
    return targets_of(params.mapping("segment", study) | {"classes": scored})


def _check_scoring(params: Parameters, study: str) -> Iterator[Fault]:
    from ecglens.models.classifiers.baseline import BASELINE_MODEL

    evaluate = validated(params, "evaluate", study)
    if evaluate is None:
        return
    models = list(params.mapping("train", study, "models")) or classifier_models(params, study)
    if evaluate.baseline not in (models or ()):  # A model that cannot be the headline can still be the baseline.
        if evaluate.baseline == BASELINE_MODEL and params.get("classify", study, "baseline") is not True:
            yield Fault(f"evaluate.{study}.baseline", f"needs `baseline: true` in classify.{study}")
        evaluate = evaluate.model_copy(update={"baseline": None})
    yield from evaluate.faults(_scored_targets(params, study), models, f"evaluate.{study}")


def _check_excused(params: Parameters, study: str) -> Iterator[Fault]:
    labels = [str(rule.get("name")) for rule in params.class_rules(study)]
    for label, predictions in params.mapping("evaluate", study, "excused").items():
        yield from _not_among(f"evaluate.{study}.excused", [label], labels)
        yield from _not_among(f"evaluate.{study}.excused.{label}", as_strings(predictions), class_names(params, study))


def _check_protocols(params: Parameters, study: str, name: str) -> Iterator[Fault]:
    from ecglens.models.networks.params import protocols_fault

    key = f"train.{study}.models.{name}.protocols"
    listed = params.get("train", study, "models", name, "protocols")
    if not isinstance(listed, list) or study not in params.mapping("split"):
        return
    available = params.strings("split", study, "protocols") or _DEFAULT_PROTOCOLS
    if cause := protocols_fault(listed, available, name == params.get("evaluate", study, "headline")):
        yield Fault(key, cause)


def _check_validation_folds(params: Parameters, study: str) -> Iterator[Fault]:
    """Yield a fault for each model that would hold out a tested fold, which would show only after its training."""
    train, split = validated(params, "train", study), validated(params, "split", study)
    if not (train and split and split.given_folds) or split.test:
        return
    for name, model in train.models.items():
        key, protocols = f"train.{study}.models.{name}", model.protocols or split.protocols
        held_out = train.fit_of(name, f"train.{study}").validation_folds
        tested = [fold for fold in held_out if fold in split.test_folds] if split.test_folds else held_out
        if tested and "patient" in protocols:
            advice = f"Set split.{study}.test_folds to other folds"
            yield Fault(key, f"`validation_folds` names fold {tested[0]}, which is tested. {advice}")
        elif held_out and "validation" in protocols:
            yield Fault(key, "`validation_folds` cannot go with the protocol `validation`, which tests those folds too")


def _check_network(params: Parameters, study: str, name: str, arrays: list[str] | None) -> Iterator[Fault]:
    key, model = f"train.{study}.models.{name}", params.mapping("train", study, "models", name)
    yield from _not_among(f"{key}.inputs", as_strings(model.get("inputs")), arrays)
    yield from _check_protocols(params, study, name)
    network = model.get("network")
    if isinstance(network, str) and is_import_path(network) and (cause := import_path_fault(network, params.project)):
        yield Fault(f"{key}.network", cause)


def _check_training(params: Parameters, study: str) -> Iterator[Fault]:
    section, train = f"train.{study}", params.mapping("train", study)
    arrays = array_names(params, study, str(train.get("reads")))
    for name in as_mapping(train.get("models")):
        yield from _check_network(params, study, name, arrays)
    yield from _check_validation_folds(params, study)

    classes, merged = class_names(params, study), as_mapping(train.get("report_as"))
    yield from _not_among(f"{section}.report_as", as_strings([*merged, *merged.values()]), classes)
    for key in ("odds", "class_weights"):
        yield from _not_among(f"{section}.{key}", list(as_mapping(train.get(key))), classes)

    selectors = params.strings("segment", study, "records")
    if train.get("reads") == "mixtures":
        selectors += params.strings("mix", study, "records")
    yield from _not_among(f"{section}.shares", list(as_mapping(train.get("shares"))), databases_of(selectors))


def _check_views(params: Parameters, study: str) -> Iterator[Fault]:
    arrays = segment_array_names(params, study)
    if arrays is None:
        return
    leads = params.strings("segment", study, "channels")
    for name in params.mapping("encode", study, "views"):
        key, view = f"encode.{study}.views.{name}", params.mapping("encode", study, "views", name)
        source = view.get("source")
        if source in DESCRIBED_SOURCES and source not in arrays:
            needs = "" if params.get("segment", study, "around") == "beats" else ", which needs `around: beats`"
            yield Fault(f"{key}.source", f"{source!r} is not computed. Add it to segment.{study}.describe{needs}")
        for lead in as_strings(view.get("channels")):
            if lead.casefold() not in map(str.casefold, leads):
                cause = f"{lead!r} is not in segment.{study}.channels, which has {', '.join(leads) or 'no leads'}."
                yield Fault(f"{key}.channels", cause + did_you_mean(lead, leads))


def _check_own_code(params: Parameters, section: str, study: str) -> Iterator[Fault]:
    if entry := validated(params, section, study):
        for key, import_path in entry.import_paths.items():
            if cause := import_path_fault(import_path, params.project):
                yield Fault(f"{section}.{study}.{key}", cause)


def _check_ecg_network(params: Parameters, study: str) -> Iterator[Fault]:
    from ecglens.features.params import input_fault

    embed, segment = validated(params, "embed", study), validated(params, "segment", study)
    if embed and segment:
        for name, backbone in embed.ecg_backbones.items():
            if cause := input_fault(backbone, segment.cut):
                yield Fault(f"embed.{study}.backbones.{name}", cause)


def _check_classifiers(params: Parameters, study: str) -> Iterator[Fault]:
    from ecglens.models.classifiers.params import descriptor_faults

    if (arrays := segment_array_names(params, study)) is not None:
        yield from descriptor_faults(params.strings("classify", study, "descriptors"), arrays, study)
    if classify := validated(params, "classify", study):
        missing_code = list(_check_own_code(params, "classify", study))
        with chdir(params.project):
            faults = missing_code or classify.estimator_faults(f"classify.{study}")
        yield from faults


def _check_covariates_are_read(params: Parameters, study: str) -> Iterator[Fault]:
    from ecglens.models.classifiers.feature_sets import SETS_WITH_DESCRIPTORS

    feature_set, _, classifier = str(params.get("evaluate", study, "headline")).partition("/")
    if params.strings("classify", study, "covariates") and feature_set not in SETS_WITH_DESCRIPTORS:
        advice = f"Set evaluate.{study}.headline to combined/{classifier}"
        yield Fault(f"classify.{study}.covariates", f"the headline model does not read them. {advice}")


def _check_against_targets(params: Parameters, section: str, study: str) -> Iterator[Fault]:
    entry, targets = validated(params, section, study), _scored_targets(params, study)
    if isinstance(entry, DecisionParams) and targets:
        yield from entry.faults(targets, params.get("evaluate", study, "positive"), f"{section}.{study}")


def _check_mixing(params: Parameters, study: str) -> Iterator[Fault]:
    from ecglens.holter.training.params import study_fault

    segment, split, mix = (validated(params, section, study) for section in ("segment", "split", "mix"))
    if segment and split and mix and (cause := study_fault(segment, split, mix)):
        yield Fault(f"mix.{study}", cause)


def check_studies(params: Parameters) -> CheckResult:
    """Return the faults that show only when the sections of a study are compared."""
    result = CheckResult()
    for study in params.mapping("encode"):
        result.errors += [*_check_views(params, study), *_check_own_code(params, "encode", study)]
    for study in params.mapping("embed"):
        result.errors += [*_check_ecg_network(params, study), *_check_own_code(params, "embed", study)]
    for study in params.mapping("classify"):
        result.errors += [*_check_classifiers(params, study), *_check_against_targets(params, "classify", study)]
        result.warnings += _check_covariates_are_read(params, study)
    for study in params.mapping("mix"):
        result.errors += _check_mixing(params, study)
    for study in params.mapping("train"):
        result.errors += [*_check_training(params, study), *_check_against_targets(params, "train", study)]
    for study in params.mapping("evaluate"):
        result.errors += _check_scoring(params, study)
        result.warnings += _check_excused(params, study)  # An unknown name there excuses nothing, and stops nothing.
    return result
