"""The `ecglens preset` command."""

from pathlib import Path

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("name")
def preset(name: str) -> None:
    """Lay a preset (demo, paper, or a YAML file) over ./params.yaml."""
    from ecglens.cli.project.presets import apply_preset

    apply_preset(Path(), name)
    say("Changed params.yaml. `git diff params.yaml` shows how, and `dvc repro` runs it.")
