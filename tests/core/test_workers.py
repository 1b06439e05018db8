import os
import time

import numpy as np
import pytest
import torch

from ecglens.core import device
from ecglens.core.errors import EcglensError
from ecglens.core.workers import job_count, number_workers, run_resumable, run_tasks, worker_number
from ecglens.provenance.pin import package_hash
from stages import common


def test_only_unfinished_and_damaged_tasks_run_again(tmp_path):
    calls = []

    def task(number):
        calls.append(number)
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        return {"square": np.array([number**2])}

    tasks = [(number,) for number in range(4)]
    with pytest.raises(KeyboardInterrupt):
        run_resumable(task, tasks, "test", tmp_path)
    (tmp_path / "1.safetensors").write_bytes(b"half")
    assert [result["square"][0] for result in run_resumable(task, tasks, "test", tmp_path)] == [0, 1, 4, 9]
    assert calls == [0, 1, 2, 1, 2, 3]


def test_threads_keep_the_order_and_start_no_more_tasks_after_an_error(tmp_path, monkeypatch):
    started = []

    def task(number):
        started.append(number)
        time.sleep(0.05 if number % 2 else 0.1)
        return {"number": np.array([number])}

    tasks = [(number,) for number in range(100)]
    results = run_tasks(task, tasks[:4], "test", n_jobs=2, threads=True)
    assert [result["number"][0] for result in results] == [0, 1, 2, 3]
    monkeypatch.setattr("ecglens.core.workers.write_tensors", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run_resumable(task, tasks, "test", tmp_path, 2, threads=True)
    n_started = len(started)
    time.sleep(0.3)
    assert 4 < n_started == len(started) < 50


@pytest.mark.parametrize("changed", ["nothing", "input/a", "ecglens/a.py", "settings"])
def test_what_is_kept_for_resuming_is_keyed_by_inputs_parameters_and_code(tmp_path, monkeypatch, changed):
    monkeypatch.chdir(tmp_path)
    for path in (tmp_path / "input/a", tmp_path / "ecglens/a.py"):
        path.parent.mkdir()
        path.write_text("1")
    monkeypatch.setattr(common, "package_hash", lambda: package_hash(tmp_path / "ecglens"))
    with pytest.raises(KeyboardInterrupt), common.resumable("stage", [tmp_path / "input"], 1) as folder:
        folder.mkdir(parents=True)
        (folder / "done").touch()
        raise KeyboardInterrupt
    (tmp_path / changed).write_text("2")
    with common.resumable("stage", [tmp_path / "input"], 2 if changed == "settings" else 1) as folder:
        assert (folder / "done").exists() == (changed == "nothing")
    assert not (tmp_path / ".resume").exists()


def test_a_bad_job_count_is_named(monkeypatch):
    monkeypatch.setenv("ECGLENS_JOBS", "many")
    with pytest.raises(EcglensError, match="ECGLENS_JOBS is 'many'"):
        job_count()


@pytest.mark.parametrize(("jobs", "expected"), [("", 2), ("5", 5)])
def test_a_gpu_gets_one_worker_unless_more_are_asked_for(monkeypatch, jobs, expected):
    monkeypatch.setattr(device, "pick_device", lambda: torch.device("cuda:0"))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr("joblib.cpu_count", lambda: 32)
    monkeypatch.setenv("ECGLENS_JOBS", jobs)
    assert device.device_jobs() == expected


def test_workers_are_numbered_per_machine_and_a_new_one_takes_the_number_of_a_dead_one():
    numbers = number_workers(["tcp://a:2", "tcp://b:1", "tcp://a:1", "tcp://a:3"], {})
    assert numbers == {"tcp://a:1": 0, "tcp://a:2": 1, "tcp://a:3": 2, "tcp://b:1": 0}
    later = number_workers(["tcp://a:1", "tcp://a:3", "tcp://a:9"], numbers)
    assert later == {"tcp://a:1": 0, "tcp://a:3": 2, "tcp://a:9": 1}


def test_two_dask_workers_get_different_numbers(monkeypatch):
    distributed = pytest.importorskip("distributed")

    def identify():
        time.sleep(0.1)
        return os.getpid(), worker_number()

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        monkeypatch.setenv("ECGLENS_SCHEDULER", cluster.scheduler_address)
        seen = set(run_tasks(identify, [()] * 8, "test"))
    assert sorted(number for _, number in seen) == [0, 1]


def test_repeatable_draws_as_manual_seed_does_and_restores_the_random_state():
    expected = torch.rand(3, generator=torch.Generator().manual_seed(5))
    state = torch.get_rng_state()
    with device.repeatable(5):
        assert torch.equal(torch.rand(3), expected)
    assert torch.equal(torch.get_rng_state(), state)


def test_repeatable_seeds_and_restores_the_generator_of_the_gpu(monkeypatch):
    """A CPU generator stands in for that of the second GPU."""
    gpu, cpu_generator = torch.device("cuda:1"), torch.Generator
    generators = {gpu: cpu_generator().manual_seed(1)}
    monkeypatch.setattr(device, "pick_device", lambda: gpu)
    monkeypatch.setattr(torch, "Generator", lambda _: cpu_generator())
    monkeypatch.setattr(torch.cuda, "get_rng_state", lambda where: generators[where].get_state())
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, where: generators[where].set_state(state))
    with device.repeatable(5):
        assert generators[gpu].initial_seed() == 5
    assert generators[gpu].initial_seed() == 1
