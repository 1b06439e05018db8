"""Compare two models of one run of a study, on the predictions that the run left in `data/predictions`."""

from pathlib import Path

from ecglens.cli.comparison.changes import Change
from ecglens.cli.comparison.revisions import Revision, find_project_root
from ecglens.cli.comparison.studies import Comparison, ComparisonSection
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_table
from ecglens.core.params import not_one_of, validate
from ecglens.core.targets import kind_of_targets
from ecglens.evaluation.scores.params import EvaluateParams
from ecglens.evaluation.scores.study import Evaluation


def compare_models(study: str, old: str, new: str | None, folder: Path = Path()) -> Comparison:
    """Return the paired change from the model `old` to the model `new`, which is by default the headline model."""
    root = find_project_root(folder)
    work_tree, section_name = Revision(root, None), f"evaluate.{study}"
    if study not in work_tree.studies:
        raise EcglensError(f"--study: {not_one_of(study, work_tree.studies)}")
    params = validate(EvaluateParams, work_tree.params["evaluate"][study], section_name)
    path, run = root / "data" / "predictions" / f"{study}.csv", work_tree.study_run(study)
    if run is None or not path.is_file():
        raise EcglensError(f"{study} has no predictions or no scores here. Run `dvc repro` or `dvc pull` first")
    predictions, new = read_table(path), new or params.headline
    for model in (old, new):
        if model not in (models := list(predictions["model"].unique())):
            raise EcglensError(f"the model {not_one_of(model, models)}")
    evaluation = Evaluation(
        predictions[predictions["model"].isin([old, new])],
        params.model_copy(update={"headline": new, "baseline": old}),
        section_name,
        kind_of_targets(run.description),
    )
    columns = ["protocol", "measure", "baseline", "headline", "difference_low", "difference_high"]
    changes = [Change(*(row[key] for key in columns)) for row in evaluation.against_baseline().to_dict("records")]
    section = ComparisonSection(study, [], changes=changes, simulated=run.description["simulated"])
    if cause := work_tree.outdated.get(study):
        section.notes.append(f"The predictions are {cause}. Run `dvc repro`.")
    if not changes:
        section.notes.append("The two models were not tested under the same protocol.")
    elif study in (work_tree.params.get("train") or ()):
        section.notes.append("The intervals leave out the variance across seeds.")
    return Comparison(old, new, section.simulated, [section])
