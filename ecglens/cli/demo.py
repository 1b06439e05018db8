"""The `ecglens demo` command."""

import os
import sys
from pathlib import Path

import click

from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, default="demo", metavar="[DIR]")
def demo(folder: Path) -> None:
    """Run every stage on simulated patients, in DIR (default: demo)."""
    from ecglens.cli.project.demo_run import run_demo

    run_demo(folder, say)
    say(
        "\nThese scores are of SIMULATED patients, and say nothing about real ECGs. Next:\n"
        f"  open {folder / 'report' / 'index.html'}\n"
        f"  with {Path(sys.executable).parent} on your PATH, and in {folder}{os.sep}:\n"
        "    change params.yaml, then run `dvc repro`, `dvc metrics diff` and `ecglens compare HEAD`\n"
        "    ecglens analyze data/raw/simulated/arr00 --out analyses"
    )
