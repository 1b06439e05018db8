"""Measure the time and peak memory of ecglens and of a peer library."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import psutil
import sleepecg
from scipy.signal import resample_poly

from ecglens.holter.batch.memory import hand_back_memory

Row = dict[str, str]


def real_sample(rate_hz: int) -> np.ndarray:
    """Return sleepecg's five minutes of mitdb 208, in mV, resampled to `rate_hz`."""
    ratio = Fraction(rate_hz, 360)
    return np.asarray(resample_poly(sleepecg.get_toy_ecg()[0], ratio.numerator, ratio.denominator))


def real_segments(n: int, length: int) -> np.ndarray:
    """Return `n` random segments of `length` samples from the real sample at 250 Hz."""
    signal = real_sample(250)
    return np.asarray(signal[np.random.default_rng(0).integers(len(signal) - length, size=(n, 1)) + np.arange(length)])


def _resident_bytes(process: psutil.Process) -> int:
    """Return a process's resident memory, without the mapped files that the system can drop."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def _children() -> dict[int, tuple[float, int]]:
    """Return the CPU seconds and resident bytes of each child process, by process id."""
    found = {}
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found[child.pid] = child.cpu_times().user, _resident_bytes(child)
    return found


@dataclass
class Timing:
    """The times of repeated runs of some work, with its peak memory and its last result.

    `peak` is in bytes. It is what this process gained, plus all that is held by the child processes that took part.
    """

    seconds: list[float] = field(default_factory=list)
    peak: int = 0
    result: Any = None

    def take(self, work: Callable[[], Any]) -> "Timing":
        """Run `work` once, and record its time, memory and result."""
        self.result = None
        done, process = threading.Event(), psutil.Process()
        hand_back_memory()  # Otherwise the work would reuse freed memory, and seem to need none.
        bytes_before = _resident_bytes(process)
        cpu_before = {pid: seconds for pid, (seconds, _) in _children().items()}

        def sample() -> None:
            children = sum(held for pid, (seconds, held) in _children().items() if seconds != cpu_before.get(pid))
            self.peak = max(self.peak, _resident_bytes(process) - bytes_before + children)

        def watch() -> None:
            while not done.wait(0.1):
                sample()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        start = time.perf_counter()
        try:
            self.result = work()
            self.seconds.append(time.perf_counter() - start)
        finally:
            done.set()
            watcher.join()
        sample()
        return self

    @property
    def median(self) -> float:
        """The median time in seconds."""
        return float(np.median(self.seconds))

    def __str__(self) -> str:
        if len(self.seconds) == 1:
            return f"{self.median:.3g}"
        return f"{self.median:.3g} ({min(self.seconds):.3g}–{max(self.seconds):.3g})"


def in_turns(n_turns: int, *works: Callable[[], Any]) -> list[Timing]:
    """Time each work `n_turns` times. They alternate, so that a busy spell of the machine slows all of them."""
    timings = [Timing() for _ in works]
    for _ in range(n_turns):
        for timing, work in zip(timings, works, strict=True):
            timing.take(work)
    return timings


def compared(work: str, ours: Timing, peer: Timing, agreement: str, agrees: bool) -> Row:
    """Return the table row that compares two timings, or stop the benchmark if their results disagree."""
    if not agrees:
        raise SystemExit(f"{work}: ours and the peer disagree: {agreement}")
    return {
        "work": work,
        "ours, s": str(ours),
        "peer, s": str(peer),
        "ratio": f"{peer.median / ours.median:.1f}×",
        "peak MB, ours / peer": f"{ours.peak / 1e6:,.0f} / {peer.peak / 1e6:,.0f}",
        "agreement": agreement,
    }
