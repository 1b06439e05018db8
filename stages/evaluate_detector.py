"""Score the beat detector on its test records, with sleepecg's detector as a baseline."""

from pathlib import Path

import pandas as pd

from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params
from ecglens.core.saved import read_saved_model
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import listed_records
from ecglens.holter.detector.peaks import load_detector
from ecglens.holter.detector.scoring import error_intervals, match_record, tally
from ecglens.holter.detector.training import DetectParams
from stages import common


def main() -> None:
    """Write the detectors' errors to metrics/detector, in total and per record."""
    params, saved = load_params("detect", DetectParams), read_saved_model(Path("models/detector"))
    network, mark = load_detector(saved), common.mark(saved.card["simulated"])
    records = (
        read_record(entry, params.leads, params.annotator)
        for entry in listed_records(common.LISTS / "detect.csv", common.RAW, params.test)
    )
    pairs = pd.concat(match_record(network, saved.card["threshold"], record) for record in records)
    summary = tally(pairs, ["detector"]).join(error_intervals(pairs), on="detector").assign(**mark)
    with staged(Path("metrics/detector"), folder=True) as folder:
        write_table(folder / "summary.csv", summary)
        write_table(folder / "records.csv", tally(pairs, ["detector", "database", "record"]).assign(**mark))
    print(summary.round(1).to_string(index=False))


if __name__ == "__main__":
    common.run(main)
