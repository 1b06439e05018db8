"""Write the results pages of the docs, the two charts, and an HTML report that holds all of them."""

from pathlib import Path

from ecglens.core.files import staged, write_json
from ecglens.core.params import parse_yaml
from ecglens.evaluation.pages.render import render
from ecglens.evaluation.report.document import build_document
from ecglens.evaluation.report.notes import load_notes
from stages import common


def main() -> None:
    """Report on the studies, external validations and audits that params.yaml lists, of which there may be none."""
    params = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml")
    document = build_document(params, load_notes(params), Path("metrics"), Path("plots"))
    with (
        staged(Path("report/index.html")) as html_path,
        staged(Path("report/scores.svg")) as scores_path,
        staged(Path("report/views.svg")) as views_path,
        staged(Path("report/source.json")) as source_path,
        staged(Path("docs/results.md")) as summary_path,
        staged(Path("docs/results"), folder=True) as pages,
    ):
        html_path.write_bytes(render("evaluation/report/page.html", document=document))
        scores_path.write_bytes(render("evaluation/report/chart.html", chart=document.scores_chart))
        views_path.write_bytes(render("evaluation/report/chart.html", chart=document.views_chart))
        summary_path.write_bytes(render("evaluation/report/page.md", document=document))
        for chapter in document.studies + document.appendices:
            (pages / f"{chapter.name}.md").write_bytes(render("evaluation/report/chapter.md", chapter=chapter))
        if not any(pages.iterdir()):
            (pages / ".gitkeep").touch()  # git keeps no empty folder, so a clone would otherwise rerun this stage.
        # This becomes a column of `dvc metrics show`.
        write_json(source_path, {"data": "SIMULATED" if document.is_simulated else "real"})


if __name__ == "__main__":
    common.run(main)
