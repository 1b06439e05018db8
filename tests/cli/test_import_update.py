"""`ecglens import` over time: test sets, updates, external validation, and imports that overlap or are killed."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecglens.cli.importing import project as project_changes
from ecglens.cli.project.yaml_editor import edit_params
from ecglens.importing import record_names
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.leads import array_lead
from tests.support import cli, digests, load_yaml, run, set_params

MIRROR = Path(os.environ["PHYSIONET_MIRROR"]).resolve() if os.environ.get("PHYSIONET_MIRROR") else None


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("update")
    assert cli("init", folder / "project", "--empty").exit_code == 0
    for number in range(40):
        values = np.random.default_rng(number).normal(0, 0.3, 400)
        write_record(folder / "ecgs" / f"r{number:02}", [array_lead("", values, 100, "mV")], ["II"])
    return folder


def write_pointer(project, path):
    if not (pointer := project / f"{path}.dvc").exists():
        pointer.write_text("outs: []\n")


@pytest.fixture(autouse=True)
def project(template, tmp_path, monkeypatch):
    """A project beside 40 recordings. `dvc add` takes seconds, so only its pointer file is written."""
    shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setattr(project_changes, "_dvc_add", write_pointer)
    return tmp_path / "project"


def labels(numbers, names=("AF", "sinus")):
    """Label records so that each patient has two, of one class."""
    table = pd.DataFrame({"record": [f"r{number:02}" for number in numbers], "patient": np.array(numbers) // 2})
    return table.assign(label=[names[patient % 2] for patient in table["patient"]], age=table["patient"] + 40)


def import_labels(table, *options, name="mine", exit_code=0):
    table.to_csv("../labels.csv", index=False)
    result = cli("import", "../ecgs", "--name", name, "--labels", "../labels.csv", *options)
    assert result.exit_code == exit_code, result.output
    return result


def stored(name="mine"):
    tables = [pd.read_csv(f"data/raw/{name}/{table}.csv", index_col="record") for table in ("patients", "labels")]
    return pd.concat(tables, axis=1)


def write_last_run(segments, folds):
    for path, table in (("segments/mine/segments.csv", segments), ("splits/mine/folds.csv", folds)):
        Path("data", path).parent.mkdir(parents=True)
        table.to_csv(Path("data", path), index=False)


def test_a_share_of_the_patients_is_set_aside():
    import_labels(labels(range(40)), "--test-share", 0.2)
    split, table = load_yaml(Path("params.yaml"))["split"]["mine"], stored()
    assert split == {"protocols": ["patient", "validation"], "given_folds": True, "test_folds": [6]}
    assert table[table["fold"] == 6]["label"].value_counts().to_dict() == {"AF": 4, "sinus": 4}
    assert table.groupby("patient")["fold"].nunique().max() == 1


def test_the_record_of_an_import_adds_up():
    table = labels([*range(36), 98])
    table.loc[0, "label"] = "rare"
    Path("../ecgs/r01.dat").unlink()
    import_labels(table)
    record = json.loads(Path("data/raw/mine/import.json").read_text())
    assert (record["n_found"], record["n_imported"], record["n_patients"]) == (40, 35, 18)
    assert [(own["unit"], own["count"]) for own in record["left_out"]] == [("row", 1), ("record", 1), ("record", 4)]
    assert record["not_in_study"][0]["names"] == ["r00"]


def test_an_update_keeps_the_settings_pseudonyms_and_folds(project):
    import_labels(labels(range(5, 30)), "--covariate", "age", "--test-share", 0.2)
    set_params(project, {"select.mine.keep": 0.25})
    before, params = stored(), Path("params.yaml").read_bytes()

    table = labels([*range(28), *range(30, 40)])
    table["fold"] = table["patient"] % 2  # The test set of --test-share wins over these, as it would have at first.
    table.loc[10:14, "label"] = table["label"].map({"AF": "sinus", "sinus": "AF"})
    summary = import_labels(table, "--update").stdout

    after, kept = stored(), before.index[:-2]
    assert Path("params.yaml").read_bytes() == params
    pd.testing.assert_frame_equal(after.loc[kept, ["patient", "fold"]], before.loc[kept, ["patient", "fold"]])
    assert after.loc["r04", ["patient", "fold"]].tolist() == before.loc["r05", ["patient", "fold"]].tolist()
    assert not set(after.loc["r30":, "patient"]) & set(before["patient"])
    assert len(pd.read_csv("data/raw/mine/covariates.csv")["age"]) == 38
    for text in ("15 added: r00", "2 removed: r28, r29", "5 relabelled: r10 (sinus to AF)"):
        assert text in summary


def test_an_update_of_an_earlier_release_keeps_its_pseudonyms_and_the_folds_of_its_last_run(project):
    import_labels(labels(range(10, 30)))
    before = stored().assign(fold=np.arange(20) // 4 + 1)
    Path("data/raw/mine/import.json").unlink()
    before[["label"]].to_csv("data/raw/mine/labels.csv")
    with edit_params(project) as params:
        params.set(("split", "mine"), {"protocols": ["patient"], "folds": 5})
    write_last_run(before.reset_index(), pd.DataFrame({"patient": before["fold"] - 1}))

    import_labels(labels(range(40)), "--update")
    pd.testing.assert_frame_equal(stored().loc[before.index], before)
    assert load_yaml(project / "params.yaml")["split"]["mine"]["given_folds"]


def test_an_update_keeps_the_folds_that_a_study_without_stored_ones_last_ran_with(project):
    signals, names = np.random.default_rng(0).random((40, 20)), np.arange(40) % 2
    np.savez("../beats.npz", X=signals[:30], y=names[:30], fs=100)
    assert cli("import", "../beats.npz", "--name", "mine", "--segments").exit_code == 0
    last_run = pd.read_csv("data/raw/mine/segments.csv").assign(random=np.arange(30) // 6)
    write_last_run(last_run, last_run[["random"]])

    np.savez("../beats.npz", X=signals[::-1], y=names[::-1], fs=100)
    assert "10 added" in cli("import", "../beats.npz", "--name", "mine", "--segments", "--update").stdout
    folds = stored().loc[pd.read_csv("data/raw/mine/segments.csv")["record"], "fold"].tolist()
    assert folds[::-1][:30] == (last_run["random"] + 1).tolist()
    assert load_yaml(project / "params.yaml")["split"]["mine"]["given_folds"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"label": "AF;sinus"}, "several labels"), ({"fold": ["test"] * 10 + ["train"] * 10}, "would train on")],
)
def test_an_update_that_the_study_would_misread_changes_nothing(project, change, message):
    import_labels(labels(range(20)))
    before = digests(project, ".")
    assert message in import_labels(labels(range(20)).assign(**change), "--update", exit_code=1).stderr
    assert digests(project, ".") == before


def test_a_database_for_validation_gets_no_study_and_its_labels_must_match():
    import_labels(labels(range(20)))
    theirs = labels(range(20, 40), ("af", "N"))
    error = import_labels(theirs, "--validate", "mine", name="other", exit_code=1).stderr
    assert "no class matches N" in error and "AF, sinus" in error and "--map-label" in error

    import_labels(theirs, "--validate", "mine", "--map-label", "N=sinus", name="other")
    import_labels(theirs[:2], "--update", name="other")
    params = load_yaml(Path("params.yaml"))
    assert params["validate"] == {"other": {"study": "mine", "labels": {"N": "sinus"}}}
    assert "other" not in params["segment"]
    assert stored("other")["label"].tolist() == ["af", "af"]


def test_the_ecg_network_is_left_out_for_records_of_ptb_xl():
    table = labels(range(20))
    import_labels(table)
    Path("../ecgs/r00.hea").rename("../ecgs/00001_lr.hea")
    table.loc[0, "record"] = "00001_lr"
    assert "trained on PTB-XL, and 00001_lr" in import_labels(table, name="public").stdout
    embed = load_yaml(Path("params.yaml"))["embed"]
    assert ["ecg" in embed[name]["backbones"] for name in ("mine", "public")] == [True, False]


@pytest.mark.skipif(not MIRROR, reason="needs PHYSIONET_MIRROR")
def test_ptb_xl_is_recognised_among_unnamed_segments():
    headers = sorted(MIRROR.glob("ptb-xl/*/records100/00000/*.hea"))[:202]
    signals = [wfdb.rdrecord(header.with_suffix("")).p_signal for header in headers]
    np.savez("../all.npz", X=signals, y=np.arange(len(signals)) % 2, fs=100)
    result = cli("import", "../all.npz", "--name", "mine", "--segments")
    assert "trained on PTB-XL" in result.stdout, result.output


def test_a_second_import_of_the_same_name_is_refused_and_disturbs_nothing(project):
    with project_changes.draft_folder(project, "mine") as draft:
        (draft / "r00.dat").touch()
        assert "already running" in import_labels(labels(range(20)), exit_code=1).stderr
        assert (draft / "r00.dat").exists()


DIE_IN_DVC_ADD = """
import os, signal, sys
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may be running under nohup.
from ecglens.cli.importing import project
from ecglens.cli.import_data import import_data
project._dvc_add = lambda *_: os.kill(os.getpid(), int(sys.argv[1]))
import_data(sys.argv[2:])
"""


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize(
    ("signal_name", "options"), [("SIGKILL", []), ("SIGKILL", ["--update"]), ("SIGHUP", ["--update"])]
)
def test_a_killed_import_shows_git_no_recording_and_can_be_repeated(project, signal_name, options):
    if options:
        import_labels(labels(range(20)))
    before = digests(project, "data")
    labels(range(24)).to_csv("../labels.csv", index=False)
    arguments = [str(int(getattr(signal, signal_name))), "../ecgs", "--name", "mine", "--labels", "../labels.csv"]
    assert subprocess.run([sys.executable, "-c", DIE_IN_DVC_ADD, *arguments, *options], check=False).returncode

    assert ".dat" not in run("git", "add", "--all", "--dry-run", cwd=project).stdout
    assert (digests(project, "data") == before) == (signal_name == "SIGHUP")
    assert ("4 added" in import_labels(labels(range(24)), *options).stdout) == bool(options)
    assert len(stored()) == 24


@pytest.mark.parametrize("is_numbered", [False, True])
def test_an_update_knows_files_whose_names_wfdb_cannot_hold(monkeypatch, is_numbered):
    table = labels(range(12))
    table["record"] = names = [f"心电{chr(0x4E00 + number)}" for number in range(10)] + ["a 1", "a_1"]
    for number, name in enumerate(names):
        Path(f"../ecgs/r{number:02}.hea").rename(f"../ecgs/{name}.hea")
    numbered = dict(zip(names[1:], ["record", *(f"record-{n}" for n in range(2, 10)), "a_1", "a_1-2"], strict=True))
    with monkeypatch.context() as patch:
        if is_numbered:  # as earlier releases named them
            patch.setattr(record_names.RecordNames, "choose", lambda self, path, _: numbered[Path(path).stem])
        import_labels(table[1:])
    before, samples = stored(), {path: path.read_bytes() for path in Path("data/raw/mine").glob("*.dat")}

    assert "1 added" in import_labels(table, "--update").stdout
    pd.testing.assert_frame_equal(stored().loc[before.index], before)
    assert {path: path.read_bytes() for path in samples} == samples

    shutil.copy("../ecgs/r30.hea", f"../ecgs/{names[3]}.hea")
    result = import_labels(table, "--update", exit_code=int(is_numbered))
    assert ("earlier record-3" if is_numbered else "1 with other samples") in result.output


def test_an_update_adds_a_covariate_to_the_earlier_ones():
    table = labels(range(20)).assign(bmi=25)
    import_labels(table, "--covariate", "age")
    import_labels(table, "--update", "--covariate", "bmi", "--covariate", "Age")
    assert set(pd.read_csv("data/raw/mine/covariates.csv")) == {"record", "age", "bmi"}


def test_an_update_does_not_delete_edits_that_dvc_has_not_saved(project):
    import_labels(labels(range(20)))
    Path("data/raw/mine.dvc").unlink()
    run(sys.executable, "-m", "dvc", "add", "data/raw/mine", cwd=project)
    import_labels(labels(range(20)), "--update")
    edited = Path("data/raw/mine/labels.csv")
    edited.write_text(text := edited.read_text().replace("AF", "sinus", 1))
    assert "DVC has not saved" in import_labels(labels(range(20)), "--update", exit_code=1).stderr
    assert edited.read_text() == text


def test_an_update_may_repeat_the_test_share_but_not_change_it():
    import_labels(labels(range(30)), "--test-share", 0.2)
    import_labels(labels(range(32)), "--update")
    import_labels(labels(range(40)), "--update", "--test-share", 0.2)
    assert "change its share" in import_labels(labels(range(40)), "--update", "--test-share", 0.3, exit_code=1).stderr


def test_an_update_is_refused_if_the_folds_of_the_last_run_are_missing():
    np.savez("../beats.npz", X=np.random.default_rng(0).random((30, 20)), y=np.arange(30) % 2, fs=100)
    command = ["import", "../beats.npz", "--name", "mine", "--segments"]
    assert cli(*command).exit_code == 0
    Path("dvc.lock").write_text("stages: {split@mine: {outs: [{path: data/splits/mine}]}}")
    assert "dvc pull" in cli(*command, "--update").stderr
    Path("dvc.lock").unlink()
    assert cli(*command, "--update").exit_code == 0


def test_an_update_remembers_the_column_of_patients():
    import_labels(labels(range(21)).rename(columns={"patient": "who"}), "--patient-column", "who")
    import_labels(labels(range(22)).rename(columns={"patient": "who"}), "--update")
    assert stored().loc["r21"].tolist() == stored().loc["r20"].tolist()


@pytest.mark.parametrize("is_earlier_release", [False, True])
def test_an_update_that_loses_the_patients_is_refused(is_earlier_release):
    import_labels(labels(range(20)))
    if is_earlier_release:
        Path("data/raw/mine/import.json").unlink()
    assert "names none" in import_labels(labels(range(22)).drop(columns="patient"), "--update", exit_code=1).stderr
