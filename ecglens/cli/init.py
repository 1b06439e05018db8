"""The `ecglens init` command."""

from pathlib import Path

import click

from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--study", "studies", multiple=True, metavar="NAME", help="Include only this study. Can be repeated.")
@click.option("--empty", is_flag=True, help="Include no study, for example to import your own data.")
@click.option("--preset", metavar="NAME", help="Apply a preset to params.yaml: demo, paper, or a YAML file.")
def init(folder: Path, studies: tuple[str, ...], empty: bool, preset: str | None) -> None:
    """Create a git and DVC project in DIR.

    It holds every built-in study unless you pass --study or --empty. `ecglens study list` names them.
    """
    from ecglens.cli.project.create import init_project

    if empty and studies:
        raise click.UsageError("--empty and --study cannot be used together.")
    source = init_project(folder, preset, studies if studies or empty else None)
    if source.warning:
        say(f"warning: {source.warning}", err=True)
    if empty:
        say(f"Made the project {folder}. In it, run `ecglens import` or `ecglens study add`, and then `dvc repro`.")
    else:
        say(f"Made the project {folder}. Run `dvc repro` in it.")
