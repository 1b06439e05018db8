"""The `ecglens demo` command."""

import os
import sys
from pathlib import Path

import click

from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, default="demo", metavar="[DIR]")
@click.option("--study", "studies", multiple=True, metavar="NAME", help="Run this study, or `all`. Can be repeated.")
@click.option("--no-report", is_flag=True, help="Stop at the metrics, without the pictures and the report.")
def demo(folder: Path, studies: tuple[str, ...], no_report: bool) -> None:
    """Run the pipeline on simulated patients, in DIR (default: demo).

    It downloads nothing. If DIR holds an earlier demo, only what has changed is run again.
    """
    from ecglens.cli.project.demo_run import ALL_STUDIES, run_demo

    run_demo(folder, say, studies, report=not no_report)
    study = next((name for name in studies if name != ALL_STUDIES), "NAME")
    say(
        "\nThese scores are of SIMULATED patients, and say nothing about real ECGs. Next:\n"
        f"  put {Path(sys.executable).parent} on your PATH, and in {folder}{os.sep}:\n"
        f"    {'run `dvc repro` to draw the report, and ' if no_report else ''}open {Path('report', 'index.html')}\n"
        "    change params.yaml, then run `dvc repro`, `dvc metrics diff` and `ecglens compare HEAD`\n"
        "    ecglens analyze data/raw/simulated/arr00 --out analyses\n"
        "To run a study on real records from PhysioNet (`ecglens study list` names them all):\n"
        f"  ecglens init my-project --study {study}\n"
        "  cd my-project && dvc repro && ecglens results"
    )
