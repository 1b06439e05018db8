"""Choose the device on which torch computes, and its floating-point precision."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import torch

from ecglens.core.errors import EcglensError
from ecglens.core.params import Precision as Precision
from ecglens.core.workers import job_count, worker_number


def pick_device() -> torch.device:
    """Return the device that `ECGLENS_DEVICE` names, or else a CUDA GPU if there is one, or else the CPU.

    The workers of a machine are spread evenly over its GPUs.
    """
    name = os.environ.get("ECGLENS_DEVICE") or ("cuda" if torch.cuda.is_available() else "cpu")
    if name == "cuda" and torch.cuda.device_count():
        name = f"cuda:{worker_number() % torch.cuda.device_count()}"
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError) as error:
        raise EcglensError(f"ECGLENS_DEVICE is {name!r}, which torch cannot use: {error}") from None


def device_jobs() -> int:
    """Return the number of workers for tasks that use torch.

    Each worker opens its own context on a GPU, which takes much memory, so by default there is one worker per GPU.
    """
    if os.environ.get("ECGLENS_JOBS") or pick_device().type != "cuda":
        return job_count()
    names_one_gpu = ":" in os.environ.get("ECGLENS_DEVICE", "")
    return 1 if names_one_gpu else torch.cuda.device_count()


@cache
def _cpu_has_bfloat16() -> bool:
    from llvmlite.binding import get_host_cpu_features

    try:
        return bool(get_host_cpu_features().get("avx512bf16"))
    except RuntimeError:  # LLVM cannot query every kind of CPU.
        return False


def resolve(precision: Precision) -> Precision:
    """Replace `auto` with bfloat16 where the hardware supports it, and with float32 elsewhere.

    Emulated bfloat16 is many times slower than float32.
    """
    if precision != "auto":
        return precision
    device_type = pick_device().type
    if device_type == "cuda":
        is_supported = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        is_supported = device_type == "cpu" and _cpu_has_bfloat16()
    return "bfloat16" if is_supported else "float32"


@contextmanager
def _seeded_accelerator(device: torch.device, seed: int) -> Iterator[None]:
    """Seed the random generator of a GPU, and restore its state afterwards. The other GPUs are left alone."""
    if device.type == "cpu":
        yield
        return
    backend = torch.get_device_module(device)
    previous_state = backend.get_rng_state(device)
    backend.set_rng_state(torch.Generator(device).manual_seed(seed).get_state(), device)
    try:
        yield
    finally:
        backend.set_rng_state(previous_state, device)


@contextmanager
def repeatable(seed: int = 0) -> Iterator[None]:
    """Run torch on one thread with a fixed seed, and restore the caller's threads and random state afterwards."""
    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with (
            torch.random.fork_rng(devices=[]),
            _seeded_accelerator(pick_device(), seed),
            torch.backends.cudnn.flags(enabled=True, deterministic=True),
        ):
            # `torch.manual_seed` would also reseed every other GPU, and is slow where there is none.
            torch.default_generator.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(n_threads)
