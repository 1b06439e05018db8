"""The `ecglens analyze` command."""

from pathlib import Path
from typing import Any

import click

from ecglens.cli.terminal import PATH, say
from ecglens.core.errors import EcglensError


def analyze_and_print(paths: tuple[Path, ...], out: Path, **settings: Any) -> None:
    from tqdm import tqdm

    from ecglens.holter.batch.index import write_batch
    from ecglens.holter.batch.messages import describe
    from ecglens.holter.batch.output_paths import plan_jobs
    from ecglens.holter.batch.runner import Options, analyze_files

    options, (jobs, n_passed), outcomes = Options(**settings), plan_jobs(paths, out), []
    is_batch = len(jobs) > 1 or any(job.is_found for job in jobs)
    for number, outcome in enumerate(analyze_files(jobs, options), 1):
        job, summary, fault = outcome
        outcomes += [outcome] * bool(summary or fault)
        with tqdm.external_write_mode():
            if fault:
                say(f"error: {job.path}: {fault}", err=True)
            elif summary:
                last = f"report: {job.folder / 'report.html'}" if options.pages else f"outputs: {job.folder}"
                say(f"{job.path}: {describe(summary)}\n  {last}" + f"  ({number:,} of {len(jobs):,})" * is_batch)
    n_passed, n_failed = n_passed + len(jobs) - len(outcomes), sum(bool(outcome.fault) for outcome in outcomes)
    if not outcomes:
        raise EcglensError(f"no recording was found in {', '.join(map(str, paths))}. Files passed over: {n_passed:,}")
    if is_batch:
        table, index = write_batch(outcomes, out, n_passed)
        say(f"\n{len(outcomes) - n_failed:,} analyzed, {n_failed:,} failed, {n_passed:,} other files passed over")
        say(f"  table: {table}\n  index: {index}")
    if n_failed:
        raise SystemExit(1)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE_OR_FOLDER...")
@click.option("--out", required=True, type=PATH, metavar="DIR", help="Gets a folder for each recording.")
@click.option("--lead", metavar="NAME", help="The lead's name, or its number from 1. Default: the best one.")
@click.option("--rate", type=float, metavar="HZ", help="The sampling rate, for a file that does not say it.")
@click.option("--model", multiple=True, type=PATH, metavar="FOLDER", help="A saved model, in place of a shipped one.")
@click.option("--reference", metavar="EXTENSION", help="Score against these WFDB annotations, such as atr.")
@click.option("--no-pages", is_flag=True, help="Write no report.html.")
def analyze(
    files: tuple[Path, ...],
    out: Path,
    lead: str | None,
    rate: float | None,
    model: tuple[Path, ...],
    reference: str | None,
    no_pages: bool,
) -> None:
    """Find the beats, atrial fibrillation and VT/VF in recordings.

    Reads WFDB, EDF, cardiographs' own formats, MATLAB, HDF5, tables and archives. A folder is searched for
    recordings. The exit code is 1 if any of them fails.
    """
    models = tuple(folder.absolute() for folder in model)
    analyze_and_print(files, out, lead=lead, rate_hz=rate, models=models, reference=reference, pages=not no_pages)
