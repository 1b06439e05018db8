"""The study that `ecglens import` designs, and what the command does to a project."""

import shutil

import numpy as np
import pytest

from ecglens.cli.importing import project as project_changes
from ecglens.datasets.listing import find_records
from ecglens.datasets.simulate import simulate_patient, write_record
from ecglens.importing import wfdb_writer
from ecglens.io.leads import array_lead
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import plan_segments
from ecglens.signals.scaling import SCALERS
from tests.support import cli, digests, load_yaml, run


@pytest.fixture(scope="module")
def empty_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("import") / "project"
    assert cli("init", folder, "--empty").exit_code == 0
    return folder


@pytest.fixture
def tracked_project(empty_project, tmp_path, monkeypatch):
    folder = shutil.copytree(empty_project, tmp_path / "project")
    monkeypatch.chdir(folder)
    (tmp_path / "ecgs").mkdir()
    return folder


@pytest.fixture
def project(tracked_project, monkeypatch):
    """A project in which `dvc add` is skipped, since it takes seconds."""
    monkeypatch.setattr(project_changes, "_dvc_add", lambda project, path: None)
    return tracked_project


def write_records(project, durations_s, kind="nsr", *, annotated=False):
    for number, seconds in enumerate(durations_s):
        simulation = simulate_patient(kind, seconds, 0, number)
        write_record(project.parent / "ecgs", f"r{number}", simulation if annotated else simulation._replace(marks=[]))


def import_table(project, flag, header, rows, *options):
    (project.parent / "table.csv").write_text("\n".join([header, *rows]))
    return cli("import", "../ecgs", "--name", "mine", flag, "../table.csv", *options)


def study_of(project, result):
    """Return the study's sections, and the table and signals of the segments that the pipeline cuts for it."""
    assert result.exit_code == 0, result.output
    params = load_yaml(project / "params.yaml")
    study = {section: params[section]["mine"] for section in ("segment", "split", "classify", "evaluate")}
    segment, entries = SegmentParams(**study["segment"]), find_records(project / "data" / "raw", ["mine"])
    plan = plan_segments(entries, segment, 0, "segment.mine")
    signals = np.concatenate([arrays["signals"] for _, arrays in cut_study(entries, plan, segment, 0)])
    return study, plan[plan["dropped"] == ""], signals


def test_a_short_record_is_kept_and_a_rare_label_is_reported(project):
    write_records(project, [6, *[10] * 20])
    rows = [f"r{number},{'rare' if number == 20 else ['AF', 'normal', 'AF'][number % 3]}" for number in range(21)]
    result = import_table(project, "--labels", "record,label", rows)

    study, segments, signals = study_of(project, result)
    assert signals.shape == (20, 2, 1000)
    assert "r0" in set(segments["record"])
    assert study["evaluate"].items() >= {"positive": "AF", "unit": "record"}.items()
    assert study["split"] == {"protocols": ["patient"], "given_folds": True}
    for text in ("needs 2 patients: rare", "padded with its last value (1): r0", "each record counts as a patient"):
        assert text in result.stdout


def test_several_labels_and_given_folds(project):
    write_records(project, [10] * 7)
    labels = ["A", "A;B", "B", "A|B", "A", "B", "C"]
    rows = [f"r{number},{label},{'test' if number < 3 else 'train'}" for number, label in enumerate(labels)]
    study, segments, _ = study_of(project, import_table(project, "--labels", "record,label,fold", rows))
    assert segments["label"].tolist() == ["A", "A;B", "B", "A;B", "A", "B", "(none)"]
    assert study["split"] == {"protocols": ["patient"], "given_folds": True, "test_folds": [1]}


def test_mixed_rates_and_leads_are_reported_and_all_records_are_used(project):
    write_records(project, [10, 10])
    for number in (2, 3):
        np.save(project.parent / "ecgs" / f"r{number}.npy", simulate_patient("nsr", 20, 0, number).signals[:, 0])
    result = import_table(project, "--labels", "record,label", ["r0,A", "r1,B", "r2,A", "r3,B"], "--rate", 500)

    study, segments, _ = study_of(project, result)
    assert len(segments) == len({entry.fold for entry in find_records(project / "data" / "raw", ["mine"])}) == 4
    assert study["segment"]["leads"] == ["MLII", "ECG"]
    for text in ("250 Hz in 2; 500 Hz in 2", "No lead is in every record", "only 4 patients"):
        assert text in result.stdout


@pytest.mark.parametrize(
    ("events", "options", "expected"),
    [
        (["0,40,AF", "60,120,sinus"], [], {"AF": 12, "sinus": 18}),
        (["0,40,AF"], [], {"AF": 12, "other": 24}),
        (["0,40,AF", "60,120,sinus"], ["--background", "sinus"], {"AF": 12, "sinus": 24}),
        (["4,12,VT", "16,24,VT", "40,80,sinus"], [], {"VT": 12, "sinus": 30}),
        ([f"{second},{second},{'NV'[second % 2]}" for second in range(2, 12)], [], {"N": 15, "V": 15}),
    ],
)
def test_events_give_windows_that_fit_them(project, events, options, expected):
    write_records(project, [120] * 3)
    rows = [f"r{number},{event}" for number in range(3) for event in events]
    result = import_table(project, "--events", "record,start_s,end_s,label", rows, *options)
    _, segments, _ = study_of(project, result)
    assert segments["label"].value_counts().to_dict() == expected


def test_annotated_records_give_a_study_of_beats_or_of_rhythms(project):
    write_records(project, [180] * 4, "arr", annotated=True)
    study, segments, _ = study_of(project, cli("import", "../ecgs", "--name", "mine"))
    assert study["segment"]["around"] == "beats"
    assert {"N", "V"} <= set(segments["label"])

    assert cli("import", "../ecgs", "--name", "rhythms", "--rhythms").exit_code == 0
    assert {"name": "N", "rhythms": ["N"]} in load_yaml(project / "params.yaml")["segment"]["rhythms"]["classes"]


@pytest.mark.parametrize(("n_rows", "classifier"), [(60, "cubic_svm"), (15_001, "logistic_regression")])
def test_segments_are_cut_back_exactly_and_scored_intra_patient(project, n_rows, classifier):
    signals, labels = np.random.default_rng(0).random((n_rows, 31), np.float32), np.sort(np.arange(n_rows) % 3)
    np.save("../beats.npy", np.column_stack([signals, labels]))
    result = cli("import", "../beats.npy", "--name", "mine", "--segments", "--rate", 125)

    study, segments, cut = study_of(project, result)
    np.testing.assert_allclose(cut[:, 0], signals, rtol=0, atol=1e-9)
    assert segments["label"].tolist() == labels.astype(str).tolist()
    assert study["split"]["protocols"] == ["random"]
    assert study["classify"]["classifiers"] == [classifier]
    assert "intra-patient" in result.stdout


@pytest.mark.parametrize(
    ("scaler", "said"), [("none", "fit mV"), ("minmax", "were scaled from 0 to 1"), ("zscore", "were z-scored")]
)
def test_scaled_segments_are_not_taken_for_millivolts(project, scaler, said):
    rng = np.random.default_rng(0)
    waves = np.sin(np.linspace(0, 20, 100) + rng.random((60, 1))) * rng.uniform(0.3, 0.8, (60, 1))
    np.savez("../beats.npz", X=SCALERS[scaler](waves), y=np.arange(60) % 2)
    result = cli("import", "../beats.npz", "--name", "mine", "--segments", "--rate", 125)
    assert said in result.stdout
    network = load_yaml(project / "params.yaml")["embed"]["mine"]["backbones"]["ecg"]
    assert network["in_millivolts"] == (scaler == "none")


def test_scaled_recordings_are_not_taken_for_millivolts(project):
    for number in range(4):
        signal = simulate_patient("nsr", 10, 0, number).signals.T
        np.savez(f"../ecgs/r{number}.npz", ecg=SCALERS["minmax"](signal)[0], fs=250)
    assert "The records were scaled from 0 to 1" in import_four_records(project).stdout
    assert not load_yaml(project / "params.yaml")["embed"]["mine"]["backbones"]["ecg"]["in_millivolts"]


@pytest.mark.parametrize("scaler", ["minmax", "zscore"])
def test_a_scaled_recording_is_recognised_when_it_is_read_in_pieces(tmp_path, monkeypatch, scaler):
    signal = SCALERS[scaler](simulate_patient("nsr", 1200, 0, 0).signals.T[:1])[0]
    whole = wfdb_writer.write_record(tmp_path / "whole", [array_lead("", signal, 250, "")], ["II"])
    monkeypatch.setattr(wfdb_writer, "_CHUNK_VALUES", 2**18)
    pieces = wfdb_writer.write_record(tmp_path / "pieces", [array_lead("", signal, 250, "")], ["II"])
    assert whole.scaling is not None and pieces.scaling == whole.scaling


def test_a_table_of_events_without_labels_is_not_blamed_on_the_files(project):
    write_records(project, [10, 10])
    result = import_table(project, "--events", "record,start_s,end_s,label", ["r0,0,5,", "r1,0,5,"])
    assert "without a label" in result.output and "another type" not in result.output


def import_four_records(project, labels="ABAB"):
    return import_table(project, "--labels", "record,label", [f"r{n},{label}" for n, label in enumerate(labels)])


@pytest.mark.parametrize(
    ("rare", "is_positive"),
    [("Normal sinus rhythm", False), ("non-AF", False), ("sinus tachycardia", True), ("not normal", True)],
)
def test_the_rarer_class_is_the_positive_one_unless_it_means_nothing_found(project, rare, is_positive):
    write_records(project, [10] * 5)
    assert import_four_records(project, ["AF", "AF", "AF", rare, rare]).exit_code == 0
    assert load_yaml(project / "params.yaml")["evaluate"]["mine"]["positive"] == (rare if is_positive else "AF")


def test_an_import_is_tracked_valid_and_not_overwritten(tracked_project):
    write_records(tracked_project, [10] * 4)
    sources = digests(tracked_project.parent, "ecgs")
    assert import_four_records(tracked_project).exit_code == 0
    status = run("git", "status", "--short", cwd=tracked_project).stdout
    assert {line[3:] for line in status.splitlines()} == {"data/raw/.gitignore", "data/raw/mine.dvc", "params.yaml"}
    assert cli("check").exit_code == 0
    assert digests(tracked_project.parent, "ecgs") == sources

    before = digests(tracked_project, ".")
    assert "already has 'mine'" in import_four_records(tracked_project).stderr
    assert digests(tracked_project, ".") == before


@pytest.mark.parametrize("fault", ["one label", KeyboardInterrupt(), OSError(28, "full")])
def test_a_failed_import_leaves_the_project_as_it_was(project, monkeypatch, fault):
    def fail_halfway(project, path):
        (project / f"{path}.dvc").write_text("outs:")
        (project / path).with_name(".gitignore").write_text("/mine\n")
        raise fault

    monkeypatch.setattr(project_changes, "_dvc_add", fail_halfway)
    write_records(project, [10] * 4)
    before = digests(project, ".")
    assert import_four_records(project, "AAAA" if fault == "one label" else "ABAB").exit_code in (1, 130)
    assert digests(project, ".") == before


@pytest.mark.parametrize("name", ["../up", "a.b", "2024", "mitdb", "ventricular", "detector"])
def test_an_unsafe_or_built_in_name_is_refused(project, name):
    result = cli("import", "../ecgs", "--name", name)
    assert result.exit_code == 1
    assert "--name" in result.stderr


def test_importing_a_tracked_folder_under_its_own_name_does_not_advise_deleting_it(project):
    (project / "data" / "raw" / "clinic").mkdir()
    (project / "data" / "raw" / "clinic.dvc").touch()
    result = cli("import", "data/raw/clinic", "--name", "clinic")
    assert "holds the source" in result.stderr and "dvc remove" not in result.stderr
