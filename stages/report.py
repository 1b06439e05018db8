"""Gather every study's scores into one page, and into the results page of the docs."""

from pathlib import Path

from ecglens.core.files import staged, write_json
from ecglens.core.params import load_params, look_up, parse_yaml
from ecglens.evaluation.pages.render import render
from ecglens.evaluation.report.document import ReportParams, build_document
from stages import common


def main() -> None:
    audited = parse_yaml(Path("params.yaml").read_bytes(), "params.yaml").get("audit") or ()
    document = build_document(
        list(look_up("evaluate")), list(audited), load_params("report", ReportParams), Path("metrics"), Path("plots")
    )
    with (
        staged(Path("report/index.html")) as page,
        staged(Path("docs/results.md")) as text,
        staged(Path("report/source.json")) as source,
        staged(Path("report/scores.svg")) as chart,
    ):
        page.write_bytes(render("evaluation/report/page.html", document=document))
        text.write_bytes(render("evaluation/report/page.md", document=document))
        chart.write_bytes(render("evaluation/report/chart.html", document=document))
        write_json(source, {"data": "SIMULATED" if document.simulated else "real"})  # a column of `dvc metrics show`


if __name__ == "__main__":
    common.run(main)
