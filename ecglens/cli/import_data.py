"""The `ecglens import` command."""

from pathlib import Path
from typing import Any

import click

from ecglens.cli.terminal import PATH, say

_NOT_WITH_SEGMENTS = {
    "events": "--events",
    "leads": "--lead",
    "background": "--background",
    "prefer_rhythms": "--rhythms",
}


@click.command("import")
@click.argument("path", type=PATH)
@click.option("--name", required=True, help="The name of the new database and of its study.")
@click.option("--labels", type=PATH, help="A table with the columns record and label, and optionally patient and fold.")
@click.option("--events", type=PATH, help="A table with the columns record, start_s, end_s and label.")
@click.option("--segments", is_flag=True, help="PATH is a table, .npy or .npz file with one pre-cut segment per row.")
@click.option(
    "--rate",
    "rate_hz",
    type=click.FloatRange(min=0, min_open=True),
    metavar="HZ",
    help="The sampling rate of files that do not state theirs.",
)
@click.option(
    "--label-column", "label_title", metavar="TITLE", help="The column with the labels, if it is not `label`."
)
@click.option("--lead", "leads", multiple=True, help="Import only this lead, by name or number. May be repeated.")
@click.option("--background", metavar="LABEL", help="The class of the time that no event or rhythm annotation covers.")
@click.option("--annotator", default="atr", show_default=True, help="The extension of WFDB annotation files.")
@click.option("--rhythms", "prefer_rhythms", is_flag=True, help="Classify the annotated rhythms, and not the beats.")
def import_data(path: Path, name: str, segments: bool, **options: Any) -> None:
    """Import your own labelled recordings, and add a study that `dvc repro` trains and scores.

    PATH is a folder of recordings in any format that `ecglens analyze` reads. The labels come from --labels, from
    --events, or from the annotations or `Dx:` comments of WFDB records. Run it in the folder of a project.
    """
    for key, flag in _NOT_WITH_SEGMENTS.items():
        if segments and options[key]:
            raise click.UsageError(f"{flag} cannot be combined with --segments")

    from ecglens.cli.importing.runner import run_import

    background = options.pop("background")
    say(run_import(Path(), path, name, options, background=background, is_segments=segments))
