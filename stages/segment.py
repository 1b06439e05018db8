"""Cut a study's records into labelled segments."""

from collections.abc import Iterator

import pandas as pd

from ecglens.core.files import Arrays, staged, write_arrays, write_table
from ecglens.core.params import dump, load_params, load_seed
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.listing import listed_records
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import count_segments, plan_segments
from stages import common


def main(study: str) -> None:
    name = f"segment.{study}"
    params, seed = load_params(name, SegmentParams), load_seed()
    entries = listed_records(common.LISTS / f"{name}.csv", common.RAW, params.records, params.exclude)
    plan = plan_segments(entries, params, seed, name)
    counts = count_segments(plan)
    recipe = {
        "study": study,
        "simulated": any(entry.database == SIMULATED for entry in entries),
        "classes": params.learned_classes,
        "leads": params.leads,
        "segment": dump(params.cut, "describe"),
    }
    tables = []

    def batches() -> Iterator[Arrays]:
        for table, arrays in cut_study(entries, plan, params, seed):
            tables.append(table)
            yield arrays

    with staged(common.data("segments", study), folder=True) as out:
        write_arrays(common.start_folder(out, recipe), batches())
        write_table(out / "segments.csv", pd.concat(tables))
        write_table(out / "counts.csv", counts)
    print(counts.pivot_table("segments", "label", "outcome", "sum", fill_value=0).rename_axis(index=None, columns=None))


if __name__ == "__main__":
    common.run(main)
