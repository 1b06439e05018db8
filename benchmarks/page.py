"""Measure the size of a 24-hour report, and the time until Chromium has drawn its signal."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.measure import Row, in_turns, real_sample

_RATE_HZ = 250


def run() -> list[Row]:
    """Analyse one day of signal, and time how long its report takes to open."""
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        day, report = Path(name, "day.npz"), Path(name, "day", "report.html")
        np.savez(day, ecg=np.tile(real_sample(_RATE_HZ), 288), fs=_RATE_HZ)
        subprocess.run(
            [sys.executable, "-m", "ecglens", "analyze", day, "--out", name], check=True, capture_output=True
        )
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))

        def open_report() -> None:
            with browser.new_page() as page:
                page.goto(report.as_uri())
                page.wait_for_selector("#paper-view[data-at]")

        (timing,) = in_turns(5, open_report)
        return [{"recording": "24 hours", "MB": f"{report.stat().st_size / 1e6:.1f}", "opens in, s": str(timing)}]
