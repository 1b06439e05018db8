"""The `ecglens check` command."""

from pathlib import Path

import click

from ecglens.cli.terminal import say


@click.command()
def check() -> None:
    """Validate ./params.yaml, and list every fault by its key.

    The exit code is 1 if there is an error. Warnings, such as a class condition that matches no record, leave it at 0.
    """
    from ecglens.checks.project import check_project

    result = check_project(Path())
    for line in result.lines():
        say(line, err=True)
    result.raise_if_failed()
    say("params.yaml is valid, but see the warnings above." if result.warnings else "params.yaml is valid.")
