"""Train each model of a study in each fold."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from ecglens.core.device import device_jobs, pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.resources import require_resources
from ecglens.core.workers import run_resumable
from ecglens.models.networks.inputs import shapes_of
from ecglens.models.networks.layers import Ensemble
from ecglens.models.networks.loop import FitParams, pack_weights, set_weights, unpack_weights
from ecglens.models.networks.params import NetworkParams, TrainParams
from ecglens.models.networks.predict import predict, reach_of
from ecglens.models.networks.training import Rows, train_fold
from ecglens.segments.splits.fits import Fit


def _inputs_of(model: NetworkParams, arrays: Arrays, name: str) -> Arrays:
    if missing := [key for key in model.inputs if key not in arrays]:
        raise EcglensError(f"{name}.inputs: {missing[0]!r} is not one of {', '.join(arrays)}. See also `reads`")
    return {key: arrays[key] for key in model.inputs}


def _measure(model: NetworkParams, arrays: Arrays, params: FitParams, name: str) -> tuple[float, int | None]:
    """The bytes that training needs, and the network's reach, from a network that holds no data."""
    shapes, n_values = shapes_of(arrays), []
    try:
        with torch.device("meta"), torch.no_grad():
            network = model.build(shapes, 2, blank=True).eval()
            for layer in network.modules():
                layer.register_forward_hook(
                    lambda _, __, out: n_values.append(out.numel() if torch.is_tensor(out) else 0)
                )
            lead = (1,) if reach_of(network) is None else (1, 1)
            network({kind: torch.zeros(*lead, *shape) for kind, shape in shapes.items()})
    except (ValueError, RuntimeError) as error:
        raise EcglensError(f"{name}: {model.network} does not fit its inputs: {error}") from None
    n_weights = sum(weight.numel() for weight in network.parameters())
    per_row = sum(n_values) + sum(map(math.prod, shapes.values()))
    return 16 * n_weights + 4 * per_row * params.batch * params.run, reach_of(network)


def _members(folds: list[Fit], name: str) -> list[Fit]:
    """The folds by patient whose networks make up an ensemble. None trains on what the saved model must not see."""
    *tested, final = folds
    protocol = "validation" if any(fold.protocol == "validation" for fold in tested) else "patient"
    members = [
        fold._replace(train=np.intersect1d(fold.train, final.train)) for fold in tested if fold.protocol == protocol
    ]
    if len(members) < 2:
        raise EcglensError(
            f"{name}.ensemble needs folds by patient: the protocol `validation`, or `patient` without `test`"
        )
    return members


def _join(inputs: Arrays, rows: Rows, fold: Fit, model: NetworkParams, results: list[Arrays]) -> Arrays:
    """What `train_fold` would give for the ensemble of the networks in `results`."""
    with repeatable():
        blanks = [model.build(shapes_of(inputs), rows.n_classes, blank=True) for _ in results]
        networks = [set_weights(blank, unpack_weights(result)) for blank, result in zip(blanks, results, strict=True)]
        ensemble = Ensemble(networks).to(pick_device()).eval()
        joined = {"curves": np.mean([result["curves"] for result in results], axis=0), **pack_weights(ensemble)}
        if len(fold.test):
            joined["scores"] = predict(ensemble, inputs, fold.test, rows.streams[fold.test])
    return joined | {"members": np.array(len(results))}


def train_study(
    arrays: Arrays, rows: Rows, folds: list[Fit], params: TrainParams, headline: str, seed: int, name: str, resume: Path
) -> Iterator[tuple[str, Fit, Arrays]]:
    """Each model's result in each fold. One of the headline's holds the weights to save."""
    if headline not in params.models:
        raise EcglensError(f"the headline {headline!r} is not one of {name}.models: {', '.join(params.models)}")
    *tested, final = folds
    # Where a fold trains on the very rows of the final fit, the model that was scored is the one that is saved.
    saved = next((fold for fold in tested if np.array_equal(fold.train, final.train)), final)
    members = {(fold.protocol, fold.fold): fold for fold in _members(folds, name)} if params.ensemble else {}
    tasks = []
    for key in sorted(params.models, key=lambda key: (key != headline, key)):  # The slowest is mostly the headline.
        model, title, settings = params.models[key], f"{name}.models.{key}", params.fit_of(key, name)
        inputs = _inputs_of(model, arrays, title)
        memory, reach = _measure(model, inputs, settings, title)
        require_resources(title, memory=memory * min(device_jobs(), len(folds)))
        own = [fold for fold in tested if model.protocols is None or fold.protocol in model.protocols]
        if not own or (key == headline and len(own) < len(tested)):
            raise EcglensError(f"{title}.protocols: a model needs one of the study's protocols, and the headline all")
        if reach and any(fold.protocol == "random" for fold in own):
            raise EcglensError(f"{title} reads a segment's neighbours, which the `random` protocol takes away")
        for fold in [final] * (key == headline and saved is final) + own:
            member = members.get((fold.protocol, fold.fold))
            keep = key == headline and (member is not None if members else fold is saved)
            if not (key == headline and members and fold is saved):
                # Members start from different weights, which is half of what an ensemble gains.
                own_seed = (seed * len(members) + fold.fold) % 2**32 if member else seed
                tasks.append((key, (inputs, rows, member or fold, model, settings, own_seed, title, keep)))
    results = run_resumable(train_fold, [task for _, task in tasks], name, resume, device_jobs())
    kept = []
    for (key, (_, _, fold, *_, keep)), result in zip(tasks, results, strict=True):
        if members and keep:
            kept.append(result)
            result = {part: result[part] for part in ("curves", "scores")}
        yield key, fold, result
    if members:
        model = params.models[headline]
        yield headline, saved, _join(_inputs_of(model, arrays, name), rows, saved, model, kept)
