"""The `ecglens predict` command."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecglens.cli.options import rate_option
from ecglens.cli.terminal import PATH, say
from ecglens.core.errors import EcglensError

if TYPE_CHECKING:
    from ecglens.models.inference.batch import Outcome, Source

_N_LISTED = 5


def _read_card(folder: Path) -> dict[str, Any]:
    """Return a model's `model.json`, or refuse a model that does not score windows."""
    from ecglens.core.saved import read_saved_model

    card = read_saved_model(folder).card
    if card.get("kind") == "detector" or card.get("segment", {}).get("around") == "beats":
        raise EcglensError(
            f"the model in {folder} works on single beats, and predict scores whole recordings. "
            f"Use `ecglens analyze FILE --model {folder} --out DIR`"
        )
    return card


def _without_output(sources: Sequence["Source"], out: Path) -> list["Source"]:
    """Leave out the table of an earlier run that lies among the recordings, and refuse to overwrite a recording."""
    if out.is_dir():
        raise EcglensError(f"--out must name a file, such as {out / 'scores.csv'}, but {out} is a folder")
    if not out.is_file():
        return list(sources)
    others = [source for source in sources if not (source.path.exists() and source.path.samefile(out))]
    with out.open("rb") as stream:
        is_earlier_table = stream.readline().startswith((b"record,predicted,", b"record,start_s,end_s,predicted,"))
    if len(others) < len(sources) and not is_earlier_table:
        raise EcglensError(f"--out would overwrite {out}, which is one of the inputs. Choose another name")
    return others


def _print_summary(outcomes: Sequence["Outcome"], n_skipped: int, out: Path) -> None:
    refused = [outcome for outcome in outcomes if outcome.refusal]
    for outcome in refused[:_N_LISTED]:
        say(f"no score: {outcome.source.path}: {outcome.refusal}", err=True)
    n_warned = sum(bool(outcome.rows["warning"][0]) for outcome in outcomes) - len(refused)
    say(
        f"{len(outcomes) - len(refused):,} scored ({n_warned:,} with a warning), {len(refused):,} not scored, "
        f"{n_skipped:,} other files skipped\n  table: {out}\n"
        "ecglens is a research tool, not a medical device. Do not use these scores to diagnose or treat anyone."
    )


@click.command()
@click.argument("model")
@click.argument("paths", nargs=-1, required=True, type=PATH, metavar="PATH...")
@click.option("--out", required=True, type=PATH, metavar="FILE", help="The CSV file to write.")
@rate_option
@click.option("--unit", type=click.Choice(["V", "mV", "uV"]), help="The unit of files that do not state theirs.")
@click.option("--lead", "leads", multiple=True, help="Read only this lead, by name or number. May be repeated.")
@click.option("--lead-names", metavar="NAME,...", help="The leads, in order, of files that do not name theirs.")
@click.option("--covariates", type=PATH, metavar="FILE", help="A table of the covariates that the model reads.")
@click.option("--per-window", is_flag=True, help="Write a row for each window, and not for each recording.")
@click.option("--allow-code", is_flag=True, help="Let a model that you trust import the code that it names.")
def predict(
    model: str, paths: tuple[Path, ...], out: Path, lead_names: str | None, covariates: Path | None, **settings: Any
) -> None:
    """Score recordings with a saved model, and write a row for each.

    MODEL is a folder such as models/clinic, or ptbxl_full for the 12-lead classifier that ships with ecglens. Each
    PATH is a recording or a folder of them. One that cannot be scored gets the reason in the column `warning`. The
    exit code is 1 if none can be scored. This is a research tool, not a medical device.
    """
    from tqdm import tqdm

    from ecglens.core.files import staged, write_table
    from ecglens.models.inference import batch
    from ecglens.models.inference.covariate_table import with_covariates
    from ecglens.models.inference.model_folders import find_model

    folder = find_model(model)
    card = _read_card(folder)
    classes = [name for name in card.get("classes", ()) if name not in card.get("report_as", {})]
    names = tuple(name.strip() for name in lead_names.split(",")) if lead_names else ()
    options = batch.Options(folder.absolute(), lead_names=names, **settings)
    sources = _without_output(batch.find_sources(paths), out)
    if covariates is not None:
        if not card.get("covariates"):
            raise EcglensError(f"the model in {folder} reads no covariates. Leave out --covariates")
        sources = with_covariates(sources, covariates, list(card["covariates"]))
    with staged(out) as draft:
        draft.touch()  # A folder that cannot be written to is reported before the long work.
        progress = tqdm(batch.score_sources(sources, options), "Scoring", len(sources), unit="file", disable=None)
        outcomes = batch.without_other_files(list(progress))
        if not outcomes:
            raise EcglensError(f"no recording was found in {', '.join(map(str, paths))}")
        write_table(draft, batch.prediction_table(outcomes, classes, per_window=options.per_window))
    _print_summary(outcomes, len(sources) - len(outcomes), out)
    if all(outcome.refusal for outcome in outcomes):
        raise SystemExit(1)
