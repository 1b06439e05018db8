"""Follow the tutorial of docs/own-data.md, on simulated recordings."""

import json
import re

import edfio
import numpy as np
import pandas as pd

import ecglens
from ecglens.datasets.simulate import simulate_patient
from tests.support import ROOT, run, set_params

N_PATIENTS = 10


def tutorial_blocks(language):
    tutorial = (ROOT / "docs" / "own-data.md").read_text("utf-8").split("\n## ")[1]
    return re.findall(rf"```{language}\n(.*?)```", tutorial, re.S)


def write_recordings(folder):
    """Write an EDF and a CSV recording of each patient, and label them in a table with the tutorial's header."""
    (folder / "ecgs").mkdir()
    rows = [tutorial_blocks("csv")[0].splitlines()[0]]
    for patient in range(N_PATIENTS):
        kind = "chf" if patient % 2 else "nsr"
        first, second = np.split(simulate_patient(kind, 32, 0, patient).signals[:, 0], [21 * 250])
        signal = edfio.EdfSignal(1000 * first, 250, label="ECG", physical_dimension="uV")
        edfio.Edf([signal]).write(folder / "ecgs" / f"a{patient}.edf")
        table = pd.DataFrame({"time (s)": np.arange(len(second)) / 250, "ECG (mV)": second})
        table.to_csv(folder / "ecgs" / f"b{patient}.csv", index=False)
        rows += [f"{visit}{patient},{kind},P{patient}" for visit in "ab"]
    (folder / "labels.csv").write_text("\n".join(rows))


def test_the_tutorial_ends_with_patient_wise_scores_per_record(tmp_path):
    write_recordings(tmp_path)
    import_commands, run_commands = tutorial_blocks("sh")
    project = tmp_path / "my-project"

    summary = run("bash", "-ec", import_commands, cwd=tmp_path).stdout
    assert "Nothing was left out" in summary
    set_params(project, {"embed.clinic.backbones.resnet18.pretrained": False})  # so that nothing is downloaded
    results = run("bash", "-ec", run_commands, cwd=project).stdout
    prediction = run("python", "-c", tutorial_blocks("python")[0], cwd=project).stdout

    assert "clinic" in results.split("dvc push")[-1]
    assert json.loads((project / "metrics" / "clinic.json").read_text())["patient"]["auroc"] > 0.8
    tested = json.loads((project / "metrics" / "clinic" / "study.json").read_text())["tested"]["patient"]
    assert (tested["patients"], tested["records"]) == (N_PATIENTS, 2 * N_PATIENTS)
    assert len(ecglens.load_study("clinic", project).segments) == 3 * N_PATIENTS
    assert (project / "report" / "index.html").is_file()
    assert "['chf', 'nsr']" in prediction
