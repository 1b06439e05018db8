import numpy as np
import pytest
import torch

from ecglens.core import device
from ecglens.core.errors import EcglensError
from ecglens.core.workers import job_count, run_resumable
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


@pytest.mark.parametrize("changed", ["nothing", "input/a", "ecglens/a.py", "settings"])
def test_what_is_kept_for_resuming_is_keyed_by_inputs_parameters_and_code(tmp_path, monkeypatch, changed):
    monkeypatch.chdir(tmp_path)
    for path in (tmp_path / "input/a", tmp_path / "ecglens/a.py"):
        path.parent.mkdir()
        path.write_text("1")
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
