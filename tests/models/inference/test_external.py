"""The stage `validate`."""

import importlib
import json
import shutil
from contextlib import chdir

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from ecglens import EcglensError
from ecglens.core.files import read_json, read_table, write_json
from ecglens.models.inference.fingerprints import fingerprint, is_among
from tests.stages.running import run_studies
from tests.support import cli, digests, set_params

UNSEEN = {"a": ("chf01", "failure"), "b": ("nsr03", "nsr"), "c": ("arr00", "unclear")}
LABELS = {"failure": "CHF", "unclear": None}


def validate(clinic, folder, records, labels):
    """Validate a copy of the project on 20 s of each record, stored under another name, rate and order of leads."""
    project = shutil.copytree(clinic, folder / "project")
    (site := project / "data/raw/site").mkdir()
    for name, (source, _) in records.items():
        signals = wfdb.rdrecord(clinic / "data/raw/simulated" / source, sampto=5000).p_signal[:, ::-1]
        faster = resample_poly(signals, 2, 1, padtype="edge")
        wfdb.wrsamp(name, 500, ["mV"] * 2, ["V1", "II"], faster, fmt=["16"] * 2, write_dir=str(site))
    (site / "labels.csv").write_text("record,label\n" + "".join(f"{name},{row[1]}\n" for name, row in records.items()))
    set_params(project, {"validate": {"site": {"study": "clinic", "labels": labels}}})
    with chdir(project):
        importlib.import_module("stages.index").main()
        importlib.import_module("stages.validate").main("site")
    return project


def test_the_saved_model_is_scored_as_it_is_under_the_mapped_labels(clinic, tmp_path):
    project = validate(clinic, tmp_path, UNSEEN, LABELS)
    rows = read_table(project / "data/predictions/site.csv")
    assert rows.groupby("record")["label"].agg(list).to_dict() == {"a": ["CHF"] * 4, "b": ["NSR"] * 4}
    scores = json.loads((project / "metrics/site.json").read_text())
    assert list(scores) == ["external"]
    assert scores["external"]["accuracy"] == pytest.approx((rows["label"] == rows["predicted"]).mean())
    assert read_table(project / "metrics/site/exclusions.csv").query("reason == 'no class'")["records"].item() == 1
    assert digests(project, "models") == digests(clinic, "models")

    # `predict` sees no label, so equal scores show that nothing was fitted to the labels.
    cli("predict", project / "models/clinic", project / "data/raw/site", "--per-window", "--out", tmp_path / "a.csv")
    predicted = read_table(tmp_path / "a.csv").query("record != 'c'")
    np.testing.assert_allclose(rows["score_CHF"], predicted["score_CHF"], atol=1e-4)
    assert list(rows["predicted"]) == list(predicted["predicted"])


@pytest.mark.parametrize(
    ("records", "labels", "message"),
    [
        (UNSEEN, {"unclear": None}, "no class matches failure.*labels failure, nsr, unclear.*classes NSR, CHF"),
        (
            UNSEEN | {"d": ("nsr07", "nsr")},
            LABELS,
            "trained or calibrated on 1 of these 4 records, perhaps under other names: d\\.",
        ),
    ],
)
def test_an_unknown_label_and_a_renamed_training_record_are_refused(clinic, tmp_path, records, labels, message):
    with pytest.raises(EcglensError, match=message):
        validate(clinic, tmp_path, records, labels)
    assert not (tmp_path / "project/metrics/site.json").exists()


def test_a_warning_is_kept_for_the_page(clinic, tmp_path):
    source = shutil.copytree(clinic, tmp_path / "source")
    card = read_json(source / "models/clinic/model.json")
    del card["training_data"]
    write_json(source / "models/clinic/model.json", card)
    project = validate(source, tmp_path, UNSEEN, LABELS)
    assert "does not say which records trained it" in (project / "metrics/site/warnings.csv").read_text()


def test_a_record_of_a_networks_validation_folds_is_refused(clinic, tmp_path):
    source = shutil.copytree(clinic, tmp_path / "source")
    folds = {"chf01": 3, "nsr03": 3, "nsr07": 2}
    names = [path.stem for path in sorted((source / "data/raw/simulated").glob("*.hea"))]
    rows = "".join(f"{name},any,{folds.get(name, 1)}\n" for name in names)
    (source / "data/raw/simulated/labels.csv").write_text(f"record,label,fold\n{rows}")
    network = {
        "reads": "segments",
        "fit": {"epochs": 1, "validation_folds": [2]},
        "models": {"cnn": {"network": "signal_cnn", "inputs": ["signals"]}},
    }
    changes = {section: {} for section in ("encode", "embed", "select", "classify")}
    set_params(source, changes | {"train": {"clinic": network}, "evaluate.clinic.headline": "cnn"})
    run_studies(source, ["clinic"], ["segment", "split", "train"])
    with pytest.raises(EcglensError, match=r"calibrated on 1 of these 4 records, perhaps under other names: d\."):
        validate(source, tmp_path, UNSEEN | {"d": ("nsr07", "nsr")}, LABELS)


def test_a_fingerprint_knows_its_recording_in_any_unit_and_polarity_and_no_other(sinus):
    signal = sinus[0]
    known = fingerprint(signal, 250)
    assert is_among(fingerprint(np.round(2048 - 400 * signal), 250), known)
    assert not any(is_among(fingerprint(signal[start:], 250), known) for start in range(100, 25_000, 100))
    assert fingerprint(np.ones(2500), 250) == b""
