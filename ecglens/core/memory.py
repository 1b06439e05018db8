"""Recognise that memory has run out, which each library reports in its own way, and say what to do about it.

Only the standard library is imported here, so that this works before the large libraries are loaded.
"""

import errno
import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

if sys.platform != "win32":
    import resource

# torch and other compiled libraries report a failed allocation as a RuntimeError.
_FAILED_ALLOCATION = re.compile(r"can(no|')t allocate memory|out of memory|bad_alloc", re.IGNORECASE)
# Under `ulimit -v`, a library may also fail to load, or a thread to start. Without it, these have other causes.
_SYMPTOM_OF_LIMIT = re.compile(
    r"failed to map segment|cannot map zero-fill|can't start new thread|could not create a primitive|"
    r"without (setting an exception|exception set)"
)
# The libraries count towards `ulimit -v`. These limits leave a little more than importing them takes.
MIN_LIMIT_BYTES = 1e9
_MIN_LIMIT_WITH_CPU_TORCH_BYTES = 1.5e9
_MIN_LIMIT_WITH_CUDA_TORCH_BYTES = 5e9
_ADVISED_LIMIT_BYTES = 8e9


def size_text(n_bytes: float) -> str:
    """Write a size in the largest decimal unit of which it has at least one, as in "350.0 kB" or "1.2 GB"."""
    for unit, unit_bytes in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= unit_bytes:
            return f"{n_bytes / unit_bytes:,.1f} {unit}"
    return f"{n_bytes:.0f} bytes"


def address_space_limit() -> int | None:
    """Return the bytes that `ulimit -v` allows each process, or None if there is no limit."""
    if sys.platform == "win32":
        return None
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return None if limit == resource.RLIM_INFINITY else limit


def min_limit_with_torch() -> float:
    """Return the lowest `ulimit -v`, in bytes, under which the installed build of torch can be imported safely."""
    spec = find_spec("torch")
    has_cuda = bool(spec and spec.origin and Path(spec.origin).with_name("lib").joinpath("libtorch_cuda.so").exists())
    return _MIN_LIMIT_WITH_CUDA_TORCH_BYTES if has_cuda else _MIN_LIMIT_WITH_CPU_TORCH_BYTES


def failed_allocation(error: BaseException | None) -> BaseException | None:
    """Return the error that reports a lack of memory: this one, one in answer to which it was raised, or None."""
    while error is not None:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return error
        if isinstance(error, RuntimeError | ImportError | OSError | SystemError):
            if _FAILED_ALLOCATION.search(str(error)):
                return error
            if address_space_limit() and _SYMPTOM_OF_LIMIT.search(str(error)):
                return error
        error = error.__cause__ or error.__context__
    return None


def memory_advice(failure: BaseException | None = None) -> str:
    """Return what to do about a lack of memory. Fewer workers are no help against a limit on each process."""
    if "CUDA" in str(failure):
        return "The GPU is full. Free it, use smaller sizes or batches, or set ECGLENS_DEVICE=cpu"
    limit = address_space_limit()
    if limit is None or limit > max(_ADVISED_LIMIT_BYTES, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        return "Use smaller sizes, or fewer workers with ECGLENS_JOBS"
    target = f" to {size_text(_ADVISED_LIMIT_BYTES)} or more" if limit < _ADVISED_LIMIT_BYTES else ""
    return f"`ulimit -v` allows each process {size_text(limit)}, its libraries included. Raise that limit{target}"
