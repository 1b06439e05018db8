"""The `ecglens study` commands."""

from pathlib import Path

import click

from ecglens.cli.terminal import say


@click.group()
def study() -> None:
    """List the built-in studies, and add or remove studies in this project."""


@study.command("list")
def list_studies() -> None:
    """Show each study, what it downloads and roughly how long it runs."""
    from ecglens.cli.project.study_list import format_study_list

    say(format_study_list(Path()))


@study.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
def add(names: tuple[str, ...]) -> None:
    """Add built-in studies, and the databases that they need."""
    from ecglens.cli.project.study_changes import add_studies

    say("\n".join([*add_studies(Path(), names), "Run `dvc repro` to bring the results up to date."]))


@study.command()
@click.argument("names", nargs=-1, required=True, metavar="NAME...")
def remove(names: tuple[str, ...]) -> None:
    """Remove studies, their results, and the downloads that nothing else uses.

    Your own records are never deleted.
    """
    from ecglens.cli.project.study_changes import remove_studies

    say("\n".join([*remove_studies(Path(), names), "Run `dvc repro` to bring the report up to date."]))
