"""Where torch computes, and in which precision."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from ecglens.core.errors import EcglensError
from ecglens.core.params import Precision as Precision
from ecglens.core.workers import job_count, worker_number


def pick_device() -> torch.device:
    """`ECGLENS_DEVICE`, or else a CUDA GPU where there is one. Workers take the GPUs in turn."""
    name = os.environ.get("ECGLENS_DEVICE") or ("cuda" if torch.cuda.is_available() else "cpu")
    if name == "cuda" and torch.cuda.device_count():
        name = f"cuda:{worker_number() % torch.cuda.device_count()}"
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError) as error:
        raise EcglensError(f"ECGLENS_DEVICE is {name!r}, which torch cannot use: {error}") from None


def device_jobs() -> int:
    """Workers for torch. Each opens a context of its own on a GPU, so by default a GPU gets one."""
    if os.environ.get("ECGLENS_JOBS") or pick_device().type != "cuda":
        return job_count()
    return 1 if ":" in os.environ.get("ECGLENS_DEVICE", "") else torch.cuda.device_count()


@cache
def _cpu_has_bfloat16() -> bool:
    from llvmlite.binding import get_host_cpu_features

    try:
        return bool(get_host_cpu_features().get("avx512bf16"))
    except RuntimeError:  # LLVM cannot ask every CPU
        return False


def resolve(precision: Precision) -> Precision:
    """`auto` is bfloat16 only where the hardware has it: emulated, it is many times slower than float32."""
    if precision != "auto":
        return precision
    kind = pick_device().type
    if kind == "cuda":
        return "bfloat16" if torch.cuda.is_bf16_supported(including_emulation=False) else "float32"
    return "bfloat16" if kind == "cpu" and _cpu_has_bfloat16() else "float32"


@contextmanager
def repeatable(seed: int = 0) -> Iterator[None]:
    """One thread and a fixed seed, with the caller's settings put back afterwards."""
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), torch.backends.cudnn.flags(enabled=True, deterministic=True):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(n_threads)
