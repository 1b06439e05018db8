"""The `ecglens seeds` command."""

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@click.option(
    "--seeds", "n_seeds", type=click.IntRange(2), default=3, show_default=True, help="In all, with the first."
)
def seeds(studies: tuple[str, ...], n_seeds: int) -> None:
    """Train the headline networks and the detector with further seeds, and keep the spread of their scores."""
    from ecglens.cli.project.seed_runs import run_seeds

    path = run_seeds(studies, n_seeds, say)
    say(f"Wrote {path}. `dvc repro report` shows it, and `ecglens compare` counts it in. Commit it.")
