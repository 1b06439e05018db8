"""The `ecglens seeds` command."""

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("studies", nargs=-1, metavar="[STUDY]...")
@click.option(
    "--seeds",
    "n_seeds",
    type=click.IntRange(2),
    default=3,
    show_default=True,
    help="How many seeds, counting the first.",
)
def seeds(studies: tuple[str, ...], n_seeds: int) -> None:
    """Measure the variance across seeds, by training the headline networks and the detector again."""
    from ecglens.cli.project.seed_runs import run_seeds

    path = run_seeds(studies, n_seeds, say)
    say(f"Wrote {path}. `dvc repro report` shows it, and `ecglens compare` allows for it. Commit it.")
