"""Run every classifier on every feature set in every fold, and the `classify` section."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.params import Natural, ParamsSection, one_of
from ecglens.core.resources import require_resources
from ecglens.core.workers import job_count, run_resumable
from ecglens.features.entropy import Amount, count_of, fuse
from ecglens.models.classifiers.presets import CLASSIFIERS, apply_classifiers, fit_classifiers
from ecglens.segments.splits.fits import FINAL, Fit


class ClassifyParams(ParamsSection):
    classifiers: Annotated[list[Annotated[str, one_of(CLASSIFIERS)]], Field(min_length=1)]
    sweep: list[Amount] = []
    controls: Natural = 0


def _feature_sets(
    features: Arrays, ranking: np.ndarray, n_kept: int, sweep: list[int], n_random: int, seed: int
) -> Arrays:
    """The fused columns of each set: each backbone alone, all, the selected ones, the sweep and the controls."""
    names = sorted(features)
    ends = np.cumsum([features[name][0].size for name in names])
    sets = dict(zip(names, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
    sets |= {"fused": np.arange(ends[-1]), "selected": np.sort(ranking[:n_kept])}
    if n_random:
        sets["control_lowest"] = np.sort(ranking[-n_kept:])
    for number in range(n_random):
        drawn = np.random.default_rng([seed, number]).permutation(ends[-1])
        sets[f"control_random_{number + 1}"] = np.sort(drawn[:n_kept])
    return sets | {f"top_{count}": np.sort(ranking[:count]) for count in sweep}


def classify_fold(
    features: Arrays, targets: np.ndarray, n_classes: int, fold: Fit, sets: Arrays, models: list[str], seed: int
) -> Arrays:
    """The scores of each model, named `<feature set>/<classifier>`. The final fit gives its fitted arrays."""
    rows = fold.train[targets[fold.train] >= 0]
    fused, results = fuse(features), Arrays()
    train, test = fused[rows], fused[fold.test]
    for key in dict.fromkeys(model.partition("/")[0] for model in models):
        names = [model.partition("/")[2] for model in models if model.startswith(f"{key}/")]
        fitted = fit_classifiers(train.take(sets[key], 1), targets[rows], names, seed)
        if fold.protocol == FINAL:
            return fitted | {"columns": sets[key]}
        scores = apply_classifiers(fitted, test.take(sets[key], 1), names, n_classes)
        results |= {f"{key}/{name}": value for name, value in scores.items()}
    return results


def classify_study(
    features: Arrays,
    targets: np.ndarray,
    n_classes: int,
    folds: list[Fit],
    rankings: np.ndarray,
    n_kept: int,
    params: ClassifyParams,
    headline: str,
    seed: int,
    name: str,
    resume: Path,
) -> Iterator[tuple[Fit, Arrays]]:
    """The results of `classify_fold`. The sweep and the controls run the headline's classifier."""
    if reserved := [key for key in features if key in ("fused", "selected") or key.startswith(("top_", "control_"))]:
        raise EcglensError(f"a backbone cannot be called {reserved[0]!r}, which names a feature set")
    n_rows, n_columns = len(targets), rankings.shape[1]
    sweep = sorted({count_of(amount, n_columns, f"{name}.sweep") for amount in params.sweep})
    models = [
        f"{key}/{kind}"
        for key in (*sorted(features), "fused", "selected")
        for kind in dict.fromkeys(params.classifiers)
    ]
    if headline not in models:
        raise EcglensError(f"the headline {headline!r} is not one of the models of {name}: {', '.join(models)}")
    sets = [_feature_sets(features, ranking, n_kept, sweep, params.controls, seed) for ranking in rankings]
    models += [f"{key}/{headline.partition('/')[2]}" for key in sets[0] if key.startswith(("top_", "control_"))]
    require_resources(
        name, memory=min(job_count(), len(folds)) * (13 * n_rows**2 + 12 * n_columns**2 + 24 * n_rows * n_columns)
    )
    tasks = [
        (
            features,
            targets,
            n_classes,
            fold,
            own,
            [headline] if fold.protocol == FINAL else models,
            seed,
        )
        for fold, own in zip(folds, sets, strict=True)
    ]
    return zip(folds, run_resumable(classify_fold, tasks, name, resume), strict=True)
