"""The `ecglens preset` command."""

import textwrap
from pathlib import Path

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("name")
def preset(name: str) -> None:
    """Apply a preset to ./params.yaml, keeping its comments and layout.

    NAME is a built-in preset such as demo or paper, a file in the project's presets folder, or the path of a YAML file.
    """
    from ecglens.cli.project.presets import apply_preset

    outcome = apply_preset(Path(), name)
    if outcome.skipped:
        say(textwrap.fill(f"Skipped what this project does not hold: {', '.join(outcome.skipped)}.", 100))
    if outcome.changed:
        say("Changed params.yaml. `git diff params.yaml` shows how, and `dvc repro` runs it.")
    else:
        say("The preset changed nothing in params.yaml.")
