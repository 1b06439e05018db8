"""Cut a study's records into labelled segments."""

import sys
from collections.abc import Iterator

import pandas as pd

from ecglens.core.files import Arrays, staged, write_arrays, write_table
from ecglens.core.labels import NO_CLASS
from ecglens.core.params import dump, load_params, load_seed
from ecglens.core.targets import Targets
from ecglens.datasets.catalogue import SIMULATED
from ecglens.datasets.listing import listed_records
from ecglens.segments.extraction import cut_study
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import TOO_SHORT, count_segments, plan_segments
from stages import common


def _print_summary(counts: pd.DataFrame, name: str, targets: Targets) -> None:
    by_class = counts.assign(label=counts["label"].map(targets.names_in)).explode("label")
    by_label = by_class.pivot_table("segments", "label", "outcome", "sum", fill_value=0)
    print("Segments by class, with the reason for those that are left out:")
    print(by_label.rename(index={NO_CLASS: "(no class)"}).rename_axis(index=None, columns=None).to_string())
    too_short = counts[counts["outcome"] == TOO_SHORT]
    if len(too_short):
        database, record = too_short[["database", "record"]].iloc[0]
        print(
            f"warning: records shorter than one window were left out: {len(too_short)}, such as {database}/{record}. "
            f"To keep them, set {name}.pad_short to true",
            file=sys.stderr,
        )


def main(study: str) -> None:
    """Write data/segments/<study>: the arrays, a table of their rows, the counts, and the recipe that made them."""
    name = f"segment.{study}"
    params, seed = load_params(name, SegmentParams), load_seed()
    entries = listed_records(common.LISTS / f"{name}.csv", common.RAW, params.records, params.exclude)
    plan = plan_segments(entries, params, seed, name)
    counts = count_segments(plan)
    recipe: dict[str, object] = {
        "study": study,
        "simulated": any(entry.database == SIMULATED for entry in entries),
        "classes": params.learned_classes,
        "leads": params.channels or params.leads,
        "segment": dump(params.cut, "describe", "channels", "pad_short"),
    }
    if params.multi_label:
        recipe["multi_label"] = True
    tables = []

    def batches() -> Iterator[Arrays]:
        for table, arrays in cut_study(entries, plan, params, seed):
            tables.append(table)
            yield arrays

    with staged(common.data("segments", study), folder=True) as out:
        write_arrays(common.start_folder(out, recipe), batches())
        write_table(out / "segments.csv", pd.concat(tables))
        write_table(out / "counts.csv", counts)
    _print_summary(counts, name, params.targets)


if __name__ == "__main__":
    common.run(main)
