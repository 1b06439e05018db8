"""The shipped ECG network: its files, and its scores on real records that it was not trained on."""

import json

import numpy as np
import pytest
import wfdb
from sklearn.metrics import roc_auc_score

import ecglens
from ecglens.core.errors import EcglensError
from ecglens.core.labels import label_matrix
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.download import Downloader
from ecglens.datasets.ptbxl import SUPERCLASSES, describe_records
from ecglens.datasets.remote import RemoteDatabase
from ecglens.features import ecg_network
from ecglens.features.ecg_network import CROP_SAMPLES, DENOISE, RATE_HZ, read_shipped_model
from ecglens.io.lead_selection import STANDARD_LEADS
from tests.support import ROOT, load_yaml


def test_the_shipped_model_is_that_of_its_study_and_suits_the_backbone():
    saved = read_shipped_model()
    card, params = saved.card, load_yaml(ROOT / "params.yaml")
    assert card["classes"] == [rule["name"] for rule in params["segment"][card["study"]]["classes"]]
    assert card["network"] == params["train"][card["study"]]["models"]["ecg_network"]
    assert [card["segment"][key] for key in ("channels", "rate", "denoise")] == [list(STANDARD_LEADS), RATE_HZ, DENOISE]
    assert card["network"]["options"]["crop"] == CROP_SAMPLES
    assert card["optional_leads"] and len(card["thresholds"]) == len(card["calibration"]["slopes"]) == 75
    assert card["training_data"]["n_records"] == 17_418  # folds 1 to 8
    assert (saved.folder / "weights.safetensors").stat().st_size < 2e6


def test_other_weights_than_the_pinned_ones_are_refused(tmp_path, monkeypatch):
    pin = tmp_path / "pin.json"
    pin.write_text(json.dumps({"model": str(read_shipped_model().folder), "weights_sha256": "0" * 64}))
    monkeypatch.setattr(ecg_network, "SHIPPED_PIN", pin)
    with pytest.raises(EcglensError, match="are not those that"):
        read_shipped_model()


@pytest.mark.filterwarnings("ignore::UserWarning")  # about a noisy lead, and about the missing leads
def test_it_finds_the_superclasses_in_fold_10_from_all_leads_and_from_one(real, tmp_path):
    mirror = (real / "mitdb").resolve().parents[1]
    remote = RemoteDatabase(Downloader(str(mirror), tmp_path), "ptb-xl", "1.0.3", is_immutable=True)
    table = describe_records(remote, CATALOGUE["ptb-xl"].records).query("fold == 10")
    signals = np.array([wfdb.rdsamp(str(mirror / "ptb-xl/1.0.3" / name))[0].T for name in table["source"]])
    model, truth = ecglens.load_model(read_shipped_model().folder), label_matrix(table["label"], SUPERCLASSES)
    assert model.classes[:5] == list(SUPERCLASSES)
    scores = model.predict_proba(signals, rate=100)[:, :5]
    assert roc_auc_score(truth, scores) > 0.9
    np.testing.assert_allclose(scores.mean(axis=0), truth.mean(axis=0), atol=0.06)
    assert roc_auc_score(truth, model.predict_proba(signals[:, 0], rate=100, leads=["I"])[:, :5]) > 0.75
