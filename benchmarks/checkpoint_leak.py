"""Measure what beats17 gains from its paper's leak, which is to keep the epoch that does best on the test fold.

Run it as `python -m benchmarks.checkpoint_leak`, after `dvc repro`. The project never reports this figure as a score.
"""

import numpy as np
from joblib import Parallel, delayed
from sklearn.metrics import precision_score
from torch import Tensor, nn

from ecglens.core.device import device_jobs, pick_device, repeatable
from ecglens.core.params import load_params, load_seed, look_up
from ecglens.core.targets import targets_of
from ecglens.models.networks.inputs import shapes_of
from ecglens.models.networks.params import TrainParams
from ecglens.models.networks.study_rows import Rows
from ecglens.models.networks.training import train_network
from ecglens.models.predictions.decision import DecisionPlan
from ecglens.segments.splits.fits import Fit, list_fits
from stages import common

_STUDY = "beats17"


def _predictions_by_epoch(fold: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the classes of the fold's test rows, and the headline network's predictions after each epoch."""
    name, headline, seed = f"train.{_STUDY}", look_up(f"evaluate.{_STUDY}.headline"), load_seed()
    params, images = load_params(name, TrainParams), common.arrays_of("images", _STUDY)
    model, settings = params.models[headline], params.fit_of(headline, name)
    arrays = {key: images[key] for key in model.inputs}
    plan = DecisionPlan(targets_of(common.read_recipe("images", _STUDY)))
    rows = Rows.from_table(common.segment_table(_STUDY), params, plan)
    predicted: list[int] = []

    def record_predictions(network: nn.Module, _: object, logits: Tensor) -> None:
        if not network.training:
            predicted.extend(logits.argmax(1).tolist())

    with repeatable(seed):
        network = model.build(shapes_of(arrays), rows.n_classes).to(pick_device())
        network.register_forward_hook(record_predictions)
        train_network(network, arrays, rows, fold.train, fold.test, settings, seed, name)
    return rows.labels[fold.test], np.reshape(predicted, (settings.epochs, -1))


def main() -> None:
    """Print the mean precision of the last epoch, and of the epoch that the leak would choose."""
    folds = [fold for fold in list_fits(common.split_table(_STUDY)) if fold.protocol == "random"]
    results = Parallel(device_jobs())(map(delayed(_predictions_by_epoch), folds))
    truth = np.concatenate([fold_truth for fold_truth, _ in results])
    last = [predicted[-1] for _, predicted in results]
    best = [predicted[(predicted == fold_truth).sum(1).argmax()] for fold_truth, predicted in results]
    for choice, predicted in (("the last epoch", last), ("the best on the scored fold", best)):
        print(
            f"{choice}: mean precision {100 * precision_score(truth, np.concatenate(predicted), average='macro'):.1f}"
        )


if __name__ == "__main__":
    main()
