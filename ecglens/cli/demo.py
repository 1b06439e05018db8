"""The `ecglens demo` command."""

import os
import sys
from pathlib import Path

import click

from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, default="demo", metavar="[DIR]")
@click.option("--study", "studies", multiple=True, metavar="NAME", help="Run only this study. Can be repeated.")
def demo(folder: Path, studies: tuple[str, ...]) -> None:
    """Run the pipeline on simulated patients, in DIR (default: demo).

    It downloads nothing. If DIR holds an earlier demo, only what has changed is run again.
    """
    from ecglens.cli.project.demo_run import run_demo

    run_demo(folder, say, studies)
    say(
        "\nThese scores are of SIMULATED patients, and say nothing about real ECGs. Next:\n"
        f"  open {folder / 'report' / 'index.html'}\n"
        f"  with {Path(sys.executable).parent} on your PATH, and in {folder}{os.sep}:\n"
        "    change params.yaml, then run `dvc repro`, `dvc metrics diff` and `ecglens compare HEAD`\n"
        "    ecglens analyze data/raw/simulated/arr00 --out analyses"
    )
