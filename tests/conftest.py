import gc
import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from ecglens.datasets.simulate import SimulateParams, simulate_patient, write_cohort
from tests.support import serve, warm_server, write_checksums

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

_MIRROR = Path(os.environ["PHYSIONET_MIRROR"]).resolve() if os.environ.get("PHYSIONET_MIRROR") else None


def pytest_collection_finish():
    """Keep the garbage collector off the imported libraries, and this worker's threads off the other's core."""
    gc.freeze()
    gc.set_threshold(100_000)
    threadpool_limits(1)


@pytest.fixture(scope="session", autouse=True)
def _offline(tmp_path_factory):
    """No test may reach PhysioNet or a model hub, or use the caches and settings of whoever runs it."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in (
            "ECGLENS_SCHEDULER",
            "GIT_AUTHOR_NAME",
            "GIT_AUTHOR_EMAIL",
            "GIT_COMMITTER_NAME",
            "GIT_COMMITTER_EMAIL",
            "EMAIL",
            "PYTHONDONTWRITEBYTECODE",  # Hundreds of processes would each compile the package.
        ):
            patch.delenv(name, raising=False)
        for name, value in {
            "PHYSIONET_MIRROR": home,
            "ECGLENS_CACHE": home / "cache",
            "ECGLENS_JOBS": 1,
            "ECGLENS_DEVICE": "cpu",
            "HF_HUB_OFFLINE": 1,
            "HF_HOME": home / "hub",
            "HF_HUB_CACHE": home / "hub",
            "DVC_NO_ANALYTICS": 1,
            "DVC_TEST": "true",  # no check for updates
            "DVC_GLOBAL_CONFIG_DIR": home,
            "DVC_SITE_CACHE_DIR": home / "dvc",
            "GIT_CONFIG_GLOBAL": home / "gitconfig",
            "GIT_CONFIG_NOSYSTEM": 1,
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, str(value))
        yield


@pytest.fixture(scope="session", autouse=True)
def _warm_python(_offline):
    """Stages and commands start from a process that has imported the libraries, unless a test passes `env=COLD`."""
    with warm_server(sys.executable) as env, pytest.MonkeyPatch.context() as patch:
        for name, value in env.items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def real(tmp_path_factory):
    """The real databases, laid out as `data/raw` is."""
    if _MIRROR is None or not _MIRROR.is_dir():
        pytest.skip("needs PHYSIONET_MIRROR set to a folder")
    root = tmp_path_factory.mktemp("real")
    for folder in _MIRROR.glob("*/1.0.0"):
        (root / folder.parent.name).symlink_to(folder)
    return root


@pytest.fixture(scope="session")
def raw(tmp_path_factory):
    """Holds the database `simulated`."""
    root = tmp_path_factory.mktemp("raw")
    (root / "simulated").mkdir()
    write_cohort(SimulateParams(patients=8, minutes=3), root / "simulated")
    return root


@pytest.fixture(scope="session")
def sinus():
    """Two simulated minutes at 250 Hz, in whole microvolts, and their R peaks."""
    signals, marks = simulate_patient("nsr", 120, 1)
    return signals[:, 0].round(3), [sample for sample, symbol, _ in marks if symbol == "N"]


@pytest.fixture
def server(raw, tmp_path):
    """Serves two records of the database `toydb`."""
    folder = tmp_path / "mirror" / "toydb" / "1.0.0"
    folder.mkdir(parents=True)
    for path in (raw / "simulated").glob("arr0[02].*"):
        shutil.copy(path, folder)
    write_checksums(folder)
    with serve(tmp_path / "mirror") as served:
        served.files = folder
        yield served
