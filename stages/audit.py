"""Count the false and the missed findings of the whole of `analyze`, on patients that it never saw."""

from functools import partial
from pathlib import Path

import pandas as pd

from ecglens.core.files import read_json, staged, write_json, write_table
from ecglens.core.params import load_params
from ecglens.core.workers import run_tasks
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.scores.audit import score_audit
from ecglens.holter.audit.runner import AuditParams, audit_records
from ecglens.holter.training.real_noise import tapes_of
from stages import common

_TASKS = 40


def main(key: str) -> None:
    name = f"audit.{key}"
    params, listed = load_params(name, AuditParams), partial(listed_records, common.LISTS / f"{name}.csv", common.RAW)
    entries, folders = listed(params.records, params.exclude), common.chain_folders()
    tapes = [tape for entry in listed(params.noise) for tape in tapes_of(entry, scoring=True)]
    size = -(-len(entries) // _TASKS)
    tasks = [(entries[at : at + size], folders, params, tapes) for at in range(0, len(entries), size)]
    records = pd.DataFrame(row for rows in run_tasks(audit_records, tasks, name, here=len(tasks) < 10) for row in rows)
    scores = score_audit(records)
    mark = common.mark(any(read_json(folder / "model.json")["simulated"] for folder in folders))
    with (
        staged(Path("metrics/audit", key), folder=True) as folder,
        staged(Path("metrics/audit", f"{key}.json")) as summary,
    ):
        write_table(folder / "records.csv", records.assign(**mark))
        write_table(folder / "summary.csv", scores.assign(**mark))
        write_json(summary, dict(zip(scores["score"], scores["value"].round(6), strict=True)))
    print(scores.round(3).assign(**mark).to_string(index=False))


if __name__ == "__main__":
    common.run(main)
