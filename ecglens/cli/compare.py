"""The `ecglens compare` command."""

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("old", metavar="REV")
@click.argument("new", required=False, metavar="[REV]")
@click.option("--markdown", is_flag=True, help="Print Markdown instead of plain text.")
def compare(old: str, new: str | None, markdown: bool) -> None:
    """Compare the scores of two git revisions, or of one revision and the work tree."""
    from ecglens.cli.comparison.formatting import as_markdown, as_text
    from ecglens.cli.comparison.studies import compare_revisions

    comparison = compare_revisions(old, new)
    say(as_markdown(comparison) if markdown else as_text(comparison))
