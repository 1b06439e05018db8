"""The `ecglens import` command."""

from pathlib import Path
from typing import Any

import click

from ecglens.cli.options import rate_option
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
@click.option("--segments", is_flag=True, help="PATH is a table, a file of arrays or a folder, with pre-cut segments.")
@click.option("--update", is_flag=True, help="Replace the database NAME, and keep its study, pseudonyms and folds.")
@click.option("--validate", metavar="STUDY", help="Add no study, but test the saved model of STUDY on these records.")
@click.option(
    "--map-label",
    multiple=True,
    metavar="THEIRS=OURS",
    help="With --validate: the model's class for a label, or nothing to leave it out. May be repeated.",
)
@click.option(
    "--test-share",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="Set this share of the patients, such as 0.2, aside as a test set.",
)
@click.option("--covariate", "covariates", multiple=True, metavar="TITLE", help="Keep this column. May be repeated.")
@rate_option
@click.option(
    "--label-column",
    "label_titles",
    multiple=True,
    metavar="TITLE",
    help="The column or header comment with the labels, or `folder`. Repeat it for one column per class.",
)
@click.option("--record-column", "record_title", metavar="TITLE", help="The column that names the files or segments.")
@click.option("--patient-column", "patient_title", metavar="TITLE", help="The column with the patients, or `folder`.")
@click.option("--fold-column", "fold_title", metavar="TITLE", help="The column with the folds.")
@click.option("--label-separator", metavar="MARK", help="The only mark that separates the labels in a cell.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text table, such as cp1251.")
@click.option("--decimal", "decimal_mark", type=click.Choice(["point", "comma"]), help="The decimal mark of a table.")
@click.option("--lead", "leads", multiple=True, help="Import only this lead, by name or number. May be repeated.")
@click.option("--background", metavar="LABEL", help="The class of the time that no event or rhythm annotation covers.")
@click.option("--annotator", default="atr", show_default=True, help="The extension of WFDB annotation files.")
@click.option("--rhythms", "prefer_rhythms", is_flag=True, help="Classify the annotated rhythms, and not the beats.")
def import_data(
    path: Path,
    name: str,
    segments: bool,
    update: bool,
    validate: str | None,
    map_label: tuple[str, ...],
    test_share: float | None,
    **options: Any,
) -> None:
    """Import your own labelled recordings, and add a study that `dvc repro` trains and scores.

    PATH is a folder of recordings in any format that `ecglens analyze` reads. The labels come from --labels, from
    --events, from the recordings' annotations or header comments, or from a sub-folder for each class. Run it in the
    folder of a project.
    """
    for key, flag in _NOT_WITH_SEGMENTS.items():
        if segments and options[key]:
            raise click.UsageError(f"{flag} cannot be combined with --segments")
    if map_label and not (validate or update):
        raise click.UsageError("--map-label needs --validate")
    if validate and test_share:
        raise click.UsageError("--test-share cannot be combined with --validate, which tests on every record")
    if options["label_separator"] == "":
        raise click.UsageError("--label-separator must not be empty")
    if reserved := {"record", "database", ""} & set(options["covariates"]):
        raise click.UsageError(f"--covariate {reserved.pop()!r}: this name is taken. Give the column another title")
    if options["encoding"] is not None:
        try:
            "".encode(options["encoding"])
        except LookupError:
            raise click.UsageError(f"--encoding {options['encoding']}: there is no such encoding") from None

    from ecglens.cli.importing.runner import ImportRequest, run_import
    from ecglens.cli.importing.validation import parse_label_map
    from ecglens.importing.options import ImportOptions

    request = ImportRequest(
        source=path,
        name=name,
        options=ImportOptions(**options),
        is_segments=segments,
        is_update=update,
        test_share=test_share,
        validated_study=validate,
        label_map=parse_label_map(map_label),
    )
    say(run_import(Path(), request))
