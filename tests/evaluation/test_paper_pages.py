"""What a study's page and its model card say, in a project of made-up predictions."""

import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecglens.core.files import write_json, write_table
from ecglens.evaluation.card.model_card import MODEL_CARD, write_model_card
from ecglens.evaluation.pages.fonts import missing_font_warning
from ecglens.evaluation.plots.common import save_figure
from ecglens.evaluation.report.methods import describe_methods
from ecglens.evaluation.report.notes import StudyNotes
from ecglens.evaluation.report.study_results import StudyResults
from ecglens.evaluation.scores.cohort import Cohort
from ecglens.evaluation.scores.outputs import write_scores
from ecglens.evaluation.scores.params import EvaluateParams
from stages import report
from tests.evaluation.predictions import binary_predictions, make_predictions, run_evaluate
from tests.support import ROOT, load_yaml

HEADLINE, BASELINE = "selected/forest", "baseline/logistic_regression"
EVALUATE = {"headline": HEADLINE, "baseline": BASELINE, "positive": "AF", "unit": "record"}
CARD = {"study": "own", "simulated": False, "classes": ["AF", "N"], "leads": ["I"], "thresholds": [0.1, None]}
CARD["segment"] = {"around": "windows", "rate": 100, "length": 1000, "context": False}
CARD["operating_point"] = {"sensitivity": 0.95, "class": "AF"}
SECTIONS = {
    "segment": {
        "records": ["own"],
        "leads": ["I"],
        "rate": 100,
        "length": 1000,
        "denoise": "bandpass",
        "per_class": 900,
    }
    | {"classes": [{"name": "AF"}, {"name": "N"}]},
    "split": {"protocols": ["patient"], "folds": 2},
    "encode": {"size": 64, "views": {"trace": {"encodings": {"trace": {}}}, "fields": {"encodings": {"gasf": {}}}}},
    "embed": {"backbones": {"resnet18": {"model": "timm/resnet18.a1_in1k"}, "net": {"model": "ecg_network"}}},
    "select": {},
    "classify": {
        "estimators": {"forest": {"class": "sklearn.ensemble:ExtraTreesClassifier", "tune": {"max_depth": [2, 6]}}}
    },
}


def own_predictions(model=HEADLINE, noise=0.0, **options):
    table = binary_predictions(model=model, **options)
    scores = np.clip(table["score_AF"] + np.random.default_rng(1).normal(0, noise, len(table)), 0, 1)
    table = table.assign(
        score_AF=scores, score_N=1 - scores, threshold_AF=0.1, threshold_N=np.nan, fold=table.index % 2
    )
    return table.assign(tuned=table["fold"].map({0: '{"max_depth": 2}', 1: '{"max_depth": 6}'}))


def make_project(project):
    """A paper's study, and after it an imported one with covariates, a baseline and an external validation."""
    (project / "report.yaml").write_text("studies: {paper: {source: Someone 2020, published: 0.9}}")
    run_evaluate(project, "paper", make_predictions(n_records=12, multi_label=False))
    noises = {"view_trace/forest": 0.4, "images/forest": 0.2, "net/forest": 0.1, HEADLINE: 0, BASELINE: 0.5}
    table = pd.concat(own_predictions(*entry) for entry in noises.items())
    records = own_predictions()[["database", "record", "label"]]
    covariates = records.drop(columns="label").assign(age=20 + records.index % 60, sex=["F", "<M>"] * 150)
    (project / "data/lists").mkdir()
    (project / "models/own").mkdir(parents=True)
    write_table(project / "data/lists/covariates.own.csv", covariates)
    write_json(project / "models/own/model.json", CARD)
    run_evaluate(project, "own", table.assign(calibration_fallback="AF"), **EVALUATE)
    cohort = Cohort(records.assign(outcome=["kept"] * 298 + ["flat line"] * 2, segments=1), covariates)
    external = own_predictions(noise=0.3, protocol="external", seed=1)[:298]
    write_scores("site", external, EvaluateParams(**EVALUATE), CARD, cohort, validates="own")
    write_table(project / "metrics/site/warnings.csv", pd.DataFrame({"warning": ["3 of 298 records: no lead name"]}))
    params = json.loads((project / "params.yaml").read_text()) | {key: {"own": own} for key, own in SECTIONS.items()}
    write_json(project / "params.yaml", params | {"validate": {"site": {"study": "own", "labels": {"A": "AF"}}}})
    report.main()


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        make_project(folder)
    return folder


def shown(project, name, protocol, measure):
    return f"{100 * json.loads((project / f'metrics/{name}.json').read_text())[protocol][measure]:.1f}"


@pytest.mark.parametrize("name", ["docs/results.md", "report/index.html"])
def test_the_report_opens_with_the_imported_studys_result(project, name):
    page = (project / name).read_text()
    assert page.index(f"an AUROC of {shown(project, 'own', 'patient', 'auroc')}") < page.index("Someone 2020")


def test_an_external_score_stands_beside_its_studys(project):
    internal, external = shown(project, "own", "patient", "auroc"), shown(project, "site", "external", "auroc")
    (row,) = (line for line in (project / "docs/results.md").read_text().splitlines() if line.startswith("| own |"))
    assert f"| {internal} (" in row and f"| {external} (" in row and "on site" in row
    for name in ("own", "site"):
        page = (project / f"docs/results/{name}.md").read_text()
        assert re.search(rf"\| inter-patient \| 300 \| 300 \|.* {internal} ", page)
        assert re.search(rf"\| external: site \| 298 \| 298 \|.* {external} ", page)
    assert "| left out: flat line | 2 | 2 |" in page and "A was counted as AF" in page
    assert "> Warning: 3 of 298 records: no lead name." in page and "of 298 patients, the model has" in page


@pytest.mark.parametrize(
    "expected",
    [
        "| AF | inter-patient | sensitivity 95.0 |",
        "| max_depth | 2 | 6 |",
        "too few patients to calibrate AF",
        "assume that mix",
        "| sex | &lt;M> | 150 | 150 |",
        "| test | (all) | 300 | 300 | 300 | median 49.5 (34.75 to 64.25) |",
        "| ECG network alone | net/forest |",
        "read at 100 Hz and band-pass filtered from 0.5 to 40 Hz, and cut into windows of 10 s",
        "The 50% of the image features with the highest entropy",
        "A grid (max_depth = [2, 6]) was searched",
        "by 2-fold cross-validation (300 patients)",
        "- Platt 1999. ",
        "![Calibration curves](../../plots/own/curves/calibration.svg)",
    ],
)
def test_the_page_says_what_a_paper_needs(project, expected):
    assert expected in (project / "docs/results/own.md").read_text()


@pytest.mark.parametrize(
    ("name", "headline", "expected"),
    [
        ("ptbxl_full", "ecg_network", ["PTB-XL (Wagner et al. 2020), through PhysioNet", "NORM = 3"]),
        (
            "holter_beats",
            "full",
            ["classes N, S, V, F and Q", "Noise Stress Test", "other leads", "mean of the networks"],
        ),
        ("holter_vtvf", "full", ["VT/VF = 4", "output for noise counted as other", "simulated VT and VF"]),
        ("holter_af", "full", ["2007), only the annotations were used", "(Wagner et al. 2020) were also trained"]),
        ("ventricular_multiview", "view_trace/cubic_svm", ["drawn in the view trace."]),
    ],
)
def test_the_methods_name_all_that_a_built_in_study_reads_and_does(project, name, headline, expected):
    study = StudyResults.read("paper", project / "metrics", StudyNotes(), load_yaml(ROOT / "params.yaml"))
    text = describe_methods(replace(study, name=name, description=study.description | {"headline": headline})).text
    assert [phrase for phrase in expected if phrase not in text] == []


def test_an_operating_point_does_not_set_an_auroc_beside_a_published_accuracy(project):
    def measure(notes):
        study = StudyResults.read("own", project / "metrics", notes, json.loads((project / "params.yaml").read_text()))
        return study.measure, study.validations[0].measure

    assert measure(StudyNotes()) == ("auroc", "auroc")
    for protocol in ("random", "patient"):
        assert measure(StudyNotes(published=0.9, published_protocol=protocol)) == ("accuracy", "accuracy")


def test_a_class_of_few_patients_is_marked_and_has_no_interval(project):
    classes = pd.read_csv(project / "metrics/paper/classes.csv")
    assert classes["too_few_patients"].tolist() == (classes["patients"] < 5).tolist() and classes["patients"].min() < 5
    assert classes["sensitivity_low"].isna().tolist() == (classes["patients"] < 5).tolist()
    page = (project / "docs/results/paper.md").read_text()
    assert page.count(" † |") == classes["too_few_patients"].sum()
    assert not (project / "plots/paper/curves/calibration.svg").exists()


def test_names_in_any_script_stay_text_in_the_curves(tmp_path):
    name = "=心房<b>&\x01"
    table = binary_predictions().replace("AF", name).rename(columns={"score_AF": f"score_{name}"})
    run_evaluate(tmp_path, "own", table, positive=name)
    assert "=心房<b>& " in "".join(ElementTree.parse(tmp_path / "plots/own/curves/roc.svg").getroot().itertext())
    assert f",'{name}_true," in (tmp_path / "metrics/own/records.csv").read_text("utf-8")


# Matplotlib ships a font that has the first, though its default font does not. No common font has the second.
@pytest.mark.parametrize(("title", "font"), [("\U0001d400", None), ("\U00016ae0", "Noto Sans Bassa")])
def test_a_picture_uses_another_font_or_names_the_missing_one(tmp_path, title, font, recwarn):
    save_figure(Figure((2, 2)), title, tmp_path / "picture.png")
    warning = missing_font_warning(tmp_path / "picture.png")
    if font and not warning:
        pytest.skip("a font for this script is installed")
    assert (font in warning if font else not warning) and not [own for own in recwarn if "Glyph" in str(own.message)]


@pytest.mark.parametrize(
    ("entries", "expected"),
    [
        ({}, "no row of the training data"),
        ({"training_rows_kept": 1234, "estimator": {"class": "cubic_svm"}}, "the features of 1,234 training rows"),
        ({"estimator": {"class": "sklearn.svm:SVC"}}, "may keep the features and labels of any"),
    ],
)
def test_the_model_card_has_the_studys_scores_and_says_what_it_gives_away(project, tmp_path, entries, expected):
    write_json(tmp_path / "model.json", CARD | entries)
    table = own_predictions()
    write_model_card(tmp_path, table, table[:200], HEADLINE, "record")
    card = (tmp_path / MODEL_CARD).read_text()
    assert expected in card and "200 segments of 200 records" in card and "ecglens predict MODEL" in card
    assert f"| AF | {(table['label'] == 'AF').sum()} | {shown(project, 'own', 'patient', 'sensitivity')} (" in card
