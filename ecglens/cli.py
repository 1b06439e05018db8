"""The `ecglens` command. Each subcommand imports what it needs, so that `--help` is quick."""

import os
import sys
from pathlib import Path
from typing import Any

import click

from ecglens.core.errors import clear_exit

_PATH = click.Path(path_type=Path, readable=False)


class _Group(click.Group):
    def invoke(self, context: click.Context) -> Any:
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


def _findings(summary: dict[str, Any]) -> str:
    head = f"lead {summary['lead']}, {summary['rate_hz']:g} Hz, {summary['duration_s']:,.0f} s"
    if not summary["ecg_found"]:
        return f"{head}: no ECG was found in this signal. Check the lead and the rate"
    beats = ", ".join(f"{count:,} {label}" for label, count in summary["counts"].items())
    episodes = ", ".join(f"{total['count']:,} {label}" for label, total in summary["episodes"].items())
    return f"{head}\n  beats: {beats}\n  episodes: {episodes}"


def _scores(reference: dict[str, Any]) -> str:
    def percent(key: str) -> str:
        return "-" if reference[key] is None else f"{reference[key]:.1%}"

    parts = (
        f"{name} {percent(f'{name}_sensitivity')} / {percent(f'{name}_precision')}" for name in ("qrs", "N", "S", "V")
    )
    return f"  EC57 sensitivity / precision: {', '.join(parts)}"


@main.command()
@click.argument("files", nargs=-1, required=True, type=_PATH, metavar="FILE...")
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="Gets a folder for each file.")
@click.option("--lead", metavar="NAME", help="The lead's name, or its number from 1. Default: the best one.")
@click.option("--rate", type=float, metavar="HZ", help="The sampling rate, for a file that does not say it.")
@click.option("--model", multiple=True, type=_PATH, metavar="FOLDER", help="A saved model, in place of a shipped one.")
@click.option("--reference", metavar="EXTENSION", help="Score against these WFDB annotations, such as atr.")
def analyze(
    files: tuple[Path, ...],
    out: Path,
    lead: str | None,
    rate: float | None,
    model: tuple[Path, ...],
    reference: str | None,
) -> None:
    """Label the beats and VT/VF episodes of recordings.

    Reads WFDB, EDF, BDF, MATLAB, NumPy and text files. The exit code is 1 if any of them fails.
    """
    from ecglens.commands.analyzing import Options, analyze_files

    n_failed = 0
    for path, folder, summary, fault in analyze_files(
        files, out, Options(lead, rate, [m.absolute() for m in model], reference)
    ):
        if fault:
            n_failed += 1
            _say(f"error: {path}: {fault}", err=True)
            continue
        lines = [f"{path}: {_findings(summary)}", *(f"  note: {note}" for note in summary["notes"])]
        lines += ["  note: a model was trained on SIMULATED data"] * summary["simulated_training"]
        lines += [_scores(summary["reference"])] if reference else []
        _say("\n".join([*lines, f"  report: {folder / 'report.html'}"]))
    if n_failed:
        raise SystemExit(1)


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
    from ecglens.commands.starting import run_demo

    run_demo(folder)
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
