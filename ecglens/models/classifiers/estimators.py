"""Any scikit-learn compatible estimator as a classifier. `params.yaml` names it by its import path."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import import_object, require_permission, running_own_code
from ecglens.core.params import did_you_mean
from ecglens.models.classifiers.shared import Fitted, Query, Training
from ecglens.models.predictions.held_out import Outputs

_PROBABILITY_FLOOR = 1e-3  # Trees and neighbours give exact zeros, whose logarithm would rule a calibration.


def _require_known_options(import_path: str, constructor: Any, options: Mapping[str, Any]) -> None:
    arguments = inspect.signature(constructor).parameters
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        for name in options:
            if name not in arguments:
                raise EcglensError(
                    f"{import_path} has no option {name!r}.{did_you_mean(name, arguments)} "
                    f"Allowed: {', '.join(arguments) or 'none'}"
                )


def build_estimator(import_path: str, options: Mapping[str, Any], seed: int = 0) -> Any:
    """Return the unfitted estimator, or raise an error that names the wrong class or option.

    As in scikit-learn's searches, an option such as `svc__C` belongs to a step or to a wrapped estimator.
    """
    from sklearn.base import is_regressor

    constructor = import_object(import_path, allow_code=True)
    if not callable(constructor):
        raise EcglensError(f"{import_path} is neither a class nor a function that returns an estimator")
    own = {name: value for name, value in options.items() if "__" not in name}
    nested = {name: value for name, value in options.items() if "__" in name}
    _require_known_options(import_path, constructor, own)
    with running_own_code(f"{import_path} cannot be built"):
        estimator = constructor(**own)
        if nested:
            estimator.set_params(**nested)
        if hasattr(estimator, "get_params"):
            settings = estimator.get_params().items()
            unseeded = [name for name, value in settings if name.split("__")[-1] == "random_state" and value is None]
            estimator.set_params(**dict.fromkeys(unseeded, seed))
        if hasattr(estimator, "_parameter_constraints"):  # scikit-learn checks the values only once `fit` starts.
            estimator._validate_params()
    can_score = hasattr(estimator, "predict_proba") or hasattr(estimator, "decision_function")
    if not hasattr(estimator, "fit") or not can_score:
        kind = "a regressor" if hasattr(estimator, "__sklearn_tags__") and is_regressor(estimator) else "no classifier"
        raise EcglensError(f"{import_path} is {kind}: it needs `fit`, and `predict_proba` or `decision_function`")
    return estimator


def fit_estimator(import_path: str, training: Training, **options: Any) -> Fitted:
    """Fit a new estimator to the standardised features."""
    estimator = build_estimator(import_path, options, training.seed)
    with running_own_code(f"{import_path} cannot be fitted"):
        estimator.fit(training.x.copy(), training.y)  # Other classifiers share the rows, which `fit` might change.
    return {"estimator": estimator}


def score_estimator(fitted: Fitted, query: Query) -> Outputs:
    """Return the estimator's probabilities, or the softmax of its decision function if it gives none."""
    estimator, name = fitted["estimator"], type(fitted["estimator"]).__name__
    with running_own_code(f"{name} cannot score"):
        if hasattr(estimator, "predict_proba"):
            scores = np.asarray(estimator.predict_proba(query.x.copy()), float)
            logits = np.log(scores + _PROBABILITY_FLOOR)
        else:
            logits = np.asarray(estimator.decision_function(query.x.copy()), float)
            if logits.ndim == 1:  # With two classes there is only the second one's margin.
                logits = np.column_stack([np.zeros(len(logits)), logits])
            scores = softmax(logits, axis=1)
    if scores.shape != (len(query.x), query.training.n_classes) or not np.isfinite(logits).all():
        raise EcglensError(
            f"{name} must give a finite score for each of {len(query.x)} rows and {query.training.n_classes} classes, "
            f"but gave an array of shape {scores.shape} with {np.count_nonzero(~np.isfinite(logits))} invalid values"
        )
    return Outputs(scores, logits)


def _belongs_to_scikit_learn(type_name: str) -> bool:
    module, _, name = type_name.rpartition(".")
    if not module.startswith("sklearn."):
        return False
    found = import_object(f"{module}:{name}", allow_code=True)
    return inspect.isclass(found) and found.__module__.startswith("sklearn.")


def load_estimator(stored: np.ndarray, allow_code: bool) -> Any:
    """Open what `store_estimator` made. A type that is not skops's or scikit-learn's own needs `allow_code`."""
    import skops.io

    with running_own_code("its estimator cannot be read"):
        types = skops.io.get_untrusted_types(data=stored.tobytes())
    for type_name in types:
        if not _belongs_to_scikit_learn(type_name):
            require_permission(type_name, allow_code)
    with running_own_code("its estimator cannot be opened"):
        return skops.io.loads(stored.tobytes(), trusted=types)


def store_estimator(estimator: Any) -> np.ndarray:
    """Return a fitted estimator as the bytes of a skops file, which unlike a pickle can be inspected first."""
    from zipfile import ZIP_DEFLATED

    import skops.io

    with running_own_code(f"skops cannot save {type(estimator).__name__}"):
        stored = np.frombuffer(skops.io.dumps(estimator, compression=ZIP_DEFLATED), np.uint8)
        load_estimator(stored, allow_code=True)  # What holds a lambda, for one, is written but cannot be read.
    return stored
