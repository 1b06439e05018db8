"""Score whole records beat by beat from their raw signal, through the code of `ecglens analyze`."""

from pathlib import Path

import pandas as pd

from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params
from ecglens.core.workers import job_count
from ecglens.datasets.listing import listed_records
from ecglens.holter.analysis.chain import load_models
from ecglens.holter.audit.params import Ec57Params
from ecglens.holter.audit.reference import count_record, pooled
from ecglens.holter.detector.ec57 import with_scores
from stages import common


def main() -> None:
    """Write the EC57 counts and scores of the project's own models to `metrics/ec57`."""
    params = load_params("ec57", Ec57Params)
    models = load_models(common.chain_folders(), shipped_rhythm=False, rules=params.rules, allow_code=True)
    entries = listed_records(common.LISTS / "ec57.csv", common.RAW, params.records)
    records = pd.DataFrame([row for entry in entries for row in count_record(entry, models, params, job_count())])
    by_beats = {beats: pooled(rows) for beats, rows in records.groupby("beats", sort=False)}
    summary = pd.concat(by_beats, names=["beats"]).reset_index(0)
    mark = common.mark(any(model.simulated for model in models.parts.values()))
    with staged(Path("metrics/ec57"), folder=True) as folder:
        write_table(folder / "records.csv", with_scores(records).assign(**mark))
        write_table(folder / "summary.csv", summary.assign(**mark))
    print(summary[summary["statistic"] == "gross"][["beats", "f1"]].round(3).assign(**mark).to_string(index=False))


if __name__ == "__main__":
    common.run(main)
