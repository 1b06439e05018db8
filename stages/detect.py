"""Train the beat detector, and score it beside sleepecg's."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.device import pick_device, resolve
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params, load_seed
from ecglens.core.saved import save_model
from ecglens.core.workers import run_resumable, run_tasks
from ecglens.detector.peaks import DENOISE, RATE_HZ
from ecglens.detector.scoring import error_intervals, match_record, tally
from ecglens.detector.training import DetectParams, examples_of, hold_out, train_detector
from ecglens.networks.holter import Detector
from ecglens.networks.loop import curve_table, set_weights, unpack_weights
from ecglens.records.catalogue import SIMULATED
from ecglens.records.database import find_records, read_record
from stages import common


def main() -> None:
    params, seed = load_params("detect", DetectParams), load_seed()
    entries, tests = find_records(common.RAW, params.records, params.exclude), find_records(common.RAW, params.test)
    if shared := sorted({entry.patient for entry in entries} & {entry.patient for entry in tests}):
        raise EcglensError(f"detect.test: patient {shared[0]} is in `records` too. Add that record to `exclude`")
    held = hold_out(entries, params.fit.validation, seed)
    simulated = any(entry.database == SIMULATED for entry in entries + tests)
    settings = [params.model_dump(), seed, resolve("auto"), pick_device().type]
    with (
        common.resumable("detect", [common.RAW], settings) as resume,
        staged(Path("models/detector"), folder=True) as saved,
        staged(Path("metrics/detector"), folder=True) as folder,
        staged(Path("plots/detector/learning.csv")) as learning,
    ):
        parts = [[entry for entry, out in zip(entries, held, strict=True) if out == side] for side in (False, True)]
        examples = [np.hstack(list(run_tasks(examples_of, [(e, params, seed) for e in part], "detect"))) for part in parts]
        (result,) = run_resumable(train_detector, [(*examples, parts[1], params, seed)], "detect", resume)
        weights, threshold = unpack_weights(result), float(result["threshold"][0])
        network = set_weights(Detector(params.width, params.depth), weights)
        pairs = pd.concat(match_record(network, threshold, read_record(e, params.leads, params.annotator)) for e in tests)
        card = {"kind": "detector", "study": "detector", "simulated": simulated, "classes": ["beat"], "threshold": threshold}
        save_model(saved, card | {"rate": RATE_HZ, "denoise": DENOISE, "width": params.width, "depth": params.depth}, weights)
        summary = tally(pairs, ["detector"]).join(error_intervals(pairs), on="detector").assign(**common.mark(simulated))
        write_table(folder / "summary.csv", summary)
        write_table(folder / "records.csv", tally(pairs, ["detector", "database", "record"]).assign(**common.mark(simulated)))
        write_table(learning, curve_table(result["curves"], "patient", "detector"))
    print(summary.to_string(index=False))


if __name__ == "__main__":
    common.run(main)
