"""The `ecglens analyze` command."""

from pathlib import Path
from typing import Any

import click

from ecglens.cli.terminal import PATH, say
from ecglens.core.errors import EcglensError


def analyze_and_print(paths: tuple[Path, ...], out: Path, **settings: Any) -> None:
    """Analyze the recordings at `paths` into `out`, and print each one's findings. `settings` are `Options`."""
    from tqdm import tqdm

    from ecglens.holter.batch.index import write_batch
    from ecglens.holter.batch.messages import describe
    from ecglens.holter.batch.output_paths import plan_jobs
    from ecglens.holter.batch.runner import Options, analyze_files

    options = Options(**settings)
    jobs, n_skipped = plan_jobs(paths, out)
    is_batch = len(jobs) > 1 or any(job.is_found for job in jobs)
    outcomes = []
    for number, outcome in enumerate(analyze_files(jobs, options), 1):
        job, summary, error = outcome
        if not (summary or error):
            n_skipped += 1
            continue
        outcomes.append(outcome)
        with tqdm.external_write_mode():
            if error:
                say(f"error: {job.path}: {error}", err=True)
                continue
            location = f"report: {job.folder / 'report.html'}" if options.pages else f"outputs: {job.folder}"
            progress = f"  ({number:,} of {len(jobs):,})" if is_batch else ""
            say(f"{job.path}: {describe(summary)}\n  {location}{progress}")
    if not outcomes:
        raise EcglensError(f"no recording was found in {', '.join(map(str, paths))}. Files skipped: {n_skipped:,}")
    n_failed = sum(bool(outcome.error) for outcome in outcomes)
    if is_batch:
        table, index = write_batch(outcomes, out, n_skipped)
        say(f"\n{len(outcomes) - n_failed:,} analyzed, {n_failed:,} failed, {n_skipped:,} other files skipped")
        say(f"  table: {table}\n  index: {index}")
    if n_failed:
        raise SystemExit(1)


@click.command()
@click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE_OR_FOLDER...")
@click.option("--out", required=True, type=PATH, metavar="DIR", help="Write a folder for each recording here.")
@click.option("--lead", metavar="NAME", help="The lead's name, or its number from 1. Default: the best one.")
@click.option("--rate", type=float, metavar="HZ", help="The sampling rate, if the file does not state it correctly.")
@click.option(
    "--model", multiple=True, type=PATH, metavar="FOLDER", help="Use a saved model in place of a shipped one."
)
@click.option("--allow-code", is_flag=True, help="Let a --model that you trust import the code of its own network.")
@click.option("--reference", metavar="EXTENSION", help="Score against these WFDB annotations, such as atr.")
@click.option("--no-pages", is_flag=True, help="Do not write report.html.")
def analyze(
    files: tuple[Path, ...],
    out: Path,
    lead: str | None,
    rate: float | None,
    model: tuple[Path, ...],
    allow_code: bool,
    reference: str | None,
    no_pages: bool,
) -> None:
    """Find the beats, atrial fibrillation and VT/VF in recordings.

    It reads WFDB, EDF, the formats of common devices, MATLAB, HDF5, text tables and archives. A folder is searched
    for recordings. The exit code is 1 if any of them fails.
    """
    analyze_and_print(
        files,
        out,
        lead=lead,
        rate_hz=rate,
        models=tuple(folder.absolute() for folder in model),
        allow_code=allow_code,
        reference=reference,
        pages=not no_pages,
    )
