"""The `ecglens upgrade` command."""

from pathlib import Path

import click

from ecglens.cli.terminal import say


@click.command()
def upgrade() -> None:
    """Pin this project to the ecglens that runs this command, and update dvc.yaml and stages/.

    Your parameters, comments, data, cache and own code are kept. If you have edited a file that would be replaced,
    it is named, and nothing is changed.
    """
    from ecglens.cli.project.upgrade import upgrade_project

    if changes := upgrade_project(Path()):
        say("\n".join([*changes, "`git diff` shows all of this. Run `dvc repro`, and commit."]))
    else:
        say("The project is up to date with this ecglens.")
