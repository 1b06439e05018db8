import resource
import subprocess
import sys

import numpy as np
import pytest
import torch

from ecglens.core import memory, resources, workers
from ecglens.core.errors import EcglensError, clear_exit, explain
from ecglens.features import embed
from ecglens.features.params import EmbedParams
from tests.support import ROOT


@pytest.fixture
def machine(monkeypatch):
    """Pretend to have 16 GB."""
    for module in (resources, workers):
        monkeypatch.setattr(module, "memory_bytes", lambda: 16e9)


@pytest.mark.parametrize(
    ("n_bytes", "text"),
    [(12, "12 bytes"), (35e3, "35.0 kB"), (4e7, "40.0 MB"), (1.23e9, "1.2 GB"), (2e15, "2,000.0 TB")],
)
def test_a_size_gets_a_fitting_unit(n_bytes, text):
    assert memory.size_text(n_bytes) == text


@pytest.mark.parametrize(("task_bytes", "n_jobs"), [(1e8, 8), (3e9, 3), (15e9, 1)])
def test_as_many_workers_are_used_as_fit(machine, capsys, task_bytes, n_jobs):
    assert workers.jobs_that_fit("x", 8, task_bytes) == n_jobs
    assert (f"using {n_jobs} of 8 workers" in capsys.readouterr().out) == (n_jobs < 8)


def test_a_task_that_does_not_fit_alone_is_refused(machine, monkeypatch):
    with pytest.raises(EcglensError, match=r"x would need about 17\.0 GB of memory, but there is 16\.0 GB"):
        workers.jobs_that_fit("x", 8, 17e9)
    monkeypatch.setattr(resources, "address_space_limit", lambda: 6e9)
    with pytest.raises(EcglensError, match=r"`ulimit -v` allows 6\.0 GB"):
        workers.jobs_that_fit("x", 8, 7e9)


def test_embed_starts_only_the_workers_that_fit_its_largest_backbone(machine, monkeypatch, tmp_path):
    started = []

    def run_resumable(function, tasks, title, folder, n_jobs, threads):
        started.append(n_jobs)
        return [{"features": None}] * len(tasks)

    monkeypatch.setenv("ECGLENS_JOBS", "8")
    monkeypatch.setattr(embed, "run_resumable", run_resumable)
    monkeypatch.setattr(embed, "embed", lambda *_: {"features": np.zeros(1)})
    backbones = {key: {"model": "timm/resnet18", "input_size": size} for key, size in (("a", 1200), ("b", 32))}
    list(embed.embed_study({"raster": np.zeros((1, 1, 8, 8))}, EmbedParams(backbones=backbones), "x", tmp_path))
    assert started == [4]


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_failed_allocation_of_torch_is_no_traceback_and_is_not_blamed_on_the_input(capsys, is_wrapped):
    with pytest.raises(SystemExit, match="1"), clear_exit():
        try:
            torch.empty(2**58)
        except RuntimeError:
            if is_wrapped:
                raise EcglensError("the network does not fit its inputs") from None
            raise
    assert capsys.readouterr().err.startswith("error: out of memory.")


def test_the_advice_names_a_full_gpu_and_not_a_limit_beyond_the_machines_memory(monkeypatch):
    monkeypatch.setattr(memory, "address_space_limit", lambda: 1e15)
    assert "ECGLENS_JOBS" in explain(MemoryError())
    assert "ECGLENS_DEVICE=cpu" in explain(RuntimeError("CUDA out of memory. Tried to allocate 2.00 MiB"))


def test_a_bug_keeps_its_traceback():
    with pytest.raises(RuntimeError), clear_exit():
        torch.ones(2) @ torch.ones(3)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce `ulimit -v`")
@pytest.mark.parametrize(
    ("limit_bytes", "code", "message"),
    [
        (4 * 10**8, "", "error: too little memory. `ulimit -v` allows each process 400.0 MB"),
        (12 * 10**8, "print('started', file=sys.stderr); import torch.nn", "started\nerror: too little memory."),
        (12 * 10**8, "bytearray(2**31)", "error: out of memory. `ulimit -v` allows each process 1.2 GB"),
        (12 * 10**8, "raise ImportError('a.so: failed to map segment from shared object')", "error: out of memory."),
    ],
)
def test_a_limit_that_is_too_low_for_the_imports_is_named(limit_bytes, code, message):
    result = subprocess.run(
        [sys.executable, "-c", f"import sys; from ecglens.core.errors import guard_imports; guard_imports(); {code}"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (limit_bytes, limit_bytes)),
    )
    assert result.returncode == 1
    assert result.stderr.startswith(message)
    assert "Traceback" not in result.stderr


def test_importing_any_stage_starts_the_guard():
    code = "import sys, ecglens.core.errors as errors; errors.guard_imports = lambda: sys.exit(7); import stages"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 7
