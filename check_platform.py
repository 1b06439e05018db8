"""Refuse a Python or a system for which the libraries in requirements.txt have no wheels. The Makefile runs this.

Without a wheel, pip would download gigabytes and then fail in a compiler. This file must run on old Pythons too.
"""

import platform
import re
import sys

SUPPORTED = (
    "The pinned libraries need Python 3.11 to 3.14, on Linux (x86-64 or ARM64, with glibc 2.28 or later) "
    "or on macOS 14 or later with Apple Silicon."
)


def _numbers(version: str) -> "tuple[int, ...]":
    return tuple(int(number) for number in re.findall(r"\d+", version)[:2])


def refusal() -> str:
    """Return why the pins cannot be installed here, or an empty string if they can."""
    system, machine = platform.system(), platform.machine()
    if not (3, 11) <= _numbers(platform.python_version()) <= (3, 14):
        return f"This is Python {platform.python_version()}. Name another, as in `make demo PYTHON=python3.12`."
    if system == "Darwin":
        if machine != "arm64":
            return "This Python is for Intel Macs, which PyTorch does not support. On Apple Silicon, use an arm64 one."
        if _numbers(platform.mac_ver()[0]) < (14,):
            return f"This is macOS {platform.mac_ver()[0]}."
    elif system == "Linux" and machine in ("x86_64", "aarch64"):
        library, version = platform.libc_ver()
        if library != "glibc":
            return "This Linux has no glibc."
        if _numbers(version) < (2, 28):
            return f"This Linux has glibc {version}."
    else:
        return f"This is {system} on {machine}. On Windows, use WSL."
    return ""


if __name__ == "__main__":
    if refusal():
        sys.exit(f"ecglens cannot be installed here. {refusal()}\n{SUPPORTED}")
