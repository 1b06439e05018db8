import re
import sys

import numpy as np
import pytest
import torch

from ecglens.core.errors import EcglensError
from ecglens.core.import_paths import import_path_fault, own_code_digest, untracked_imports
from ecglens.core.params import validate
from ecglens.core.targets import SingleLabel
from ecglens.models.networks.loop import FitParams, set_weights, unpack_weights
from ecglens.models.networks.params import NetworkParams
from ecglens.models.networks.predict import predict
from ecglens.models.networks.study_rows import Rows
from ecglens.models.networks.training import train_fold
from ecglens.segments.splits.fits import Fit

SERIES = {"series": (2, 8)}
HEAD = "import torch\nfrom torch import nn\n"
NET = (
    HEAD
    + """
class Net(nn.Module):
    def __init__(self, input_shape, n_classes):
        super().__init__()
        self.input_shape, self.conv, self.head = input_shape, nn.Conv2d(2, 4, 3), nn.LazyLinear(n_classes)

    def forward(self, x):
        return {}
"""
)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """An empty project as the current folder, whose modules are forgotten afterwards."""
    (tmp_path / "networks").mkdir()
    (tmp_path / "networks/__init__.py").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, "networks", raising=False)
    yield tmp_path
    for name in ("networks", "networks.mine", "shared_layers"):
        sys.modules.pop(name, None)


def model_of(project, source):
    (project / "networks/mine.py").write_text(source)
    return NetworkParams(network="networks.mine:Net", inputs=["x"])


def test_nothing_is_imported_without_permission(project):
    model = model_of(project, "Net = open('ran', 'w').close()")
    assert import_path_fault(model.network, project) is None
    with pytest.raises(EcglensError, match=r"networks\.mine:Net.*--allow-code.*allow_code=True"):
        model.build(SERIES, 2, blank=True)
    assert not (project / "ran").exists()


def test_lazy_layers_and_views_train_and_reload(project):
    model = model_of(project, NET.format("self.head(self.conv(x).view(len(x), -1))"))
    numbers = np.arange(120)
    images = np.random.default_rng(0).normal(numbers[:, None, None, None] % 2, size=(120, 2, 6, 6)).astype(np.float32)
    fold, settings = Fit("random", 0, numbers[:80], numbers[80:]), FitParams(epochs=5, batch=8, learning_rate=0.01)
    result = train_fold(
        {"x": images},
        Rows(SingleLabel(("a", "b")), numbers % 2, numbers, numbers, (1, 1)),
        fold,
        model,
        settings,
        0,
        "t",
        True,
    )
    assert (result["scores"].argmax(1) == fold.test % 2).mean() > 0.9
    reloaded = set_weights(model.build({"images": (2, 6, 6)}, 2, blank=True, allow_code=True), unpack_weights(result))
    np.testing.assert_allclose(
        predict(reloaded, {"x": images}, fold.test, fold.test, SingleLabel(("a", "b"))), result["scores"], atol=1e-6
    )


def test_inputs_of_several_kinds_arrive_as_a_dictionary(project):
    model = model_of(project, NET.format("self.head(torch.cat([x['series'].flatten(1), x['vectors']], 1))"))
    network = model.build(SERIES | {"vectors": (3,)}, 4, allow_code=True)
    assert network.network.input_shape == {"series": (2, 8), "vectors": (3,)}
    assert network({"series": torch.ones(5, 2, 8), "vectors": torch.ones(5, 3)}).shape == (5, 4)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "has no attribute 'Net'"),
        ("\nimport no_such_library", "No module named 'no_such_library' (networks/mine.py, line 2)"),
        ("def Net(): pass", "cannot be built as Net((2, 8), 3, **options)"),
        ("def Net(shape, n): return 1", "must give a torch.nn.Module, but gave the type int"),
        (NET.format("x @ x"), "fails on a batch of inputs of shape (2, 8)"),
        (NET.format("self.head(x)"), "the shape (2, 3) for a batch of 2, but returned the shape (2, 2, 3)"),
        (NET.format("self.head(x.flatten(1)).squeeze()"), "for a batch of 1, but returned the shape (3,)"),
        (HEAD + "def Net(shape, n): return nn.Sequential(nn.Flatten(), nn.AdaptiveAvgPool1d(n))", "no weights"),
    ],
)
def test_a_mistake_in_the_network_is_named(project, source, message):
    with pytest.raises(EcglensError, match=re.escape(message)):
        model_of(project, source).build(SERIES, 3, allow_code=True)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ("networks.absent:Net", "the project has no file networks/absent.py"),
        ("absent:Net", "there is no module 'absent'"),
        ("loose:Net", "DVC would not retrain when it changes. Move it to networks/loose.py"),
        ("src.deep:Net", "DVC would not retrain when it changes. Move it to networks/deep.py"),
        ("deep:Net", "DVC would not retrain when it changes"),
    ],
)
def test_a_module_that_dvc_does_not_track_is_refused(project, monkeypatch, network, message):
    (project / "src").mkdir()
    (project / "src/deep.py").touch()
    (project / "loose.py").touch()
    monkeypatch.syspath_prepend(project / "src")
    assert message in import_path_fault(network, project)


def test_a_package_that_is_installed_within_the_project_is_accepted(project, monkeypatch):
    installed = project / ".venv/lib/site-packages"
    installed.mkdir(parents=True)
    (installed / "zoo.py").touch()
    monkeypatch.syspath_prepend(installed)
    assert import_path_fault("zoo:Net", project) is None


def test_an_import_from_elsewhere_in_the_project_is_found(project):
    (project / "shared_layers.py").touch()
    model_of(project, "import shared_layers\n" + NET.format("self.head(x.flatten(1))")).build(
        SERIES, 2, allow_code=True
    )
    assert [str(path) for path in untracked_imports(project)] == ["shared_layers.py"]


def test_the_digest_follows_the_source_and_not_its_bytecode(project):
    before = own_code_digest(project)
    (project / "networks/__pycache__").mkdir()
    (project / "networks/__pycache__/a.pyc").touch()
    assert own_code_digest(project) == before
    (project / "networks/__init__.py").write_text("WIDTH = 2")
    assert own_code_digest(project) != before


def test_an_import_path_without_a_colon_shows_the_right_form():
    with pytest.raises(EcglensError, match=r"such as networks\.tiny:TinyNet"):
        validate(NetworkParams, {"network": "networks.tiny.TinyNet", "inputs": ["x"]}, "m")


def test_an_option_that_dvcs_run_cache_would_ignore_is_refused():
    with pytest.raises(EcglensError, match=r"m\.options\.stem\.size: DVC's run cache ignores"):
        validate(NetworkParams, {"network": "networks.a:B", "inputs": ["x"], "options": {"stem": {"size": 3}}}, "m")
