"""Run independent tasks on this machine's cores or on a Dask cluster, and resume them after a fault.

Every task gets one thread. Its result then has the same bytes whatever the number of workers.
"""

import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from itertools import islice
from multiprocessing import current_process
from pathlib import Path
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ecglens.core.errors import EcglensError, exit_quickly
from ecglens.core.files import Arrays, read_tensors, staged, write_tensors

T = TypeVar("T")
Tasks = Sequence[tuple[Any, ...]]

_MOST_JOBS = 8  # by default: each worker holds its own copy of torch
_CONNECT_S = 10


def job_count() -> int:
    text = os.environ.get("ECGLENS_JOBS", "")
    if not text:
        return min(joblib.cpu_count(), _MOST_JOBS)
    if not text.isdecimal() or int(text) < 1:
        raise EcglensError(f"ECGLENS_JOBS is {text!r}, but must be a whole number from 1")
    return int(text)


def worker_number() -> int:
    """From 1 in a local worker, and 0 elsewhere."""
    number = current_process().name.rpartition("-")[2]
    return int(number) if number.isdigit() else 0


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise EcglensError("ECGLENS_SCHEDULER is set, but Dask is missing: install the `cluster` extra") from None
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError) as error:
        raise EcglensError(f"no Dask scheduler answers at ECGLENS_SCHEDULER={address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_S)
        except TimeoutError:
            raise EcglensError(f"the Dask scheduler at {address} has no workers") from None
        if max(client.nthreads().values(), default=1) > 1:  # Tasks in one process would share torch's seed.
            raise EcglensError(f"the Dask workers at {address} must have one thread each: start them with --nthreads 1")
        yield client


class _Task:
    """A call that holds its own arguments. Data that is scattered over a cluster would die with its worker."""

    def __init__(self, number: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.number, self.function, self.arguments = number, function, arguments

    def __call__(self) -> tuple[int, Any]:
        with threadpool_limits(1):
            return self.number, self.function(*self.arguments)


def _on_cluster(tasks: list[_Task], address: str, in_order: bool) -> Iterator[tuple[int, Any]]:
    """Two tasks a worker are under way at a time, so that the scheduler never holds the arguments of all."""
    with _cluster(address) as client:
        from distributed import wait

        warnings.filterwarnings("ignore", "Sending large graph")
        waiting, sent = iter(tasks), list[Any]()
        while True:
            room = max(0, 2 * max(1, len(client.nthreads())) - len(sent))
            sent += [client.submit(task, pure=False) for task in islice(waiting, room)]
            if not sent:
                return
            done = sent[0] if in_order else wait(sent, return_when="FIRST_COMPLETED").done.pop()
            sent.remove(done)
            yield done.result()


def _on_cores(tasks: list[_Task], n_jobs: int, in_order: bool) -> Iterator[tuple[int, Any]]:
    # joblib replaces a worker that has grown by 300 MB, as by a second backbone. No task is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    with joblib.parallel_config("loky", n_jobs=max(1, min(n_jobs, len(tasks))), initializer=exit_quickly):
        parallel = joblib.Parallel(return_as="generator" if in_order else "generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(task)() for task in tasks)


def _run(tasks: list[_Task], title: str, n_jobs: int, in_order: bool, n_done: int = 0) -> Iterator[tuple[int, Any]]:
    address, total = os.environ.get("ECGLENS_SCHEDULER"), len(tasks) + n_done
    results = _on_cluster(tasks, address, in_order) if address else _on_cores(tasks, n_jobs or job_count(), in_order)
    try:
        yield from tqdm(results, title, total, initial=n_done, leave=False, disable=None if total > 1 else True)
    except BrokenExecutor:
        raise EcglensError(f"{title}: a worker was killed, most likely for memory. Try ECGLENS_JOBS=1") from None


def run_tasks(
    function: Callable[..., T], tasks: Tasks, title: str, *, here: bool = False, n_jobs: int = 0
) -> Iterator[T]:
    """Yield `function(*task)` for each task, in order. Work that is quicker than starting workers stays `here`."""
    jobs = [_Task(n, function, task) for n, task in enumerate(tasks)]
    for _, result in (job() for job in jobs) if here else _run(jobs, title, n_jobs, in_order=True):
        yield result


def run_resumable(
    function: Callable[..., Arrays], tasks: Tasks, title: str, folder: Path, n_jobs: int = 0
) -> Iterator[Arrays]:
    """As `run_tasks`, but keep each result in `folder`, and skip the tasks whose result is there."""
    paths = [folder / f"{number}.safetensors" for number in range(len(tasks))]
    waiting = [_Task(n, function, task) for n, task in enumerate(tasks) if not _is_whole(paths[n])]
    n_done = len(tasks) - len(waiting)
    if n_done:
        print(f"{title}: resuming, {n_done} of {len(tasks)} tasks are done", flush=True)
    for number, result in _run(waiting, title, n_jobs, in_order=False, n_done=n_done):
        with staged(paths[number]) as draft:
            write_tensors(draft, result)
    return map(read_tensors, paths)


def _is_whole(path: Path) -> bool:
    try:
        read_tensors(path)
    except (EcglensError, FileNotFoundError):
        return False
    return True
