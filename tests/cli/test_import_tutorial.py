"""Follow the tutorial of docs/apply.md, on simulated recordings."""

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
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / "apply.md").read_text("utf-8"), re.S)


def simulate(patient):
    """Odd patients stand in for AF. They have a fast rhythm of wide beats, which ten patients are enough to learn."""
    return simulate_patient("chf" if patient % 2 else "nsr", 32, 0, patient).signals[:, 0]


def write_edf(path, signal):
    path.parent.mkdir(exist_ok=True)
    edfio.Edf([edfio.EdfSignal(1000 * signal, 250, label="ECG I", physical_dimension="uV")]).write(path)


def write_sources(folder):
    """Write an EDF and a CSV recording of each of the clinic's patients, and one of each other patient."""
    rows = [tutorial_blocks("csv")[0].splitlines()[0]]
    for patient in range(N_PATIENTS):
        first, second = np.split(simulate(patient), [21 * 250])
        write_edf(folder / "ecgs" / f"a{patient}.edf", first)
        table = pd.DataFrame({"time (s)": np.arange(len(second)) / 250, "I (mV)": second, "II (mV)": -second})
        table.to_csv(folder / "ecgs" / f"b{patient}.csv", index=False)
        facts = (
            f"{'AF' if patient % 2 else 'not AF'},P{patient},{40 + 5 * patient},{'female' if patient < 5 else 'male'}"
        )
        rows += [f"{visit}{patient},{facts}" for visit in "ab"]
    (folder / "labels.csv").write_text("\n".join(rows))

    other_labels = dict(enumerate("NAOANA~", 20))
    for patient in other_labels:
        write_edf(folder / "other-site" / f"h{patient}.edf", simulate(patient))
    rows = ["record,label", *(f"h{patient},{label}" for patient, label in other_labels.items())]
    (folder / "other-site.csv").write_text("\n".join(rows))
    write_edf(folder / "new/n01.edf", simulate(31))
    write_edf(folder / "new/n02.edf", np.random.default_rng(0).normal(size=5000))


def test_the_tutorial_trains_validates_and_predicts(tmp_path):
    write_sources(tmp_path)
    import_commands, _, *later_commands = tutorial_blocks("sh")  # The last `dvc repro` does the work of the first too.
    project = tmp_path / "my-project"

    summary = run("bash", "-ec", import_commands, cwd=tmp_path).stdout
    assert "Nothing was left out" in summary
    set_params(project, {"embed.clinic.backbones.resnet18.pretrained": False})  # so that nothing is downloaded
    results = run("bash", "-ec", "".join(later_commands), cwd=project).stdout
    printed = run("python", "-c", tutorial_blocks("python")[0], cwd=project).stdout

    def read_metrics(name):
        return json.loads((project / "metrics" / name).read_text())

    assert all(name in results.split("dvc push")[-1] for name in ("clinic", "handheld"))
    assert read_metrics("clinic.json")["patient"]["auroc"] > 0.8
    tested = read_metrics("clinic/study.json")["tested"]["patient"]
    assert (tested["patients"], tested["records"]) == (N_PATIENTS, 2 * N_PATIENTS)
    assert len(ecglens.load_study("clinic", project).segments) == 3 * N_PATIENTS
    assert set(pd.read_csv(project / "metrics/clinic/subgroups.csv")["covariate"]) == {"age", "sex"}
    assert read_metrics("handheld.json")["external"]["auroc"] > 0.8
    assert read_metrics("handheld/study.json")["tested"]["external"]["records"] == 6
    assert "handheld" in (project / "report" / "index.html").read_text("utf-8")

    ecg, noise = pd.read_csv(project / "scores.csv").to_dict("records")
    assert (ecg["record"], ecg["predicted"]) == ("n01", "AF") and "noise" in noise["warning"]
    assert abs(float(re.search(r"'AF': (?:np\.float\d+\()?([\d.e-]+)", printed)[1]) - ecg["score_AF"]) < 1e-3
