"""Train the beat detector."""

from functools import partial
from pathlib import Path

import numpy as np

from ecglens.core.device import pick_device, resolve
from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params, load_seed
from ecglens.core.saved import save_model
from ecglens.core.workers import run_resumable, run_tasks
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.listing import listed_records
from ecglens.holter.detector.training import DetectParams, examples_of, split_records, train_detector
from ecglens.holter.training.real_noise import load_noise
from ecglens.models.networks.loop import curve_table, unpack_weights
from stages import common


def main() -> None:
    """Write models/detector and its learning curves."""
    params, seed = load_params("detect", DetectParams), load_seed()
    listed = partial(listed_records, common.LISTS / "detect.csv", common.RAW)
    training, validation = split_records(listed(params.records, params.exclude), listed(params.test), params, seed)
    bank = load_noise(listed(params.noise), "detect") if params.noise else None
    is_simulated = any(entry.database == SIMULATED for entry in training + validation)
    card = {"kind": "detector", "study": "detector", "simulated": is_simulated}
    with (
        common.resumable(
            "detect", [common.LISTS], [params.model_dump(), seed, resolve("auto"), pick_device().type]
        ) as resume,
        staged(Path("models/detector"), folder=True) as saved,
        staged(Path("plots/detector/learning.csv")) as learning,
    ):
        examples = [
            np.hstack(list(run_tasks(examples_of, [(entry, params, bank, seed) for entry in part], "detect")))
            for part in (training, validation)
        ]
        (result,) = run_resumable(train_detector, [(*examples, validation, params, bank, seed)], "detect", resume)
        shape = {"width": params.width, "depth": params.depth, "threshold": float(result["threshold"][0])}
        save_model(saved, card | {"classes": ["beat"]} | shape, unpack_weights(result))
        write_table(learning, curve_table(result["curves"], "patient", "detector"))


if __name__ == "__main__":
    common.run(main)
