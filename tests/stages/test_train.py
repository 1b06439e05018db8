import warnings

import numpy as np
import pandas as pd
import pytest
from ruamel.yaml import YAML

import ecglens
from ecglens.core.files import read_json, read_table
from ecglens.images.params import EncodeParams
from stages import index, segment, split, train
from stages.train import needs_descriptors


@pytest.mark.parametrize(
    ("inputs", "source", "expected"),
    [
        (["picture"], "beat_stack", True),
        (["picture"], "detected_beat_stack", False),
        (["signals"], "beat_stack", False),
        (["signals", "timing"], "detected_beat_stack", True),
    ],
)
def test_a_saved_network_keeps_the_descriptors_that_its_inputs_are_made_from(inputs, source, expected):
    encode = EncodeParams(size=32, views={"picture": {"encodings": {"matrix": {}}, "source": source}})
    recipe = {"segment": {"context": False}, "encode": encode.for_recipe()}
    assert needs_descriptors(inputs, recipe, ["signals", "timing", "beat_stack"]) == expected


def test_a_study_with_a_validation_fold_saves_the_model_that_it_scored(tmp_path, monkeypatch):
    """Two leads of noise, in folds 1 to 4. Class `a` triples lead I, and class `b` lead II."""
    rng, raw = np.random.default_rng(0), tmp_path / "data/raw/ours"
    raw.mkdir(parents=True)
    membership = rng.random((80, 2)) < 0.5
    signals = rng.normal(size=(80, 2, 300)) * (1 + 2 * membership[..., None])
    for number, leads in enumerate(signals):
        (leads.T * 1000).astype("<i2").tofile(raw / f"{number:02}.dat")
        lines = [f"{number:02}.dat 16 1000(0)/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II")]
        (raw / f"{number:02}.hea").write_text(f"{number:02} 2 100 300\n" + "".join(lines))
    labels = [";".join(["c", *np.array(["a", "b"])[row]]) for row in membership]
    table = pd.DataFrame({"record": [f"{k:02}" for k in range(80)], "label": labels, "fold": np.arange(80) // 20 + 1})
    table.to_csv(raw / "labels.csv", index=False)
    classes = [{"name": name, "labels": [name]} for name in "ab"]
    cut = {"channels": ["I", "II"], "rate": 100, "length": 300, "multi_label": True, "keep_unlabelled": True}
    fit = {"epochs": 3, "batch": 8, "optimiser": "muon", "learning_rate": 0.02, "augment": {"drop_leads": 0.3}}
    network = {"network": "ecg_network", "inputs": ["signals"], "options": {"crop": 100, "widths": [4, 4]}}
    sections = {
        "segment": {"records": ["ours"], "classes": classes} | cut,
        "split": {"protocols": ["patient"], "given_folds": True, "test_folds": [4]},
        "train": {"reads": "segments", "models": {"net": network}, "calibrate": True, "lead_subsets": {"two": ["II"]}},
        "evaluate": {"headline": "net", "unit": "record"},
    }
    sections["train"]["fit"] = fit | {"validation_folds": [3], "save_as": "float16"}
    YAML(typ="safe").dump(
        {"seed": 0} | {key: {"s": value} for key, value in sections.items()}, tmp_path / "params.yaml"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGLENS_JOBS", "1")
    index.main()
    for stage in (segment, split, train):
        stage.main("s")

    card = read_json(tmp_path / "models/s/model.json")
    assert card["training_data"]["n_records"] == 40 and card["optional_leads"]
    assert card["validation_data"]["n_records"] == 20
    assert (tmp_path / "models/s/MODEL_CARD.md").is_file()
    predictions = read_table(tmp_path / "data/predictions/s.csv").set_index("model")
    assert set(predictions["kind_of_score"]) == {"calibrated"}
    model, tested = ecglens.load_model(tmp_path / "models/s"), np.trunc(signals[60:] * 1000) / 1000
    with warnings.catch_warnings(action="ignore"):  # It rightly warns that noise is no ECG.
        applied = {
            "net": model.predict_proba(tested, 100),
            "net_two": model.predict_proba(tested[:, 1], 100, leads=["II"]),
        }
    for name, scores in applied.items():
        np.testing.assert_allclose(scores, predictions.loc[name, ["score_a", "score_b"]], atol=1e-4)
