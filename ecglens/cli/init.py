"""The `ecglens init` command."""

from pathlib import Path

import click

from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--preset", metavar="NAME", help="demo, paper, or a YAML file to lay over params.yaml.")
def init(folder: Path, preset: str | None) -> None:
    """Start a git and DVC project of your own in DIR."""
    from ecglens.cli.project.create import init_project

    init_project(folder, preset)
    say(f"Made the project {folder}. Run `dvc repro` in it.")
