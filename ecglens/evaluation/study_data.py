"""The public way to read what the pipeline made for a study: `ecglens.load_study`."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, read_arrays, read_json, read_table
from ecglens.core.params import did_you_mean
from ecglens.segments.splits.fits import FINAL


@dataclass(frozen=True)
class Study:
    """A study's segments and what was computed from them. Every array has the rows of `segments`, and is read lazily.

    Attributes
    ----------
    segments
        One row per segment, with its `database`, `record`, `patient`, `sample` and `label`. For each protocol, the
        column `fold_<protocol>` has the fold in which the segment is tested, -1 if it is only trained on, or -2 if
        it is not used.
    signals
        N × leads × samples, or None for a study that reads RR intervals alone.
    rate
        The sampling rate of `signals`, in Hz.
    images
        N × channels × height × width by encoding or view. It is empty until `encode` has run.
    features
        N × steps × features by backbone, or by `<view>.<backbone>`. It is empty until `embed` has run.
    """

    segments: pd.DataFrame
    signals: np.ndarray | None
    rate: float
    images: Arrays
    features: Arrays


def load_study(name: str, project: str | PathLike[str] = ".") -> Study:
    """Load a study's segments, folds, images and features.

    Parameters
    ----------
    name
        The study's name in `params.yaml`.
    project
        The project's folder.

    Returns
    -------
    Study
        An object with `segments`, `signals`, `rate`, `images` and `features`.

    Examples
    --------
    >>> study = ecglens.load_study("ventricular_multiview")  # doctest: +SKIP
    >>> is_test = study.segments["fold_patient"] == 0  # doctest: +SKIP
    >>> test_images = study.images["trace"][is_test]  # doctest: +SKIP
    """
    data = Path(project, "data")
    available = sorted(path.parent.name for path in data.glob("segments/*/segments.csv"))
    if name not in available:
        raise EcglensError(
            f"{data / 'segments'} has no study {name!r}. Run `dvc repro` or `dvc pull` in the project first."
            f"{did_you_mean(name, available)}"
        )
    segments = read_table(data / "segments" / name / "segments.csv")
    tables: dict[str, pd.DataFrame | np.ndarray] = {}
    if (folds_path := data / "splits" / name / "folds.csv").is_file():
        tables["split"] = folds = read_table(folds_path).astype(int).drop(columns=[FINAL, "scored"])
        segments = segments.join(folds.add_prefix("fold_"))
    images, features = (read_arrays(data / kind / name / "arrays") for kind in ("images", "features"))
    for output, rows in (tables | images | features).items():
        if len(rows) != len(segments):
            raise EcglensError(f"the {output} output of {name} is older than its segments. Run `dvc repro` first")
    signals = read_arrays(data / "segments" / name / "arrays").get("signals")
    rate = read_json(data / "segments" / name / "recipe.json")["segment"]["rate"]
    return Study(segments, signals, rate, images, features)
