"""The `ecglens sample` command."""

from pathlib import Path

import click

from ecglens.cli.analyze import analyze_and_print
from ecglens.cli.terminal import PATH, say


@click.command()
@click.argument("folder", type=PATH, default="analyses", metavar="[DIR]")
def sample(folder: Path) -> None:
    """Analyze five minutes of a real ECG, into DIR (default: analyses)."""
    from ecglens.cli.project.create import write_sample

    analyze_and_print((write_sample(folder),), folder)
    say("This is record 208 of the MIT-BIH Arrhythmia Database. The models trained on it, so this is their best case.")
    say("Next: open the report in a browser, or run `ecglens analyze FILE --out analyses` on a recording of your own.")
