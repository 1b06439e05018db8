"""The `ecglens` command. Each subcommand imports what it needs, so that `--help` is quick."""

import gc
import os
import sys
from pathlib import Path
from typing import Any

import click

from ecglens.core.errors import EcglensError, clear_exit

_PATH = click.Path(path_type=Path, readable=False)


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
        gc.set_threshold(100_000)  # At the default of 700, it runs over and over while torch is imported.
        with clear_exit():
            return super().invoke(context)


def _say(text: str, *, err: bool = False) -> None:
    """Names from users' files must not drive the terminal, or fail to print."""
    encoding = sys.stdout.encoding or "utf-8"
    printable = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    click.echo(printable.encode(encoding, "replace").decode(encoding), err=err)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ecglens")
def main() -> None:
    """Classify arrhythmias from ECG records. A research tool, and no medical device."""


def _analyze(paths: tuple[Path, ...], out: Path, **settings: Any) -> None:
    from tqdm import tqdm

    from ecglens.commands.analyzing import Options, analyze_files
    from ecglens.commands.batch import write_batch
    from ecglens.commands.placing import plan_jobs
    from ecglens.commands.telling import describe

    options, (jobs, n_passed), outcomes = Options(**settings), plan_jobs(paths, out), []
    is_batch = len(jobs) > 1 or any(job.is_found for job in jobs)
    for number, outcome in enumerate(analyze_files(jobs, options), 1):
        job, summary, fault = outcome
        outcomes += [outcome] * bool(summary or fault)
        with tqdm.external_write_mode():
            if fault:
                _say(f"error: {job.path}: {fault}", err=True)
            elif summary:
                last = f"report: {job.folder / 'report.html'}" if options.pages else f"outputs: {job.folder}"
                _say(f"{job.path}: {describe(summary)}\n  {last}" + f"  ({number:,} of {len(jobs):,})" * is_batch)
    n_passed, n_failed = n_passed + len(jobs) - len(outcomes), sum(bool(outcome.fault) for outcome in outcomes)
    if not outcomes:
        raise EcglensError(f"no recording was found in {', '.join(map(str, paths))}. Files passed over: {n_passed:,}")
    if is_batch:
        table, index = write_batch(outcomes, out, n_passed)
        _say(f"\n{len(outcomes) - n_failed:,} analyzed, {n_failed:,} failed, {n_passed:,} other files passed over")
        _say(f"  table: {table}\n  index: {index}")
    if n_failed:
        raise SystemExit(1)


@main.command()
@click.argument("files", nargs=-1, required=True, type=_PATH, metavar="FILE_OR_FOLDER...")
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="Gets a folder for each recording.")
@click.option("--lead", metavar="NAME", help="The lead's name, or its number from 1. Default: the best one.")
@click.option("--rate", type=float, metavar="HZ", help="The sampling rate, for a file that does not say it.")
@click.option("--model", multiple=True, type=_PATH, metavar="FOLDER", help="A saved model, in place of a shipped one.")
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
    _analyze(files, out, lead=lead, rate_hz=rate, models=models, reference=reference, pages=not no_pages)


@main.command()
@click.argument("folder", type=_PATH, default="analyses", metavar="[DIR]")
def sample(folder: Path) -> None:
    """Analyze five minutes of a real ECG, into DIR (default: analyses)."""
    from ecglens.commands.starting import write_sample

    _analyze((write_sample(folder),), folder)
    _say("This is record 208 of the MIT-BIH Arrhythmia Database. The models learned from it, so it shows their best.")


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--preset", metavar="NAME", help="demo, paper, or a YAML file to lay over params.yaml.")
def init(folder: Path, preset: str | None) -> None:
    """Start a git and DVC project of your own in DIR."""
    from ecglens.commands.starting import init_project

    init_project(folder, preset)
    _say(f"Made the project {folder}. Run `dvc repro` in it.")


@main.command()
@click.argument("name")
def preset(name: str) -> None:
    """Lay a preset (demo, paper, or a YAML file) over ./params.yaml."""
    from ecglens.commands.presets import apply_preset

    apply_preset(Path(), name)
    _say("Changed params.yaml. `git diff params.yaml` shows how, and `dvc repro` runs it.")


@main.command()
@click.argument("folder", type=_PATH, default="demo", metavar="[DIR]")
def demo(folder: Path) -> None:
    """Run every stage on simulated patients, in DIR (default: demo)."""
    from ecglens.commands.demo import run_demo

    run_demo(folder, _say)
    _say(
        "\nThese scores are of SIMULATED patients, and say nothing about real ECGs. Next:\n"
        f"  open {folder / 'report' / 'index.html'}\n"
        f"  with {Path(sys.executable).parent} on your PATH, and in {folder}{os.sep}:\n"
        "    change params.yaml, then run `dvc repro`, `dvc metrics diff` and `ecglens compare HEAD`\n"
        "    ecglens analyze data/raw/simulated/arr00 --out analyses"
    )


@main.command()
@click.argument("old", metavar="REV")
@click.argument("new", required=False, metavar="[REV]")
@click.option("--markdown", is_flag=True, help="Print Markdown in place of text.")
def compare(old: str, new: str | None, markdown: bool) -> None:
    """Compare the scores of two git revisions, or of one and the work tree."""
    from ecglens.commands.comparing import compare_revisions
    from ecglens.commands.printing import as_markdown, as_text

    comparison = compare_revisions(old, new)
    _say(as_markdown(comparison) if markdown else as_text(comparison))


@main.command()
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@click.option(
    "--seeds", "n_seeds", type=click.IntRange(2), default=3, show_default=True, help="In all, with the first."
)
def seeds(studies: tuple[str, ...], n_seeds: int) -> None:
    """Train the headline networks and the detector with further seeds, and keep the spread of their scores."""
    from ecglens.commands.seeding import run_seeds

    path = run_seeds(studies, n_seeds, _say)
    _say(f"Wrote {path}. `dvc repro report` shows it, and `ecglens compare` counts it in. Commit it.")
