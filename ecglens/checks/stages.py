"""Check that every stage's inputs are made by another stage that the parameters define."""

from collections.abc import Iterator

from ecglens.checks.outputs import class_names
from ecglens.checks.parameters import Parameters, as_mapping
from ecglens.core.params import Fault, did_you_mean, not_one_of, parse_yaml
from ecglens.datasets.listing import databases_of

# A study with an entry in a key's section also needs an entry in each of the listed sections.
_NEEDED_SECTIONS = {
    "split": ("segment",),
    "encode": ("segment",),
    "embed": ("encode",),
    "select": ("embed", "split"),
    "classify": ("select", "evaluate"),
    "mix": ("segment", "split"),
    "train": ("segment", "split", "evaluate"),
    "evaluate": ("segment",),
}
_SECTION_THAT_MAKES = {"images": "encode", "features": "embed", "mixtures": "mix"}  # by the value of `reads`
_DETECTOR = "detector"


def _missing_entry(params: Parameters, key: str, study: str, section: str) -> Fault:
    suggestion = did_you_mean(study, params.mapping(section))
    return Fault(key, f"needs {section}.{study}, which does not exist.{suggestion}")


def _check_studies(params: Parameters) -> Iterator[Fault]:
    for section, needed_sections in _NEEDED_SECTIONS.items():
        for study in params.mapping(section):
            missing = [needed for needed in needed_sections if study not in params.mapping(needed)]
            if "segment" in missing:  # The name is probably misspelt, and one message is enough.
                missing = ["segment"]
            for needed in missing:
                yield _missing_entry(params, f"{section}.{study}", study, needed)

    for study in params.mapping("train"):
        maker = _SECTION_THAT_MAKES.get(str(params.get("train", study, "reads")))
        if maker and study not in params.mapping(maker):
            yield _missing_entry(params, f"train.{study}.reads", study, maker)
        if study in params.mapping("classify"):
            yield Fault(f"train.{study}", f"classify.{study} writes the same outputs. Keep only one of the two")

    trained = params.mapping("train") | params.mapping("classify")
    for study in params.mapping("evaluate"):
        if study in params.mapping("segment") and study not in trained:
            yield Fault(f"evaluate.{study}", f"needs train.{study} or classify.{study}, and neither exists")

    if not params.get("detect"):
        for study in params.mapping("mix"):
            yield Fault(f"mix.{study}", "needs the beat detector, but the section `detect` does not exist")


def _check_validations(params: Parameters) -> Iterator[Fault]:
    for name in params.mapping("validate"):
        key, study = f"validate.{name}", params.get("validate", name, "study")
        if name in params.mapping("evaluate"):
            yield Fault(key, f"evaluate.{name} writes the same metrics/{name}.json. Rename one of the two")
        if not isinstance(study, str):
            continue
        if study not in params.mapping("evaluate"):
            yield _missing_entry(params, f"{key}.study", study, "evaluate")
            continue
        if name in databases_of(params.strings("segment", study, "records")):
            yield Fault(key, f"segment.{study}.records reads this database, so it is not external to that study")
        classes = class_names(params, study)
        for theirs, ours in params.mapping("validate", name, "labels").items():
            if classes and isinstance(ours, str) and ours not in classes:
                yield Fault(f"{key}.labels.{theirs}", not_one_of(ours, classes))


def _saved_models(params: Parameters) -> list[str]:
    """Return the names under `models/` that a stage writes, or that the team has put there."""
    names = [*params.mapping("train"), *params.mapping("classify")]
    if params.get("detect"):
        names.append(_DETECTOR)
    names += [path.stem for path in sorted(params.project.glob("models/*.dvc"))]
    names += [path.parent.name for path in sorted(params.project.glob("models/[!.]*/model.json"))]
    return list(dict.fromkeys(names))


def _check_model_name(key: str, name: object, models: list[str]) -> Iterator[Fault]:
    if not models:
        yield Fault(key, f"names the model {name!r}, but the project has no models")
    elif name not in models:
        yield Fault(key, not_one_of(str(name), models))


def _default_chain(params: Parameters) -> dict[str, str]:
    """Return the model that the project's dvc.yaml gives each job of the chain by default."""
    path = params.project / "dvc.yaml"
    blocks = parse_yaml(path.read_bytes(), str(path)).get("vars", []) if path.is_file() else []
    chains = (as_mapping(as_mapping(block).get("chain")) for block in blocks)
    return {job.removeprefix("default_"): name for chain in chains for job, name in chain.items()}


def _check_chain_and_ship(params: Parameters) -> Iterator[Fault]:
    models = _saved_models(params)
    if not isinstance(params.tree.get("chain", {}), dict):
        yield Fault("chain", "must be a mapping from a job to a model, such as `{rhythm: holter_af}`")
    for job, name in params.mapping("chain").items():
        yield from _check_model_name(f"chain.{job}", name, models)
    if params.mapping("audit") or params.get("ec57"):
        for job, name in _default_chain(params).items():
            if job not in params.mapping("chain") and name not in models:
                yield Fault(
                    f"chain.{job}", f"`audit` and `ec57` need a model here, and the default {name!r} is missing"
                )

    shipped = params.tree.get("ship", [])
    if shipped == {}:
        return
    if not isinstance(shipped, list):
        yield Fault("ship", "must be a list of models. Write `ship: []` for none")
        return
    for name in shipped:
        yield from _check_model_name("ship", name, models)


def check_stage_inputs(params: Parameters) -> list[Fault]:
    """Return a fault for each study or model that one section needs and no section defines."""
    return [*_check_studies(params), *_check_validations(params), *_check_chain_and_ship(params)]
