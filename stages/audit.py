"""Count the false and missed findings of `ecglens analyze`, on patients that its classifiers were not trained on."""

import math
from pathlib import Path

import pandas as pd

from ecglens.core.device import device_jobs
from ecglens.core.files import read_json, staged, write_json, write_table
from ecglens.core.params import load_params
from ecglens.core.workers import run_tasks
from ecglens.datasets.listing import listed_records
from ecglens.evaluation.scores.audit import score_audit
from ecglens.holter.audit.ablation import ablation_table
from ecglens.holter.audit.params import AuditParams
from ecglens.holter.audit.runner import audit_records
from ecglens.holter.training.real_noise import tapes_of
from stages import common

_MAX_TASKS = 40
_MIN_TASKS_FOR_WORKERS = 10  # Fewer records are done sooner than workers can start.


def main(key: str) -> None:
    """Run the audit `audit.<key>`, and write its counts and scores to `metrics/audit`."""
    name = f"audit.{key}"
    params, listing = load_params(name, AuditParams), common.LISTS / f"{name}.csv"
    entries = listed_records(listing, common.RAW, params.records, params.exclude)
    noise_entries = listed_records(listing, common.RAW, params.noise)
    tapes = [tape for entry in noise_entries for tape in tapes_of(entry, scoring=True)]
    folders = common.chain_folders()

    per_task = math.ceil(len(entries) / _MAX_TASKS)
    tasks = [(entries[start : start + per_task], folders, params, tapes) for start in range(0, len(entries), per_task)]
    results = run_tasks(audit_records, tasks, name, here=len(tasks) < _MIN_TASKS_FOR_WORKERS, n_jobs=device_jobs())
    audited = [record for result in results for record in result]
    records = pd.DataFrame(record.row for record in audited)
    scores = score_audit(records)

    mark = common.mark(any(read_json(folder / "model.json")["simulated"] for folder in folders))
    with (
        staged(Path("metrics/audit", key), folder=True) as folder,
        staged(Path("metrics/audit", f"{key}.json")) as summary,
    ):
        write_table(folder / "records.csv", records.assign(**mark))
        write_table(folder / "summary.csv", scores.assign(**mark))
        if params.ablate:
            rules = params.rules.scored_names()
            without = {rule: pd.DataFrame(record.rows_without[rule] for record in audited) for rule in rules}
            write_table(folder / "rules.csv", ablation_table(records, without).assign(**mark))
        write_json(summary, dict(zip(scores["score"], scores["value"].round(6), strict=True)))
    print(scores.round(3).assign(**mark).to_string(index=False))


if __name__ == "__main__":
    common.run(main)
