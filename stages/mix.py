"""Add training-only rows to a Holter study: noisy copies, simulated signals, and records that have only a label."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import Arrays, staged, write_arrays, write_table
from ecglens.core.params import load_params, load_seed
from ecglens.core.saved import read_saved_model
from ecglens.datasets.listing import databases_of, listed_records
from ecglens.holter.training.copies import MixContext
from ecglens.holter.training.mix_study import classes_of, folds_with_copies, mix_study
from ecglens.holter.training.params import MixParams, study_fault
from ecglens.holter.training.real_noise import load_noise
from ecglens.segments.params import SegmentParams
from ecglens.segments.splits.fits import FINAL, UNUSED
from ecglens.segments.splits.protocols import SplitParams
from stages import common


def main(study: str) -> None:
    """Write data/mixtures/<study>: the study's own rows followed by the added ones, with their arrays and folds."""
    name = f"mix.{study}"
    params = load_params(name, MixParams)
    segment = load_params(f"segment.{study}", SegmentParams)
    split = load_params(f"split.{study}", SplitParams)
    if cause := study_fault(segment, split, params):
        raise EcglensError(f"{name}: {cause}")

    own_table, own_folds = common.segment_table(study), common.split_table(study)
    entries = listed_records(common.LISTS / f"segment.{study}.csv", common.RAW, segment.records, segment.exclude)
    entries += listed_records(common.LISTS / f"{name}.csv", common.RAW, params.records)
    held_out_patients = set(own_table["patient"][own_folds[FINAL] == UNUSED])
    entries = [entry for entry in entries if entry.patient not in held_out_patients]
    bank = load_noise(listed_records(common.LISTS / f"{name}.csv", common.RAW, params.noise), name)
    context = MixContext(segment, params, bank, read_saved_model(Path("models/detector")), load_seed())

    recipe = common.read_recipe("segments", study) | {"classes": classes_of(segment, params)}
    # The audit reads this from the saved model, to tell training records from test records.
    recipe["trained_on"] = {
        "databases": databases_of(segment.records),
        "records": params.records,
        "except": [*split.test, *split.unseen],
    }
    tables = [own_table]

    def batches() -> Iterator[Arrays]:
        yield common.arrays_of("segments", study)
        for copy_table, arrays in mix_study(entries, context):
            tables.append(copy_table)
            yield arrays

    with staged(common.data("mixtures", study), folder=True) as out:
        write_arrays(common.start_folder(out, recipe), batches())
        table = pd.concat(tables, ignore_index=True)
        write_table(out / "segments.csv", table)
        write_table(out / "folds.csv", folds_with_copies(table, own_folds, split, params))
    print(table["label"][len(own_table) :].value_counts().sort_index().rename_axis("rows added").to_string())


if __name__ == "__main__":
    common.run(main)
