"""The manual against the code and the metrics."""

import re

import pytest

from docs.tables import PAGES, quoted
from ecglens.cli import main
from ecglens.cli.project.study_list import format_study_list, read_study_facts
from ecglens.datasets.fetch import FetchParams
from ecglens.datasets.simulate import SimulateParams
from ecglens.evaluation.report.notes import StudyNotes
from ecglens.evaluation.scores.params import ClassGroup, EvaluateParams
from ecglens.features.entropy import SelectParams
from ecglens.features.params import BackboneParams, EcgBackboneParams, EmbedParams
from ecglens.holter.audit.reference import Ec57Params
from ecglens.holter.audit.runner import AuditParams
from ecglens.holter.detector.training import DetectParams
from ecglens.holter.training.params import MixParams
from ecglens.images.own import OwnEncodingParams
from ecglens.images.params import ENCODINGS, EncodeParams, ViewParams
from ecglens.images.sources import SOURCES
from ecglens.models.classifiers.params import ClassifyParams, EstimatorParams
from ecglens.models.inference.validation_params import ValidateParams
from ecglens.models.networks.inputs import AUGMENTATIONS
from ecglens.models.networks.loop import FitParams
from ecglens.models.networks.params import NETWORKS, NetworkParams, TrainParams
from ecglens.models.predictions.thresholds import OperatingPoint
from ecglens.segments.params import ClassRule, SegmentParams
from ecglens.segments.splits.protocols import SplitParams
from tests.support import ROOT

SECTIONS = [FetchParams, SimulateParams, SegmentParams, ClassRule, SplitParams, EncodeParams, EmbedParams]
SECTIONS += [BackboneParams, SelectParams, ClassifyParams, TrainParams, NetworkParams, FitParams, EvaluateParams]
SECTIONS += [DetectParams, Ec57Params, StudyNotes, MixParams, AuditParams, ViewParams, ValidateParams]
SECTIONS += [EstimatorParams, OperatingPoint, ClassGroup, EcgBackboneParams, OwnEncodingParams]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_quoted_tables_are_current(path):
    page = path.read_text()
    assert "<!-- results" in page and quoted(page) == page, "run `python -m docs.tables`"


def test_every_parameter_is_described():
    keys = {field.alias or key for section in SECTIONS for key, field in section.model_fields.items()} | {
        *ENCODINGS,
        *NETWORKS,
        *AUGMENTATIONS,
        *SOURCES,
    }
    for function in (*NETWORKS.values(), *(encoding.function for encoding in ENCODINGS.values())):
        keys |= set(function.__kwdefaults__ or ())
    assert keys - set(re.findall(r"`(\w+)", (ROOT / "docs/parameters.md").read_text())) == set()


@pytest.mark.parametrize("name", main.commands)
def test_the_reference_lists_each_commands_flags(name):
    usages = re.findall(rf"^\| `ecglens {name}\b(.*?)`", (ROOT / "docs/reference.md").read_text(), re.M)
    flags = {flag for option in main.commands[name].params for flag in option.opts if flag.startswith("--")}
    assert usages and set(re.findall(r"--[\w-]+", " ".join(usages))) == flags


def test_no_text_runs_into_a_table():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")):
        assert not re.search(r"(?m)^\|.*\n[^|\n]|^[^|\n].*\n\|", page.read_text()), page


def anchors_of(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, *link)
        for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"))
        for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert len(links) > 30
    for page, name, heading in links:
        target = page.parent / name if name else page
        assert target.exists(), (page, name)
        assert not heading or heading in anchors_of(target), (page, name, heading)


def test_every_page_that_the_source_names_exists():
    sources = [*ROOT.glob("ecglens/**/*.py"), *ROOT.glob("*.yaml"), *ROOT.glob("presets/*.yaml"), ROOT / "CITATION.cff"]
    pages = {page for path in sources for page in re.findall(r"\bdocs/[\w/-]+\.md", path.read_text())}
    assert pages and [page for page in pages if not (ROOT / page).is_file()] == []


def test_the_download_sizes_are_those_that_study_list_prints(tmp_path):
    listed = set(re.findall(r"(\d+) MB", format_study_list(tmp_path)))
    table = (ROOT / "docs/install.md").read_text().partition("| studies | MB |")[2].partition("\n\n")[0]
    sizes_mb = read_study_facts()["download_mb"]
    assert listed | {str(sizes_mb["ptb-xl-full"]), str(sum(sizes_mb.values()))} == set(
        re.findall(r" (\d+)[ ,;](?!\d)", table)
    )
