"""Validate each section of `params.yaml` by itself, with the model that its stage uses."""

from pydantic import BaseModel

from ecglens.checks.parameters import CheckResult, Parameters
from ecglens.core.errors import EcglensError
from ecglens.core.params import Fault, SeedParams, check_name, did_you_mean, list_faults
from ecglens.datasets.catalogue import SIMULATED

# These sections have an entry for each database, study or audit.
SECTIONS_WITH_ENTRIES = (
    "fetch",
    "segment",
    "split",
    "encode",
    "embed",
    "select",
    "classify",
    "mix",
    "train",
    "evaluate",
    "validate",
    "audit",
)
_SINGLE_SECTIONS = ("detect", "ec57", "report")
_ALL_KEYS = (*SECTIONS_WITH_ENTRIES, *_SINGLE_SECTIONS, "chain", "ship", "seed", "data_note")


def model_of(section: str, entry: str = "") -> type[BaseModel]:
    """Import a section's model. Some of them load PyTorch, so a project pays only for the sections that it has."""
    match section:
        case "fetch" if entry == SIMULATED:
            from ecglens.datasets.simulate import SimulateParams

            return SimulateParams
        case "fetch":
            from ecglens.datasets.fetch import FetchParams

            return FetchParams
        case "segment":
            from ecglens.segments.params import SegmentParams

            return SegmentParams
        case "split":
            from ecglens.segments.splits.protocols import SplitParams

            return SplitParams
        case "encode":
            from ecglens.images.params import EncodeParams

            return EncodeParams
        case "embed":
            from ecglens.features.params import EmbedParams

            return EmbedParams
        case "select":
            from ecglens.features.entropy import SelectParams

            return SelectParams
        case "classify":
            from ecglens.models.classifiers.params import ClassifyParams

            return ClassifyParams
        case "mix":
            from ecglens.holter.training.params import MixParams

            return MixParams
        case "train":
            from ecglens.models.networks.params import TrainParams

            return TrainParams
        case "evaluate":
            from ecglens.evaluation.scores.params import EvaluateParams

            return EvaluateParams
        case "validate":
            from ecglens.models.inference.validation_params import ValidateParams

            return ValidateParams
        case "audit":
            from ecglens.holter.audit.params import AuditParams

            return AuditParams
        case "detect":
            from ecglens.holter.detector.training import DetectParams

            return DetectParams
        case "ec57":
            from ecglens.holter.audit.params import Ec57Params

            return Ec57Params
        case "report":
            from ecglens.evaluation.report.notes import ReportParams

            return ReportParams
    raise KeyError(section)


def _check_entries(params: Parameters, section: str) -> list[Fault]:
    entries = params.tree.get(section, {})
    if not isinstance(entries, dict):
        found = "empty" if entries is None else repr(entries)
        return [Fault(section, f"is {found}, but DVC needs a mapping. Write `{section}: {{}}` for no entries")]
    faults = []
    for name, value in entries.items():
        key = f"{section}.{name}"
        if not isinstance(name, str):
            faults.append(Fault(key, "a name must be text. Put it in quotes"))
            continue
        try:
            check_name(name)
        except ValueError as error:
            faults.append(Fault(key, str(error)))
        if "." in name:
            faults.append(Fault(key, "a name cannot contain '.', which separates the parts of a key"))
        faults += list_faults(model_of(section, name), value, key)
    return faults


def _check_report_notes(params: Parameters) -> list[Fault]:
    from ecglens.evaluation.report.notes import NOTES_FILE, load_notes

    try:
        load_notes({}, params.project / NOTES_FILE)
    except EcglensError as error:
        return [Fault(str(NOTES_FILE), str(error).removeprefix(str(params.project / NOTES_FILE)).lstrip(":., "))]
    return []


def check_sections(params: Parameters) -> CheckResult:
    """Return the faults that can be seen within one section."""
    result = CheckResult()
    seed = {"seed": params.tree["seed"]} if "seed" in params.tree else {}
    result.errors += list_faults(SeedParams, seed, "")
    if params.mapping("evaluate") and not isinstance(params.get("data_note"), str | int | float):
        result.errors.append(Fault("data_note", "must be a text for the titles of the plots, such as `real records`"))
    for section in SECTIONS_WITH_ENTRIES:
        result.errors += _check_entries(params, section)
    for section in _SINGLE_SECTIONS:
        if params.get(section) not in (None, {}):
            result.errors += list_faults(model_of(section), params.get(section), section)
    result.errors += _check_report_notes(params)
    # A team may add keys for its own stages, so only one that resembles a section is suspect.
    for key in params.mapping():
        if key not in _ALL_KEYS and (suggestion := did_you_mean(key, _ALL_KEYS)):
            result.warnings.append(Fault(key, f"no stage of ecglens reads this key.{suggestion}"))
    return result
