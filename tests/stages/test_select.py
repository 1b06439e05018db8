"""The `select` stage ranks the columns of the images, on each fold's training rows alone."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecglens.core.files import read_json, write_arrays, write_json, write_table
from ecglens.segments.splits.fits import list_fits
from stages import common, select

RNG = np.random.default_rng(0)
FOLDS = pd.DataFrame({"patient": np.arange(60) % 3, "scored": 1, "final": 1})
IMAGES = RNG.gamma(np.linspace(0.2, 5, 20), size=(60, 1, 20))
RECIPE = {"embed": {"backbones": {"net": {"model": "timm/resnet18"}, "ecg": {"model": "ecg_network"}}}}


@pytest.fixture
def run_select(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("params.yaml").write_text("select: {s: {keep: 0.5, bins: 8}}")
    for folder in ("data/splits/s", "data/features/s/arrays"):
        Path(folder).mkdir(parents=True)
    write_table(Path("data/splits/s/folds.csv"), FOLDS)
    write_json(Path("data/features/s/recipe.json"), RECIPE)

    def run(features):
        write_arrays(Path("data/features/s/arrays"), [features])
        select.main("s")
        return np.array(common.arrays_of("selections", "s")["rankings"]), read_json(Path("data/selections/s/kept.json"))

    return run


def test_a_folds_test_rows_do_not_change_its_ranking(run_select):
    before, _ = run_select({"trace.net": IMAGES})
    changed = IMAGES.copy()
    changed[list_fits(FOLDS)[0].test, :, 10:] *= 1000
    after, _ = run_select({"trace.net": changed})
    np.testing.assert_array_equal(after[0], before[0])
    assert all((after[fold] != before[fold]).any() for fold in (1, 2))  # These folds train on the changed rows.


def test_the_ecg_networks_columns_are_neither_ranked_nor_counted(run_select):
    alone, _ = run_select({"trace.net": IMAGES})
    rankings, kept = run_select({"trace.net": IMAGES, "ecg": RNG.random((60, 1, 7))})
    np.testing.assert_array_equal(rankings, alone)
    assert kept == {"columns": 10}


def test_a_study_without_image_features_keeps_none(run_select):
    rankings, kept = run_select({"ecg": RNG.random((60, 1, 7))})
    assert rankings.shape == (len(list_fits(FOLDS)), 0) and kept == {"columns": 0}
