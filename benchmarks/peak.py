"""Measure this CPU's peak rate of floating-point operations."""

import timeit
from functools import cache

import torch

from ecglens.core.device import Precision, repeatable
from ecglens.core.workers import job_count, run_tasks


def core_flops(precision: Precision) -> float:
    """Return one core's FLOPS in a matrix product or a dense convolution, whichever is higher."""
    kind = getattr(torch, precision)
    matrix = torch.rand(1024, 1024, dtype=kind)
    maps, kernels = (
        torch.rand(shape, dtype=kind).to(memory_format=torch.channels_last)
        for shape in ((8, 256, 30, 30), (256, 256, 3, 3))
    )
    works = {2 * 1024**3: lambda: matrix @ matrix, 2 * 8 * 28**2 * kernels.numel(): lambda: torch.conv2d(maps, kernels)}
    with repeatable():
        return max(flops / min(timeit.repeat(work, number=1, repeat=20)) for flops, work in works.items())


@cache
def peak_flops(precision: Precision) -> float:
    """Return the FLOPS of all workers together."""
    return sum(run_tasks(core_flops, [(precision,)] * job_count(), "peak"))
