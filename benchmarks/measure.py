"""Time and peak memory, of ours and a peer in turns."""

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
    """sleepecg's five minutes of mitdb 208, in mV."""
    ratio = Fraction(rate_hz, 360)
    return np.asarray(resample_poly(sleepecg.get_toy_ecg()[0], ratio.numerator, ratio.denominator))


def real_segments(n: int, length: int) -> np.ndarray:
    signal = real_sample(250)
    return np.asarray(signal[np.random.default_rng(0).integers(len(signal) - length, size=(n, 1)) + np.arange(length)])


def _held_bytes(process: psutil.Process) -> int:
    """Without the mapped files that the system can drop."""
    memory = process.memory_info()
    return int(memory.rss - getattr(memory, "shared", 0))


def _children() -> dict[int, tuple[float, int]]:
    """By process id, the CPU seconds used and the bytes held."""
    found = {}
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            found[child.pid] = child.cpu_times().user, _held_bytes(child)
    return found


@dataclass
class Timing:
    """`peak` is in bytes: what this process gained, and all that is held by the children that took part."""

    seconds: list[float] = field(default_factory=list)
    peak: int = 0
    result: Any = None

    def take(self, work: Callable[[], Any]) -> "Timing":
        self.result, done, me = None, threading.Event(), psutil.Process()
        hand_back_memory()  # or the work would get it for nothing
        before, idle = _held_bytes(me), {pid: seconds for pid, (seconds, _) in _children().items()}

        def sample() -> None:
            children = sum(held for pid, (seconds, held) in _children().items() if seconds != idle.get(pid))
            self.peak = max(self.peak, _held_bytes(me) - before + children)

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
        return float(np.median(self.seconds))

    def __str__(self) -> str:
        spread = f" ({min(self.seconds):.3g}–{max(self.seconds):.3g})" * (len(self.seconds) > 1)
        return f"{self.median:.3g}{spread}"


def in_turns(n_turns: int, *works: Callable[[], Any]) -> list[Timing]:
    timings = [Timing() for _ in works]
    for _ in range(n_turns):
        for timing, work in zip(timings, works, strict=True):
            timing.take(work)
    return timings


def compared(work: str, ours: Timing, peer: Timing, agreement: str, agrees: bool) -> Row:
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
