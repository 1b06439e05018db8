"""Time two whole studies from `dvc repro` to their metrics beside the previous release, and what calibration adds.

PHYSIONET_MIRROR must be a folder with all of PTB-XL. The imported records are of its folds 9 and 10, which the ECG
network has not been trained on, so that the import gives them its default study.
"""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from ruamel.yaml import YAML

from benchmarks.measure import Row, Timing, in_turns
from benchmarks.release import unpack_release
from ecglens.cli.project.git_dvc import dvc_environment
from ecglens.core.labels import SEPARATOR

_RELEASE = "6e5d79a"
_N_RECORDS = 1000
_IMPORTED, _FIRST_STUDY = "clinic", "ventricular_multiview"


def _python(folder: Path, *arguments: object) -> None:
    """Run `python -m` in a folder. Python imports ecglens from there if the folder has a copy of it."""
    command = [sys.executable, "-m", *map(str, arguments)]
    subprocess.run(command, cwd=folder, env=dvc_environment(), check=True, capture_output=True)


def _copy_records(source: Path, folder: Path) -> None:
    """Copy the records into `folder`, with a table of their patients and diagnostic superclasses."""
    superclass = pd.read_csv(source / "scp_statements.csv", index_col=0)["diagnostic_class"].dropna()
    records = pd.read_csv(source / "ptbxl_database.csv").query("strat_fold >= 9")
    records["label"] = [
        SEPARATOR.join(sorted({superclass[code] for code in ast.literal_eval(codes) if code in superclass}))
        for codes in records["scp_codes"]
    ]
    records = records[records["label"] != ""].head(_N_RECORDS)
    folder.mkdir()
    for name in records["filename_lr"]:
        for extension in (".hea", ".dat"):
            shutil.copy(source / f"{name}{extension}", folder)
    names = records["filename_lr"].str.rpartition("/")[2]
    table = {"record": names, "label": records["label"], "patient": records["patient_id"].astype(int)}
    pd.DataFrame(table).to_csv(folder.with_suffix(".csv"), index=False)


def _imported_project(code: Path, project: Path, records: Path) -> None:
    _python(code, "ecglens", "init", project, "--empty")
    _python(project, "ecglens", "import", records, "--name", _IMPORTED, "--labels", records.with_suffix(".csv"))


def _first_project(code: Path, project: Path) -> None:
    _python(code, "ecglens", "init", project, "--study", _FIRST_STUDY)


def _row(work: str, ours: Timing, other: Timing, other_name: str, scores: str = "") -> Row:
    return {
        "work": work,
        "ours, s": str(ours),
        "compared with": other_name,
        "its time, s": str(other),
        "our time over its": f"{ours.median / other.median:.2f}",
        "inter-patient AUROC, ours / its": scores,
    }


def _beside_release(work: str, folder: Path, study: str, create: Callable[[Path, Path], None], *target: str) -> Row:
    timings, scores = [], []
    for name, code in (("ours", Path.cwd()), ("release", folder / "release")):
        project = folder / f"{study}-{name}"
        create(code, project)
        timings.append(Timing().take(partial(_python, project, "dvc", "repro", *target)))
        metrics = json.loads((project / "metrics" / f"{study}.json").read_bytes())
        scores.append(f"{metrics['patient']['auroc']:.3f}")
    return _row(work, timings[0], timings[1], "the release", " / ".join(scores))


def _calibration_row(project: Path, study: str) -> Row:
    yaml = YAML()
    params = yaml.load(project / "params.yaml")

    def classify(calibrate: bool) -> None:
        params["classify"][study]["calibrate"] = calibrate
        yaml.dump(params, project / "params.yaml")
        _python(project, "stages.classify", study)

    calibrated, plain = in_turns(1, partial(classify, True), partial(classify, False))
    return _row(f"`classify` of `{study}`", calibrated, plain, "no calibration")


def run() -> list[Row]:
    """Run each study once with each version. Creating the project and importing the records are not timed."""
    source = Path(os.environ.get("PHYSIONET_MIRROR", ""), "ptb-xl", "1.0.3")
    if not (source / "records100" / "21000").is_dir():
        raise SystemExit("this benchmark needs PHYSIONET_MIRROR to be a folder with all of ptb-xl")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack_release(_RELEASE, folder / "release")
        _copy_records(source, folder / "records")
        imported, work = (
            partial(_imported_project, records=folder / "records"),
            f"{_N_RECORDS:,} imported 12-lead records",
        )
        return [
            _beside_release(f"{work}, to the metrics", folder, _IMPORTED, imported, f"evaluate@{_IMPORTED}"),
            _beside_release(f"`{_FIRST_STUDY}`, with its pages", folder, _FIRST_STUDY, _first_project),
            *(_calibration_row(folder / f"{study}-ours", study) for study in (_IMPORTED, _FIRST_STUDY)),
        ]
