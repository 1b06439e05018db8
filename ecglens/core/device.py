"""Choose the device on which torch computes, and its floating-point precision."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import torch

from ecglens.core.errors import EcglensError
from ecglens.core.memory import address_space_limit
from ecglens.core.params import Precision as Precision
from ecglens.core.workers import job_count, worker_number


@cache
def _working_device(name: str, is_required: bool) -> torch.device:
    """Return a device once it has computed something: a GPU that is too old for torch can still allocate memory."""
    try:
        probe = torch.ones(1, device=name) + 1
        probe.item()  # A GPU reports a fault only when the result is read.
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).partition("\n")[0]
        if is_required:
            raise EcglensError(f"ECGLENS_DEVICE is {name!r}, which torch cannot use: {cause}") from None
        print(f"warning: computing on the CPU, since torch cannot use {name}: {cause}", file=sys.stderr)
        return torch.device("cpu")
    return probe.device


def pick_device() -> torch.device:
    """Return the device that `ECGLENS_DEVICE` names, or else a CUDA GPU if one works, or else the CPU.

    The workers of a machine are spread evenly over its GPUs.
    """
    chosen = os.environ.get("ECGLENS_DEVICE")
    name = chosen or ("cuda" if torch.cuda.is_available() else "cpu")
    if name == "cuda" and torch.cuda.device_count():
        name = f"cuda:{worker_number() % torch.cuda.device_count()}"
    return _working_device(name, is_required=bool(chosen))


def device_jobs() -> int:
    """Return the number of workers for tasks that use torch.

    Each worker opens its own context on a GPU, which takes much memory, so by default there is one worker per GPU.
    """
    if os.environ.get("ECGLENS_JOBS") or pick_device().type != "cuda":
        return job_count()
    names_one_gpu = ":" in os.environ.get("ECGLENS_DEVICE", "")
    return 1 if names_one_gpu else torch.cuda.device_count()


def can_use_threads() -> bool:
    """Tell whether threads can run torch's tasks, which spares each worker process the seconds of importing it.

    Each GPU needs a process of its own, and threads would have to share one `ulimit -v`.
    """
    return pick_device().type == "cpu" and address_space_limit() is None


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


def _backend_settings(device: torch.device) -> list[tuple[object, str, object]]:
    """Return the attributes of torch's backends, with the values for deterministic results in full float32.

    By default, cuDNN rounds float32 to TF32. Its `flags()` cannot be used to stop that, because it fails once the
    caller has set any `fp32_precision`. An operation inherits its backend's precision, so the backend comes first.
    """
    cudnn, mkldnn = torch.backends.cudnn, torch.backends.mkldnn
    if device.type != "cuda":
        return [(getattr(mkldnn, operation), "fp32_precision", "ieee") for operation in ("conv", "rnn", "matmul")]
    owners = [cudnn, cudnn.conv, cudnn.rnn, torch.backends.cuda.matmul]  # type: ignore[attr-defined]
    precisions = [(owner, "fp32_precision", "ieee") for owner in owners]
    return [(cudnn, "deterministic", True), (cudnn, "benchmark", False), *precisions]


@contextmanager
def repeatable(seed: int = 0) -> Iterator[None]:
    """Run torch on one thread, in float32 and with a fixed seed, and restore the caller's settings afterwards."""
    device = pick_device()
    with ExitStack() as restore:
        restore.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)
        restore.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.set_default_dtype(torch.float32)
        for owner, attribute, value in _backend_settings(device):
            if (previous := getattr(owner, attribute)) != value:
                restore.callback(setattr, owner, attribute, previous)
                setattr(owner, attribute, value)
        with (
            torch.autocast(device.type, enabled=False),
            torch.random.fork_rng(devices=[]),
            _seeded_accelerator(device, seed),
        ):
            # `torch.manual_seed` would also reseed every other GPU, and is slow where there is none.
            torch.default_generator.manual_seed(seed)
            yield
