"""`ecglens check` on the released parameters, and on a small project with one mistake at a time."""

import copy

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from ecglens.checks.project import check_before_fetch, check_project
from ecglens.cli.check import check
from ecglens.core.errors import EcglensError
from ecglens.datasets.listing import record_names
from ecglens.datasets.simulate import SimulateParams, cohort_names, write_cohort
from stages import check as check_stage
from stages import index as index_stage
from tests.support import ROOT, load_yaml

REMOVE = object()
RELEASED = load_yaml(ROOT / "tests/stored/2/params.yaml")
SMALL = {
    "seed": 0,
    "data_note": "simulated",
    "fetch": {"simulated": {"patients": 8}, "mitdb": {}, "ptb-xl": {}},
    "segment": {
        "vt": {
            "records": ["simulated"],
            "leads": ["MLII"],
            "rate": 250,
            "length": 1024,
            "describe": ["spectrum"],
            "classes": [{"name": "sinus", "rhythms": ["N"]}, {"name": "VT/VF", "rhythms": ["VT", "VF", "VFL"]}],
        }
    },
    "split": {"vt": {}},
    "encode": {"vt": {"size": 32, "encodings": {"raster": {}}}},
    "train": {
        "vt": {
            "reads": "images",
            "fit": {"epochs": 1},
            "models": {"cnn": {"network": "fusion", "inputs": ["signals", "spectrum", "raster"]}},
        }
    },
    "evaluate": {"vt": {"headline": "cnn", "positive": "VT/VF"}},
}


def write_params(folder, changes=(), base=SMALL):
    """Write `base` with changes by dotted key, in which a number is an index into a list."""
    tree = copy.deepcopy(base)
    for name, value in dict(changes).items():
        *parents, last = (int(key) if key.isdecimal() else key for key in name.split("."))
        section = tree
        for key in parents:
            section = section[key]
        if value is REMOVE:
            del section[last]
        else:
            section[last] = value
    YAML(typ="safe").dump(tree, folder / "params.yaml")
    return folder


@pytest.fixture
def fetched(raw, tmp_path):
    """A project's folder with the simulated records in place."""
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/simulated").symlink_to(raw / "simulated")
    return tmp_path


@pytest.mark.parametrize("folder", [".", "tests/stored/1", "tests/stored/2"])
def test_the_current_and_the_released_parameters_have_no_fault(folder):
    assert check_before_fetch(ROOT / folder).lines() == []


@pytest.mark.parametrize("tree", [{"seed": 0}, {"seed": 0, "train": {}, "chain": {}, "ship": [], "report": {}}, SMALL])
def test_sections_may_be_missing_or_empty(tmp_path, tree):
    assert check_project(write_params(tmp_path, base=tree)).lines() == []


MISTAKES = [
    ({"seed": -1}, "seed", "greater than or equal to 0"),
    ({"data_note": REMOVE}, "data_note", "titles of the plots"),
    ({"mix": None}, "mix", "Write `mix: {}`"),
    ({"encode.vt.sise": 3}, "encode.vt.sise", "Did you mean 'size'?"),
    ({"evaluate.vt.positive": "VTVF"}, "evaluate.vt.positive", "Did you mean 'VT/VF'?"),
    ({"evaluate.vt.positive": REMOVE}, "evaluate.vt.positive", "must name the abnormal one"),
    ({"evaluate.vt.headline": "cn"}, "evaluate.vt.headline", "Did you mean 'cnn'?"),
    ({"segment.vt.multi_label": True, "train.vt.fit.validation": 0.2}, "evaluate.vt.positive", "multi-label"),
    ({"segment.vt.multi_label": True, "evaluate.vt.positive": REMOVE}, "train.vt.models.cnn", "Set `fit.validation`"),
    ({"train.vt.models.cnn.inputs": ["rastr"]}, "train.vt.models.cnn.inputs", "Did you mean 'raster'?"),
    ({"train.vt.models.cnn.protocols": ["random"]}, "train.vt.models.cnn.protocols", "the headline model needs all"),
    ({"train.vt.models.cnn.network": "networks.tiny:Net"}, "train.vt.models.cnn.network", "no file networks/tiny.py"),
    (
        {"train.vt.models.cnn.network": "contextual", "train.vt.fit.refit_head": 0.01},
        "train.vt.models.cnn",
        "ends in a linear layer",
    ),
    (
        {"split.vt": {"protocols": ["patient"], "given_folds": True}, "train.vt.fit.validation_folds": [9]},
        "train.vt.models.cnn",
        "names fold 9, which is tested",
    ),
    (
        {
            "split.vt": {"protocols": ["patient", "validation"], "given_folds": True, "test_folds": [10]},
            "train.vt.fit.validation_folds": [9],
        },
        "train.vt.models.cnn",
        "which tests those folds too",
    ),
    ({"train.vt.fit.augment": {"drop_leads": 0.4}}, "train.vt.models.cnn", "needs `inputs: [signals]`"),
    ({"train.vt.odds": {"sinsu": 2.0}}, "train.vt.odds", "Did you mean 'sinus'?"),
    ({"train.vt.reads": "features"}, "train.vt.reads", "needs embed.vt"),
    ({"split.vtt": {}}, "split.vtt", "Did you mean 'vt'?"),
    ({"train": {}}, "evaluate.vt", "needs train.vt or classify.vt"),
    ({"segment.vt.records": ["mitbd"]}, "segment.vt.records", "Did you mean 'mitdb'?"),
    ({"segment.vt.records": ["svdb"]}, "segment.vt.records", "Add `svdb: {}` to `fetch`"),
    ({"segment.vt.exclude": ["mitdb/ds1"]}, "segment.vt.exclude", "Did you mean 'DS1'?"),
    ({"segment.vt.exclude": ["ptb-xl/lern"]}, "segment.vt.exclude", "Did you mean 'learn'?"),
    ({"split.vt.test": ["simulated/arr98"]}, "split.vt.test", "names no record"),
    ({"split.vt.test": ["mitdb/DS2"]}, "split.vt.test", "none of the records of segment.vt"),
    ({"fetch.ourdb": {}}, "fetch.ourdb.records", "a list of records, or `all`"),
    ({"fetch.mitdb.records": "every"}, "fetch.mitdb.records", "a list of records, or `all`"),
    ({"fetch.mitdb.annotated": ["999"]}, "fetch.mitdb.annotated", "names none of its records"),
    ({"ship": ["vtt"]}, "ship", "Did you mean 'vt'?"),
]


@pytest.mark.parametrize(("changes", "key", "cause"), MISTAKES)
def test_a_mistake_gives_one_error_under_its_key(tmp_path, changes, key, cause):
    (error,) = check_before_fetch(write_params(tmp_path, changes)).errors
    assert error.key == key and cause in error.cause


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"evaluate.ventricular.headline": "selected/cubic_smv"}, "evaluate.ventricular.headline", "cubic_svm'?"),
        ({"chain.rhythm": "holter_fa"}, "chain.rhythm", "Did you mean 'holter_af'?"),
        ({"mix.holter_beats.impostors": 2}, "mix.holter_beats", "windows"),
        ({"train.holter_af.report_as": {"S": "others"}}, "train.holter_af.report_as", "Did you mean 'other'?"),
        ({"train.holter_af.shares": {"mitbd": 0.1}}, "train.holter_af.shares", "is not one of"),
        (
            {"audit.ours": {"records": ["nowhere"], "count": ["af"]}},
            "audit.ours.records",
            "neither in `fetch` nor in data/raw",
        ),
    ],
)
def test_a_mistake_in_the_full_pipeline_gives_one_error(tmp_path, changes, key, cause):
    (error,) = check_before_fetch(write_params(tmp_path, changes, RELEASED)).errors
    assert error.key.startswith(key) and cause in error.cause


MULTI_VIEW = SMALL | {
    "encode": {"vt": {"size": 32, "views": {"trace": {"encodings": {"trace": {}}}}}},
    "embed": {"vt": {"backbones": {"small": {"model": "timm/resnet18.a1_in1k"}}}},
    "select": {"vt": {}},
    "classify": {"vt": {"classifiers": ["cubic_svm"], "descriptors": ["spectrum"]}},
    "train": {},
    "evaluate": {"vt": {"headline": "combined/cubic_svm", "positive": "VT/VF"}},
}


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("evaluate.vt.headline", "view_traces/cubic_svm", "Did you mean 'view_trace/cubic_svm'?"),
        ("classify.vt.descriptors", ["amplitude"], "Add 'amplitude' to segment.vt.describe"),
        ("classify.vt.classifiers", ["cubic_smv"], "Did you mean 'cubic_svm'?"),
        ("encode.vt.views.trace.channels", ["V1"], "is not in segment.vt.channels"),
        ("encode.vt.views.trace", {"source": "overlay", "encodings": {"overlay": {}}}, "needs `around: beats`"),
    ],
)
def test_a_mistake_in_a_multi_view_study_gives_one_error(tmp_path, key, value, cause):
    (error,) = check_before_fetch(write_params(tmp_path, {key: value}, MULTI_VIEW)).errors
    assert error.key.startswith(key) and cause in error.cause


def test_the_command_lists_every_fault_at_once(tmp_path, monkeypatch):
    changes = {
        "segment.vt.rate": 1,
        "segment.vt.lenght": 3,
        "train.vt.fit.epochs": "many",
        "train.vt.models.cnn.inputs": ["rastr"],
        "evaluate.vt.positive": "VTVF",
        "evaluate.vt.headline": "none",
    }
    monkeypatch.chdir(write_params(tmp_path, changes))
    result = CliRunner().invoke(check)
    assert {line.split(": ")[1] for line in result.output.splitlines()} == set(changes)
    assert "6 faults" in str(result.exception)


def _key_paths(tree, prefix=""):
    items = tree.items() if isinstance(tree, dict) else enumerate(tree) if isinstance(tree, list) else ()
    for key, value in items:
        yield f"{prefix}{key}"
        yield from _key_paths(value, f"{prefix}{key}.")


@pytest.mark.parametrize("value", [None, 7, [{"a": []}], {"a": ["b"], 1: None}])
def test_no_value_of_the_wrong_type_crashes_the_check(tmp_path, value):
    results = [
        check_project(write_params(tmp_path, {key: value}, base))
        for base in (SMALL, MULTI_VIEW)
        for key in _key_paths(base)
    ]
    assert sum(bool(result.errors) for result in results) > 0.8 * len(results)


@pytest.mark.parametrize(
    ("rhythms", "cause"),
    [(["VT", "VG", "VFL"], "'VG' is not a rhythm that WFDB knows. Did you mean 'VF'?"), (["AF"], "read as 'AFIB'")],
)
def test_an_unknown_rhythm_is_only_a_warning(fetched, rhythms, cause):
    write_params(fetched, {"segment.vt.classes.1.rhythms": rhythms})
    for result in (check_before_fetch(fetched), check_project(fetched)):
        (warning,) = result.warnings
        assert not result.errors and warning.key == "segment.vt.classes.1.rhythms" and cause in warning.cause


def test_a_known_rhythm_that_no_record_has_is_found_once_the_records_are_there(fetched, monkeypatch, capsys):
    monkeypatch.chdir(write_params(fetched, {"segment.vt.classes.1.rhythms": ["VT", "NOD"]}))
    assert check_before_fetch(fetched).lines() == []
    index_stage.main()
    assert "classes.1.rhythms: none of the study's records has the rhythm 'NOD'" in capsys.readouterr().err
    assert (fetched / "data/lists/segment.vt.csv").is_file()


def test_a_teams_own_labels_are_compared_with_its_table(tmp_path):
    (folder := tmp_path / "data/raw/ours").mkdir(parents=True)
    (folder / "a.hea").write_text("a 0 250 0\n")
    (folder / "labels.csv").write_text("record,label\na,healthy;athlete\n")
    classes = [{"name": "sinus", "labels": ["athlete"]}, {"name": "VT/VF", "labels": ["Healthy"]}]
    write_params(tmp_path, {"segment.vt.records": ["ours"], "segment.vt.classes": classes})
    (line,) = check_project(tmp_path).lines()
    assert line.startswith("warning: segment.vt.classes.1.labels") and "Did you mean 'healthy'?" in line


def test_a_database_that_is_tracked_but_not_pulled_is_no_fault(tmp_path):
    (tmp_path / "data/raw").mkdir(parents=True)
    (tmp_path / "data/raw/ours.dvc").touch()
    assert check_project(write_params(tmp_path, {"segment.vt.records": ["ours/a*"]})).lines() == []


def test_records_that_a_changed_fetch_will_bring_are_no_fault(fetched):
    write_params(fetched, {"fetch.simulated.patients": 12, "segment.vt.exclude": ["simulated/nsr11"]})
    assert check_project(fetched).lines() == []


def test_the_notes_of_the_report_are_checked_too(tmp_path):
    (tmp_path / "report.yaml").write_text("studies: {vt: {abuot: text}}")
    (error,) = check_project(write_params(tmp_path)).errors
    assert "report.yaml" in str(error) and "Did you mean 'about'?" in error.cause


def test_the_simulators_record_names_are_known_in_advance(tmp_path):
    params = SimulateParams(patients=4, minutes=1, af_patients=1, handhelds=1)
    write_cohort(params, tmp_path)
    assert sorted(cohort_names(params)) == record_names(tmp_path)


def test_the_stage_writes_the_same_output_for_any_valid_parameters_and_none_for_faulty_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(write_params(tmp_path, {"evaluate.vt.positive": "VTVF"}))
    with pytest.raises(EcglensError, match="1 fault,"):
        check_stage.main()
    assert not (tmp_path / "data/checked.txt").exists()
    outputs = set()
    for seed in (0, 1):
        write_params(tmp_path, {"seed": seed})
        check_stage.main()
        outputs.add((tmp_path / "data/checked.txt").read_bytes())
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("stage", "is_made"),
    [
        ({"outs": ["./data/raw/ours"]}, True),
        ({"wdir": "data", "outs": [{"raw/ours/records": {"cache": False}}]}, True),
        ({"foreach": ["a", "b"], "do": {"outs": ["data/raw/ours/${item}"]}}, True),
        ({"outs": ["data/raw/ours_old"], "deps": ["data/raw/ours"]}, False),
    ],
)
def test_a_database_may_be_the_output_of_a_teams_own_stage(tmp_path, stage, is_made):
    YAML(typ="safe").dump({"stages": {"export": stage}}, tmp_path / "dvc.yaml")
    errors = check_project(write_params(tmp_path, {"segment.vt.records": ["ours"]})).errors
    assert [error.key for error in errors] == ([] if is_made else ["segment.vt.records"])


@pytest.mark.parametrize(
    ("name", "entry", "keys"),
    [
        ("mitdb", {"study": "vt", "labels": {"normal": "sinus", "paced": None}}, []),
        ("mitdb", {"study": "vtt"}, ["validate.mitdb.study"]),
        ("mitdb", {"study": "vt", "labels": {"normal": "sinsu"}}, ["validate.mitdb.labels.normal"]),
        ("simulated", {"study": "vt"}, ["validate.simulated"]),
        ("absent", {"study": "vt"}, ["validate.absent.records"]),
    ],
)
def test_an_external_validation_needs_a_study_its_classes_and_another_database(tmp_path, name, entry, keys):
    assert [error.key for error in check_project(write_params(tmp_path, {"validate": {name: entry}})).errors] == keys
