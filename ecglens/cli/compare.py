"""The `ecglens compare` command."""

import click

from ecglens.cli.terminal import say


@click.command()
@click.argument("old", metavar="REV")
@click.argument("new", required=False, metavar="[REV]")
@click.option(
    "--study", metavar="NAME", help="Compare two models of this study's last run, named in place of each REV."
)
@click.option("--markdown", is_flag=True, help="Print Markdown instead of plain text.")
def compare(old: str, new: str | None, study: str | None, markdown: bool) -> None:
    """Compare the scores of two git revisions, or of one revision and the work tree.

    With --study, compare two of its models, or one model and the headline model.
    """
    from ecglens.cli.comparison.formatting import as_markdown, as_text
    from ecglens.cli.comparison.models import compare_models
    from ecglens.cli.comparison.studies import compare_revisions

    comparison = compare_revisions(old, new) if study is None else compare_models(study, old, new)
    say(as_markdown(comparison) if markdown else as_text(comparison))
