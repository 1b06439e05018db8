"""Compute the features of a study's signals with the frozen ECG network."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from ecglens.core.device import can_use_threads, device_jobs, pick_device, repeatable
from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays
from ecglens.core.workers import run_tasks
from ecglens.features.ecg_input import beat_position, network_inputs
from ecglens.features.ecg_network import CROP_SAMPLES, EcgNetwork
from ecglens.features.params import EcgBackboneParams, EmbedParams
from ecglens.features.signal_layers import covering_crops
from ecglens.segments.params import CutParams

_TASK_VALUES = 2**21  # samples of all leads in one task
_MOST_TASK_ROWS = 1024
_BATCH_SAMPLES = 64 * CROP_SAMPLES  # Larger batches fall out of the CPU's cache.
_LONGEST_UNCROPPED = 1.5 * CROP_SAMPLES


def _features(signals: Tensor, network: EcgNetwork, backbone: EcgBackboneParams, cut: CutParams) -> Tensor:
    """Return N × features of N × 12 × samples. A long window gets the mean of its crops' features."""
    is_long_window = cut.around == "windows" and signals.shape[2] > _LONGEST_UNCROPPED
    crops = covering_crops(signals, CROP_SAMPLES) if is_long_window else signals[:, None]
    outputs = network.outputs(crops.flatten(0, 1))
    columns = []
    if "logits" in backbone.take:
        columns.append(outputs.logits)
    if "pooled" in backbone.take:
        columns += [outputs.pooled[stage - 1] for stage in backbone.stages]
    if "at_beat" in backbone.take:
        for stage in backbone.stages:
            feature_map, samples_per_step = outputs.maps[stage - 1], 2 ** (stage + 1)
            step = min(round(beat_position(backbone, cut) / samples_per_step), feature_map.shape[2] - 1)
            columns.append(feature_map[:, :, step])
    return torch.cat(columns, dim=1).unflatten(0, crops.shape[:2]).mean(dim=1)


def embed_signals(signals: np.ndarray, network: EcgNetwork, backbone: EcgBackboneParams, cut: CutParams) -> np.ndarray:
    """Return the features of N × leads × samples, as N × 1 × features in float32, like those of an image backbone.

    `backbone` has been through `with_input_decided`. The columns are the logits, the pooled stages and the stages at
    the beat, as far as they are taken. They are repeated for each lead that needs a pass of its own.
    """
    if max(backbone.stages) > len(network.stages):
        raise EcglensError(f"the ECG network has the stages 1 to {len(network.stages)}, not {max(backbone.stages)}")
    device = pick_device()
    if device.type != "cpu":  # On the CPU, other threads may be using the network.
        network = network.to(device)
    passes = []
    with repeatable(), torch.inference_mode():
        for inputs in network_inputs(signals, backbone, cut):
            batches = torch.from_numpy(inputs).split(max(1, _BATCH_SAMPLES // inputs.shape[2]))
            passes.append(torch.cat([_features(batch.to(device), network, backbone, cut) for batch in batches]))
    return torch.cat(passes, dim=1).cpu().numpy()[:, None]


def embed_study_signals(
    arrays: Arrays, network: EcgNetwork, params: EmbedParams, cut: CutParams, name: str
) -> Iterator[Arrays]:
    """Yield batches of features for each of the study's entries for the ECG network, under the entry's name."""
    for key, backbone in params.ecg_backbones.items():
        signals = arrays[str(backbone.source)]
        step = min(_MOST_TASK_ROWS, max(1, _TASK_VALUES // signals[0].size))
        tasks = [(signals[start : start + step], network, backbone, cut) for start in range(0, len(signals), step)]
        title = f"{name}.backbones.{key}"
        with repeatable():  # as in `embed_study`
            for features in run_tasks(embed_signals, tasks, title, n_jobs=device_jobs(), threads=can_use_threads()):
                yield {key: features}
