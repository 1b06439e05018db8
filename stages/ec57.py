"""Score whole records from their raw signal, through the code of `ecglens analyze`."""

from pathlib import Path

import pandas as pd

from ecglens.core.files import staged, write_table
from ecglens.core.params import load_params
from ecglens.core.workers import job_count
from ecglens.datasets.listing import listed_records
from ecglens.holter.analysis.chain import load_models
from ecglens.holter.audit.reference import Ec57Params, count_record, pooled
from ecglens.holter.detector.ec57 import with_scores
from stages import common


def main() -> None:
    params = load_params("ec57", Ec57Params)
    models = load_models(common.chain_folders(), shipped_rhythm=False)
    rows = pd.DataFrame(
        [
            row
            for e in listed_records(common.LISTS / "ec57.csv", common.RAW, params.records)
            for row in count_record(e, models, params, job_count())
        ]
    )
    summary = pd.concat(
        {beats: pooled(own) for beats, own in rows.groupby("beats", sort=False)}, names=["beats"]
    ).reset_index(0)
    mark = common.mark(any(model.simulated for model in models.parts.values()))
    with staged(Path("metrics/ec57"), folder=True) as folder:
        write_table(folder / "records.csv", with_scores(rows).assign(**mark))
        write_table(folder / "summary.csv", summary.assign(**mark))
    print(summary[summary["statistic"] == "gross"][["beats", "f1"]].round(3).assign(**mark).to_string(index=False))


if __name__ == "__main__":
    common.run(main)
