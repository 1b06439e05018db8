"""The results pages and charts, in projects of made-up predictions."""

import json
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from docs import tables as quotes
from ecglens.core.errors import EcglensError
from ecglens.evaluation.report.audits import rule_contributions
from ecglens.evaluation.report.notes import load_notes
from stages import report
from tests.evaluation.predictions import make_predictions, run_evaluate
from tests.support import ROOT

NOTES = {
    "paper": {
        "source": "Someone 2020",
        "published": 0.9,
        "caveat": "A caveat.",
        "summary_caveat": "A caveat, in short.",
    },
    "views": {"multiview_of": "paper"},
    "absent": {"about": "Never shown."},
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.yaml").write_text(json.dumps({"studies": NOTES}))
    return tmp_path


def with_accuracies(models, n_records=100):
    """Predictions in which each model gets the given percentages right, intra-patient and inter-patient."""
    parts = []
    for model, percentages in models.items():
        for protocol, percentage in zip(("random", "patient"), percentages, strict=True):
            table = make_predictions(n_records, per_record=1, multi_label=False, model=model, protocol=protocol)
            wrong = table["label"].map({"NORM": "MI", "MI": "CD", "CD": "NORM"})
            parts.append(
                table.assign(predicted=table["label"].where(table.index < percentage * n_records / 100, wrong))
            )
    return pd.concat(parts)


def add_paper(project, baseline=70, **options):
    run_evaluate(project, "paper", with_accuracies({"m": (85, 40), "plus_no_image": (95, baseline)}), **options)


def add_views(project, n_records=100, **options):
    models = {"view_trace/svm": (71, 31), "view_matrix/svm": (72, 32), "fused/svm": (88, 50), "combined/svm": (92, 60)}
    run_evaluate(project, "views", with_accuracies(models, n_records), headline="combined/svm", **options)


def summary(project):
    report.main()
    return (project / "docs/results.md").read_text()


def chart_text(path):
    return " ".join(" ".join(ElementTree.parse(path).getroot().itertext()).split())


def test_the_summary_sets_a_multiview_study_beside_its_paper(project):
    add_paper(project)
    add_views(project)
    page = summary(project)
    assert "| paper | Someone 2020 | accuracy | 90.0 | 85.0 / 40.0 | 92.0 / 60.0 | 95.0 / 70.0 |" in page
    assert "in 0 of 1 task. It falls short in paper (85.0 against 90.0)." in page
    assert "is still ahead of the multi-view recipe in paper (70.0 against 60.0)" in page
    assert "|\n\n> paper: A caveat, in short.\n" in page and "Never shown" not in page
    assert "published 90.0 reproduced 85.0 40.0 multi-view 92.0 60.0" in chart_text(project / "report/scores.svg")
    assert "trace alone 71.0 31.0 all images 88.0 50.0 images with descriptors 92.0 60.0" in chart_text(
        project / "report/views.svg"
    )
    html = (project / "report/index.html").read_text()
    assert html.count("<svg") == 2 and "is still ahead" in html


def test_a_baseline_that_is_behind_is_not_called_ahead(project):
    add_paper(project, baseline=55)
    add_views(project)
    page = summary(project)
    assert "is not ahead of the multi-view recipe in paper (55.0 against 60.0)" in page and "still ahead" not in page


@pytest.mark.parametrize(("alone", "is_named"), [(61, True), (59, False)])
def test_images_that_add_nothing_to_the_descriptors_are_named(project, alone, is_named):
    models = {"view_trace/svm": (71, 31), "descriptors/svm": (80, alone), "combined/svm": (92, 60)}
    run_evaluate(project, "views", with_accuracies(models), headline="combined/svm")
    assert (f"all features together in views ({alone}.0 against 60.0)" in summary(project)) == is_named


def test_studies_on_different_rows_are_not_ranked(project):
    add_paper(project)
    add_views(project, n_records=200)
    page = summary(project)
    assert "was tested on other segments" in page and "ahead" not in page


def test_a_multiview_study_alone_keeps_its_published_score(project):
    add_views(project)
    assert "| views | Someone 2020 | accuracy | 90.0 | 92.0 / 60.0 |" in summary(project)


def test_simulated_scores_never_stand_beside_published_ones(project):
    add_paper(project, simulated=True)
    add_views(project, simulated=True)
    assert "| paper (SIMULATED) | accuracy | 85.0 / 40.0 |" in summary(project)
    for name in ("docs/results.md", "docs/results/paper.md", "report/index.html", "report/scores.svg"):
        text = (project / name).read_text()
        assert "SIMULATED" in text and not re.search("Someone|A caveat|published", text)


def test_a_multi_label_study_leads_with_auroc_and_shows_its_pictures(project, monkeypatch):
    (project / "report.yaml").unlink()
    run_evaluate(project, "own", make_predictions(), unit="record", class_groups={"ill": {"exclude": ["NORM"]}})
    (project / "plots/own/errors.png").write_bytes(b"picture")
    auroc = json.loads((project / "metrics/own.json").read_text())["patient"]["auroc"]
    assert f"| own | macro AUROC | {100 * auroc:.1f} (" in summary(project)
    page = (project / "docs/results/own.md").read_text()
    assert "| protocol | records | patients |" in page and "| inter-patient | 80 | 40 |" in page
    assert ") over the ill." in page and "| ill | m | inter-patient | 2 | 80 |" in page
    assert "![The most confident errors](../../plots/own/errors.png)" in page
    monkeypatch.setattr(quotes, "DOCS", project / "docs")
    assert "| NORM | inter-patient |" in quotes.quoted("<!-- results: own / Each class -->\n")


def test_class_names_stay_text(project):
    name = "<b>a|[x](y)"
    table = make_predictions(multi_label=False).replace("MI", name).rename(columns={"score_MI": f"score_{name}"})
    run_evaluate(project, "own", table)
    report.main()
    assert r"| &lt;b>a\|[x]\(y) |" in (project / "docs/results/own.md").read_text()
    assert "<td>&lt;b&gt;a|[x](y)</td>" in (project / "report/index.html").read_text()


@pytest.mark.parametrize("params", ["seed: 0", "evaluate: {}\nreport: {}", "evaluate:\naudit:\nreport:"])
def test_a_project_without_studies_gets_a_page_that_says_so(project, params):
    add_paper(project)
    report.main()
    (project / "params.yaml").write_text(params)
    assert "no studies yet" in summary(project) and "no studies yet" in chart_text(project / "report/scores.svg")
    assert [path.name for path in (project / "docs/results").iterdir()] == [".gitkeep"]


def test_notes_in_params_replace_those_of_the_file(project):
    notes = load_notes({"report": {"studies": {"paper": {"published": 0.5}}}})
    assert (notes["paper"].published, notes["paper"].source, notes["views"].published) == (0.5, "", 0.5)


def test_a_fault_in_the_notes_names_the_file_and_the_key(project):
    (project / "report.yaml").write_text("studies: {paper: {published: 97.6}}")
    with pytest.raises(EcglensError, match=r"report\.yaml: studies\.paper\.published"):
        load_notes({})


def test_the_shipped_notes_pair_each_multiview_study_and_give_ptbxl_no_published_score():
    notes = load_notes({}, ROOT / "report.yaml")
    for name, own in notes.items():
        assert own.multiview_of == (name.removesuffix("_multiview") if name.endswith("_multiview") else None)
        assert own.multiview_of in (None, *notes)
    assert notes["ptbxl"].published is None and notes["ptbxl_multiview"].published is None


def test_the_table_of_rules_shows_only_scores_that_differ():
    rows = [("veto", "false_alarms", 2, 9, 3), ("veto", "f1", 0.8, 0.8, 3), ("idle", "f1", 0.8, 0.8, 0)]
    rules = pd.DataFrame(rows, columns=["rule", "score", "with_rule", "without_rule", "records_changed"])
    assert rule_contributions({"folds": rules}).to_numpy().tolist() == [
        ["veto", "folds", "3", "false VT/VF episodes", "2", "9"],
        ["idle", "all", "0", "no change", "", ""],
    ]


def test_the_pictures_of_a_study_with_several_labels_are_explained(project):
    run_evaluate(project, "own", make_predictions(), unit="record")
    for name in ("examples", "confusions", "errors"):
        (project / f"plots/own/{name}.png").write_bytes(b"picture")
    report.main()
    page, html = (project / "docs/results/own.md").read_text(), (project / "report/index.html").read_text()
    assert "largest error of any class" in page and "largest error of any class" in html
    assert "counts the records that have the row's label" in page and "Saliency" not in page


def test_a_study_of_one_label_names_its_baseline_and_explains_its_errors(project):
    add_paper(project)
    (project / "plots/paper/errors.png").write_bytes(b"picture")
    report.main()
    page = (project / "docs/results/paper.md").read_text()
    assert "| plus_no_image (the signal baseline) | 95.0 " in page
    assert "shows the recording around one error" in page and "score of the predicted class" in page
