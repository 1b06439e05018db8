"""Run independent tasks on this machine's cores or on a Dask cluster, and resume them after a fault.

Every task runs on one thread, so its result has the same bytes whatever the number of workers.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import count, islice
from multiprocessing import current_process
from pathlib import Path
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ecglens.core.errors import EcglensError, exit_quickly
from ecglens.core.files import Arrays, read_tensors, staged, write_tensors
from ecglens.core.memory import memory_advice, size_text
from ecglens.core.resources import memory_bytes, require_resources

T = TypeVar("T")
Tasks = Sequence[tuple[Any, ...]]

_DEFAULT_MAX_JOBS = 8  # Each worker holds its own copy of torch, so more would take too much memory.
_IDLE_WORKER_BYTES = 5e8  # Python with torch, before a task starts
_MEMORY_SHARE_OF_WORKERS = 0.85  # The main process and the system need the rest.
_SCHEDULER_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 30
_TASKS_PER_CLUSTER_WORKER = 2  # under way at a time, so that the scheduler never holds the arguments of all tasks

_cluster_worker_number: int | None = None  # set in the process of a Dask worker


def job_count() -> int:
    """Return the number of local workers: `ECGLENS_JOBS`, or else one per core up to a limit."""
    text = os.environ.get("ECGLENS_JOBS", "")
    if not text:
        return min(joblib.cpu_count(), _DEFAULT_MAX_JOBS)
    if not text.isdecimal() or int(text) < 1:
        raise EcglensError(f"ECGLENS_JOBS is {text!r}, but must be a whole number of at least 1")
    return int(text)


def jobs_that_fit(title: str, n_jobs: int, task_bytes: float) -> int:
    """Return how many of `n_jobs` workers fit in memory if each task needs `task_bytes`. One has to fit."""
    require_resources(title, memory=task_bytes)
    available = memory_bytes()
    n_fitting = max(1, int(_MEMORY_SHARE_OF_WORKERS * available // (task_bytes + _IDLE_WORKER_BYTES)))
    if n_fitting >= n_jobs or os.environ.get("ECGLENS_SCHEDULER"):
        return n_jobs
    print(
        f"{title}: using {n_fitting} of {n_jobs} workers, since a task needs about {size_text(task_bytes)} "
        f"of the {size_text(available)} of memory",
        flush=True,
    )
    return n_fitting


def worker_number() -> int:
    """Return a number that tells this worker from the others on its machine, or 0 in a process that is not a worker."""
    if _cluster_worker_number is not None:
        return _cluster_worker_number
    number = current_process().name.rpartition("-")[2]  # joblib's workers are named like `LokyProcess-3`.
    return int(number) if number.isdigit() else 0


class _Task:
    """A function call that carries its own arguments.

    Data that Dask scattered over the cluster instead would be lost when its worker dies.
    """

    def __init__(self, number: int, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.number, self.function, self.arguments = number, function, arguments

    def __call__(self) -> tuple[int, Any]:
        with threadpool_limits(1):
            return self.number, self.function(*self.arguments)


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    """Yield a Dask client, once the scheduler at `address` has suitable workers."""
    try:
        from distributed import Client
    except ImportError:
        raise EcglensError("ECGLENS_SCHEDULER is set, but Dask is missing: install the `cluster` extra") from None
    try:
        client = Client(address, timeout=_SCHEDULER_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise EcglensError(f"no Dask scheduler answers at ECGLENS_SCHEDULER={address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
        except TimeoutError:
            raise EcglensError(f"the Dask scheduler at {address} has no workers") from None
        if max(client.nthreads().values(), default=1) > 1:  # Tasks in one process would share torch's seed.
            raise EcglensError(f"the Dask workers at {address} must have one thread each: start them with --nthreads 1")
        yield client


def number_workers(addresses: Iterable[str], previous: Mapping[str, int]) -> dict[str, int]:
    """Number the Dask workers of each machine from 0, given their addresses such as `tcp://host:port`.

    A worker keeps its `previous` number. A new one takes the lowest free number, and so the GPU of a worker that died.
    """
    addresses = sorted(addresses)
    numbers = {address: previous[address] for address in addresses if address in previous}
    for address in addresses:
        if address not in numbers:
            host = address.rpartition(":")[0]
            taken = {number for other, number in numbers.items() if other.rpartition(":")[0] == host}
            numbers[address] = next(number for number in count() if number not in taken)
    return numbers


def _run_in_cluster_worker(task: _Task, worker_numbers: Mapping[str, int]) -> tuple[int, Any]:
    from distributed import get_worker

    global _cluster_worker_number
    _cluster_worker_number = worker_numbers.get(get_worker().address, _cluster_worker_number)
    return task()


def _run_on_cluster(tasks: list[_Task], address: str, in_order: bool) -> Iterator[tuple[int, Any]]:
    with _connect(address) as client:
        from distributed import wait

        warnings.filterwarnings("ignore", "Sending large graph")
        unsent = iter(tasks)
        futures: list[Any] = []
        worker_numbers: dict[str, int] = {}
        while True:
            worker_numbers = number_workers(client.nthreads(), worker_numbers)
            n_free_slots = max(0, _TASKS_PER_CLUSTER_WORKER * max(1, len(worker_numbers)) - len(futures))
            for task in islice(unsent, n_free_slots):
                futures.append(client.submit(partial(_run_in_cluster_worker, task, worker_numbers), pure=False))
            if not futures:
                return
            finished = futures[0] if in_order else wait(futures, return_when="FIRST_COMPLETED").done.pop()
            futures.remove(finished)
            yield finished.result()


def _run_on_cores(tasks: list[_Task], n_jobs: int, in_order: bool) -> Iterator[tuple[int, Any]]:
    # joblib replaces a worker that has grown by 300 MB, for example by loading a second backbone. No task is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    with joblib.parallel_config("loky", n_jobs=max(1, min(n_jobs, len(tasks))), initializer=exit_quickly):
        parallel = joblib.Parallel(return_as="generator" if in_order else "generator_unordered", batch_size=1)
        yield from parallel(joblib.delayed(task)() for task in tasks)


def _run_on_threads(tasks: list[_Task], n_jobs: int) -> Iterator[tuple[int, Any]]:
    with threadpool_limits(1), ThreadPoolExecutor(n_jobs) as executor:  # The limit is the process's, so it is set once.
        yield from executor.map(lambda task: (task.number, task.function(*task.arguments)), tasks)


def _run(
    tasks: list[_Task], title: str, n_jobs: int, threads: bool, *, in_order: bool, n_done: int = 0
) -> Iterator[tuple[int, Any]]:
    """Yield the number and the result of each task, and show progress."""
    if address := os.environ.get("ECGLENS_SCHEDULER"):
        results = _run_on_cluster(tasks, address, in_order)
    elif threads:
        results = _run_on_threads(tasks, n_jobs or job_count())
    else:
        results = _run_on_cores(tasks, n_jobs or job_count(), in_order)
    total = len(tasks) + n_done
    hide_progress = True if total <= 1 else None  # With None, tqdm shows progress only on a terminal.
    try:
        yield from tqdm(results, title, total, initial=n_done, leave=False, disable=hide_progress)
    except BrokenExecutor:
        raise EcglensError(f"{title}: a worker was killed, most likely for memory. {memory_advice()}") from None


def run_tasks(
    function: Callable[..., T], tasks: Tasks, title: str, *, here: bool = False, n_jobs: int = 0, threads: bool = False
) -> Iterator[T]:
    """Yield `function(*task)` for each task, in order.

    With `here`, the tasks run in this process, which suits work that takes less time than starting workers.
    With `threads`, the local workers are threads, which suits a thread-safe function that releases Python's lock.
    """
    calls = [_Task(number, function, task) for number, task in enumerate(tasks)]
    results = (call() for call in calls) if here else _run(calls, title, n_jobs, threads, in_order=True)
    for _, result in results:
        yield result


def run_resumable(
    function: Callable[..., Arrays], tasks: Tasks, title: str, folder: Path, n_jobs: int = 0, *, threads: bool = False
) -> Iterator[Arrays]:
    """Run tasks like `run_tasks`, but save each result in `folder`, and skip those whose result is already there."""
    paths = [folder / f"{number}.safetensors" for number in range(len(tasks))]
    unfinished = [_Task(number, function, task) for number, task in enumerate(tasks) if not _is_intact(paths[number])]
    n_done = len(tasks) - len(unfinished)
    if n_done:
        print(f"{title}: resuming, {n_done} of {len(tasks)} tasks are done", flush=True)
    for number, result in _run(unfinished, title, n_jobs, threads, in_order=False, n_done=n_done):
        with staged(paths[number]) as draft:
            write_tensors(draft, result)
    return map(read_tensors, paths)


def _is_intact(path: Path) -> bool:
    try:
        read_tensors(path)
    except (EcglensError, FileNotFoundError):
        return False
    return True
