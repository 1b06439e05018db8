import ctypes
import os
import resource
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.support import BIN, COLD, digests, run, set_params

pytestmark = pytest.mark.xdist_group("faults")
SLOW = {  # Changes that make the stage stale, and leave time to stop it between its tasks.
    "embed": ("ventricular", {"embed.ventricular.backbones.resnet50.input_size": 128}, "data/features"),
    "train": ("beats17", {"train.beats17.fit.epochs": 3}, "models"),
}


def stage(project, *arguments, **options):
    return run("python", "-m", f"stages.{arguments[0]}", *arguments[1:], cwd=project, **options)


def refused(project, *arguments, **options):
    """The one line that a failing stage prints. It must have changed nothing."""
    before = digests(project, "data", "models")
    if "preexec_fn" in options:  # A limit binds only the process that is started.
        options["env"] = COLD
    done = stage(project, *arguments, check=False, **options)
    assert done.returncode == 1 and done.stdout.startswith("error: ") and done.stdout.count("\n") == 1, done.stdout
    assert digests(project, "data", "models") == before
    return done.stdout


@contextmanager
def started(*command, cwd, env=None):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | COLD | (env or {})
    with (cwd / "log.txt").open("a") as log:
        process = subprocess.Popen(
            command, cwd=cwd, env=environment, stdout=log, stderr=log, start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )  # fmt: skip
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def has_finished_a_task(project):
    return lambda: any(project.glob(".resume/*/*/*.safetensors"))


@pytest.mark.parametrize(
    ("changes", "arguments", "cause"),
    [
        ({"encode.beats17.sise": 3}, "encode beats17", "encode.beats17.sise: unknown key"),
        ({"split.beats17.folds": "ten"}, "split beats17", "split.beats17.folds: is 'ten'"),
        ({"split.ventricular.folds": 13}, "split ventricular", "only 12 patients"),
        ({"segment.beats17.records": ["simulated/nsr*"]}, "segment beats17", "class 'APB' has no segments"),
        ({"segment.beats17.leads": ["aVF"]}, "segment beats17", "has no lead aVF"),
        ({"encode.ventricular.size": 10**6}, "encode ventricular", "TB of memory"),
        ({"fetch.mitdb": {}}, "fetch mitdb", "SHA256SUMS.txt does not exist"),
    ],
)
def test_bad_parameters(project, changes, arguments, cause):
    set_params(project, changes)
    assert cause in refused(project, *arguments.split())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("raw/simulated/nsr11.dat", "segment beats17"), ("segments/beats17/arrays/signals.npy", "encode beats17")],
)
def test_a_truncated_input_is_named(project, name, arguments):
    os.truncate(project / "data" / name, 1000)
    assert f"data/{name} is " in refused(project, *arguments.split())


def test_a_bad_checksum(project, server):
    set_params(project, {"fetch.toydb": {"records": ["arr00", "arr02"]}})
    (server.files / "arr02.dat").write_bytes(b"other")
    assert "checksum" in refused(project, "fetch", "toydb", env={"PHYSIONET_MIRROR": str(server.folder)})


def test_a_write_that_finds_no_room(project):
    output = refused(
        project, "encode", "ventricular", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
    )
    assert "data/images/ventricular: the file would be larger than this disk" in output


def test_a_read_only_folder(project):
    def heed_permissions():
        if os.geteuid() == 0:
            ctypes.CDLL(None).prctl(24, 1)  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE: root would write regardless

    (project / "data/images").chmod(0o555)
    assert "data/images/ventricular: permission denied" in refused(
        project, "encode", "ventricular", preexec_fn=heed_permissions
    )


def test_ctrl_c(project):
    before = digests(project, "data", "models", "plots")
    with started("python", "-m", "stages.train", "beats17", cwd=project) as process:
        wait_for(has_finished_a_task(project), process)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert (project / "log.txt").read_text().strip().startswith("interrupted")
    assert digests(project, "data", "models", "plots") == before


def test_a_killed_fetch_downloads_no_finished_file_again(project, server, tmp_path):
    set_params(project, {"fetch.toydb": {"records": ["arr00", "arr02"]}})
    server.faults["arr02.dat"] = ["stall"]
    env = {"PHYSIONET_MIRROR": server.url, "ECGLENS_CACHE": str(tmp_path / "downloads")}
    with started("dvc", "repro", "--single-item", "fetch@toydb", cwd=project, env=env) as process:
        wait_for(server.stalled.is_set, process)
    assert not (project / "data/raw/toydb").exists()
    server.asked.clear()
    run("dvc", "repro", "fetch@toydb", cwd=project, env=env)
    assert [name for name in server.asked if "arr00" not in name] == ["SHA256SUMS.txt", "arr02.dat"]  # It ran beside.
    (server.files / "SHA256SUMS.txt").unlink()
    assert digests(project / "data/raw/toydb", ".") == digests(server.files, ".")


@pytest.mark.parametrize("name", SLOW)
def test_a_killed_stage_resumes_to_the_same_bytes(project, name):
    study, changes, outputs = SLOW[name]
    set_params(project, changes)
    repro = ("dvc", "repro", "--single-item", f"{name}@{study}")
    stage(project, name, study)
    unbroken = digests(project, outputs, "data/predictions")
    with started(*repro, cwd=project) as process:
        wait_for(has_finished_a_task(project), process)
    assert not (project / outputs / study).exists()
    start = COLD if name == "train" else {}  # A warm stage would leave its worker processes running.
    assert "resuming" in run(*repro, cwd=project, env=start | {"ECGLENS_JOBS": "2"}).stdout
    assert digests(project, outputs, "data/predictions") == unbroken


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_an_unreachable_scheduler(project):
    address = f"tcp://127.0.0.1:{free_port()}"
    assert f"no Dask scheduler answers at ECGLENS_SCHEDULER={address}" in refused(
        project, "classify", "ventricular", env={"ECGLENS_SCHEDULER": address}
    )


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(project):
    from distributed import Client

    address, local = (
        f"tcp://127.0.0.1:{free_port()}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    worker = ("python", "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny", *local)
    env, records = {"ECGLENS_SCHEDULER": address}, sorted(project.glob("data/raw/simulated/arr0[02].hea"))
    run("ecglens", "analyze", *records, "--out", "here", cwd=project)
    expected = digests(project, "data", "models")
    with (
        started("dask", "scheduler", "--port", address.rpartition(":")[2], *local, cwd=project),
        started(*worker, cwd=project),
        started(*worker, cwd=project) as doomed,
        Client(address, timeout=90) as client,
    ):
        client.wait_for_workers(2, timeout=90)
        with started("python", "-m", "stages.train", "beats17", cwd=project, env=env) as training:
            wait_for(has_finished_a_task(project), training)
            doomed.kill()
            assert training.wait(240) == 0, (project / "log.txt").read_text()
        for arguments in (("embed", "ventricular"), ("classify", "ventricular")):
            stage(project, *arguments, env=env)
        run("ecglens", "analyze", *records, "--out", "there", cwd=project, env=env)
        used = client.run(lambda: [name for name in __import__("sys").modules if name.startswith("ecglens")])
    assert [
        {
            "ecglens.models.networks.training",
            "ecglens.features.embed",
            "ecglens.models.classifiers.fold",
            "ecglens.holter.batch.runner",
        }
        <= set(names)
        for names in used.values()
    ] == [True]
    assert digests(project, "data", "models") == expected
    assert digests(project / "there", ".") == digests(project / "here", ".")
