import pytest

from ecglens.provenance.code_files import CodeFiles
from ecglens.provenance.sources import read_source

FILES = {
    "requirements.txt": "numpy==1\nScikit_Learn==2  # ours\ntorch==3; os_name == 'nt'\ntqdm==4\nxgboost==5\n-e ../x\n",
    "stages/__init__.py": "",
    "stages/split.py": "from ecglens.folds import assign\nimport tqdm",
    "stages/embed.py": "def main():\n    from ecglens.deep import net",
    "stages/ours.py": "import networks.tiny",
    "networks/tiny.py": "from ecglens import helper",
    "ecglens/__init__.py": "if TYPE_CHECKING:\n    import ecglens.deep.net",
    "ecglens/folds.py": "import sklearn.model_selection\n\ndef assign():\n    return 1",
    "ecglens/helper.py": "",
    "ecglens/deep/__init__.py": "",
    "ecglens/deep/net.py": "import timm\nfrom .layers import *\nPIN = HOME / 'weights' / 'net.json'",
    "ecglens/deep/layers.py": "",
    "ecglens/deep/unused.py": "",
    "ecglens/deep/page.html": "<p>",
    "ecglens/weights/net.json": "{}",
    "ecglens/weights/shipped/model.json": "{}",
}


@pytest.fixture
def project(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return tmp_path


def texts(project):
    files = CodeFiles(project)
    return {stage: files.text(stage) for stage in files.stages()}


@pytest.mark.parametrize(
    ("name", "old", "new", "stages"),
    [
        ("ecglens/folds.py", "    return 1", '    """Say why."""\n    return (  # one\n1)', ""),
        ("ecglens/folds.py", "\n", "\r\n", ""),
        ("ecglens/folds.py", "return 1", "return 1.0", "split"),
        ("ecglens/folds.py", "return 1", "return (", "split"),
        ("ecglens/deep/layers.py", "", "x = 1", "embed"),
        ("ecglens/deep/__init__.py", "", "x = 1", "embed"),
        ("ecglens/deep/unused.py", "", "x = 1", ""),
        ("ecglens/deep/page.html", "<p>", "<b>", "embed"),
        ("ecglens/weights/net.json", "{}", "[]", "embed"),
        ("ecglens/weights/shipped/model.json", "{}", "[]", ""),
        ("ecglens/helper.py", "", "x = 1", "embed ours"),
        ("networks/tiny.py", "helper", "helper as h", "ours"),  # dvc.yaml lists `networks` itself for `embed`.
        ("requirements.txt", "torch==3", "torch==6", "embed"),
        ("requirements.txt", "Learn==2", "Learn==6", "split"),
        ("requirements.txt", "numpy==1", "numpy==6", "split"),
        ("requirements.txt", "xgboost==5", "xgboost==6", "embed"),
        ("requirements.txt", "tqdm==4", "tqdm==6", ""),
    ],
)
def test_a_change_reaches_the_stages_that_can_import_it(project, name, old, new, stages):
    before = texts(project)
    (project / name).write_bytes(FILES[name].replace(old, new).encode())
    assert [stage for stage, text in texts(project).items() if text != before[stage]] == stages.split()


def digest(folder, text):
    (folder / "a.py").write_text(text, "utf-8")
    return read_source(folder, "a.py").digest


def test_the_hash_is_the_one_that_pythons_3_11_to_3_14_give(tmp_path):
    text = "class A:\n    def f(self, x, *, y=None):\n        return f'{x!r:>{y}} é{x=}' 'b' f'{y:{x}.2f}', {**x}, b''"
    assert digest(tmp_path, text) == "5453cd98a074c65a"


def test_code_that_differs_only_in_structure_has_different_hashes(tmp_path):
    texts = ["a[1:]", "a[:1]", "if a:\n b\n c", "if a:\n b\nc", "x = ''", "x = None", "x = '# a'", "x = '# b'", "x = 0"]
    assert len({digest(tmp_path, text) for text in texts}) == len(texts)
