"""A seeded cohort of simulated patients, written as WFDB records. It exercises the pipeline, and is no real ECG."""

from itertools import cycle
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import wfdb
from pydantic import Field

from ecglens.core.params import Natural, ParamsSection

RATE_HZ = 250
_SCENE_S = 13


class SimulateParams(ParamsSection):
    patients: Annotated[int, Field(ge=4, le=500)] = 16
    minutes: Annotated[float, Field(ge=1, le=1440)] = 3
    seed: Natural = 0
    af_patients: Natural = 0
    handhelds: Natural = 0


# A wave is (time from the R peak in s, width in s, height in mV).
_P, _T = (-0.17, 0.022, 0.14), (0.27, 0.05, 0.3)
_QRS = (-0.028, 0.008, -0.12), (0, 0.011, 1.1), (0.028, 0.009, -0.25)
_WAVES = {
    "N": (_P, *_QRS, _T),
    "A": ((-0.13, 0.016, -0.13), *_QRS, _T),
    "L": (_P, (-0.02, 0.022, 0.7), (0.03, 0.024, 0.75), (0.3, 0.06, -0.3)),
    "R": (_P, (0, 0.011, 0.8), (0.04, 0.016, -0.5), (0.08, 0.018, 0.35), _T),
    "V": ((0, 0.034, 1.5), (0.08, 0.03, -0.45), (0.26, 0.065, -0.55)),
    "F": ((-0.12, 0.022, 0.12), (0, 0.02, 1.2), (0.05, 0.018, -0.35), (0.27, 0.055, -0.12)),
    "/": ((-0.05, 0.003, 1.2), (0, 0.035, -1.1), (0.28, 0.07, 0.45)),
    "!": ((0, 0.05, 0.8), (0.11, 0.05, -0.7)),
}
_EARLY = {"A": 0.65, "V": 0.62, "F": 0.92}


class _Scene(NamedTuple):
    rhythm: str
    beats: str
    interval_s: float | None = None  # None: the patient's own, with early ectopic beats
    extra_wave: tuple[float, float, float] | None = None


_SCENES = (
    _Scene("N", "NNANNNV"),
    _Scene("VT", "V", 0.34),
    _Scene("N", "L"),
    _Scene("AFIB", "N", 0.65),
    _Scene("B", "NV"),
    _Scene("N", "NNFNA"),
    _Scene("VF", ""),
    _Scene("N", "R"),
    _Scene("SVTA", "A", 0.38),
    _Scene("T", "NNV"),
    _Scene("P", "/", 0.85),
    _Scene("VFL", "!", 0.22),
    _Scene("AFL", "N", 0.45, (-0.32, 0.035, -0.2)),
    _Scene("PREX", "N", None, (-0.045, 0.022, 0.45)),
    _Scene("IVR", "V", 1.3),
    _Scene("BII", "N", 1.6, (0.6, 0.022, 0.14)),
)
_SINUS, _FIBRILLATION = _Scene("N", "N"), _Scene("AFIB", "N", 0.65)
_AF_SCENES = 5  # in a row, and then as many of sinus rhythm


class Simulation(NamedTuple):
    """`signals` is samples × 2 leads, in mV. A mark is a sample, a symbol and a note."""

    signals: np.ndarray
    marks: list[tuple[int, str, str]]


def _oscillation(times: np.ndarray, hertz: float, rng: np.random.Generator) -> np.ndarray:
    waves = np.sin(2 * np.pi * (hertz * rng.uniform(0.75, 1.25, 4) * times[:, None] + rng.random(4)))
    return np.asarray(waves.mean(axis=1))


def simulate_patient(kind: str, seconds: float, seed: int, number: int = 0) -> Simulation:
    """`arr` goes through the arrhythmias, `nsr` stays in sinus rhythm, and `chf` has a fast, small, wide one.

    `paf` goes into atrial fibrillation and out of it, about once a minute.
    """
    rng = np.random.default_rng([seed, number])
    times = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    weak = kind == "chf"
    usual_s, width = rng.uniform(0.7, 1) * (0.75 if weak else 1), rng.uniform(0.85, 1.15) * (1.5 if weak else 1)
    gains = rng.uniform(0.7, 1.3, (6, 2)) * [0.6 if weak else 1, rng.choice([-0.6, 0.6])]
    signals = np.zeros((len(times), 2))
    marks: list[tuple[int, str, str]] = []
    at = 0.0
    for turn in range(int(np.ceil(seconds / _SCENE_S))):
        scene = _SCENES[(5 * number + 3 * turn // 4) % len(_SCENES)] if kind == "arr" and turn % 4 else _SINUS
        scene = _FIBRILLATION if kind == "paf" and turn // _AF_SCENES % 2 == 0 else scene
        span = slice(turn * _SCENE_S * RATE_HZ, (turn + 1) * _SCENE_S * RATE_HZ)
        marks.append((span.start, "+", f"({scene.rhythm}"))
        if scene.rhythm in ("VF", "AFIB"):
            height, hertz = (0.9, 5) if scene.rhythm == "VF" else (0.1, 7)
            signals[span] += height * _oscillation(times[span], hertz, rng)[:, None] * gains[0]
        at, last = max(at, times[span.start] - 0.1), "N"
        for symbol in cycle(scene.beats):
            interval = scene.interval_s or usual_s * _EARLY.get(symbol, 1.38 if last == "V" else 1)
            interval *= np.exp(rng.normal(0, 0.22 if scene.rhythm == "AFIB" else 0.02))
            if at + interval >= times[span][-1]:
                break
            at, last = max(at + interval, times[span.start] + 0.01), symbol
            near = slice(max(0, int((at - 0.5) * RATE_HZ)), int((at + 0.8) * RATE_HZ))
            waves = [*_WAVES[symbol][scene.rhythm == "AFIB" :], *([scene.extra_wave] if scene.extra_wave else [])]
            for (delay_s, width_s, height), gain in zip(waves, gains, strict=False):
                bump = np.exp(-0.5 * ((times[near] - at - delay_s) / (width_s * width)) ** 2)
                signals[near] += height * bump[:, None] * gain
            marks.append((round(at * RATE_HZ), symbol, ""))
    signals += 0.15 * _oscillation(times, 0.25, rng)[:, None] + rng.normal(0, rng.uniform(0.008, 0.025), signals.shape)
    return Simulation(signals, marks)


def simulate_artefacts(seconds: float, seed: int, number: int = 0) -> np.ndarray:
    """What a moving electrode writes, at unit variance: steps that settle, and spikes that pass for beats."""
    rng, n = np.random.default_rng([seed, number, 1]), round(seconds * RATE_HZ)
    jumps = rng.standard_normal((2, n)) * (rng.random((2, n)) < 1.5 / RATE_HZ)
    settling, spike = np.exp(-np.arange(RATE_HZ) / (0.15 * RATE_HZ)), np.hanning(RATE_HZ // 12)
    noise = np.convolve(jumps[0], settling, "same") + 2 * np.convolve(jumps[1], spike, "same") + rng.normal(0, 0.05, n)
    return np.asarray(noise / noise.std())


def write_record(folder: Path, name: str, simulation: Simulation) -> None:
    n_leads = simulation.signals.shape[1]
    options = {
        "fmt": ["16"] * n_leads,
        "adc_gain": [1000.0] * n_leads,
        "baseline": [0] * n_leads,
        "comments": ["simulated, not a real ECG"],
    }
    folder.mkdir(exist_ok=True)
    leads = ["MLII", "V1"][:n_leads]
    wfdb.wrsamp(name, RATE_HZ, ["mV"] * n_leads, leads, simulation.signals, write_dir=str(folder), **options)
    if simulation.marks:
        samples, symbols, notes = zip(*simulation.marks, strict=True)
        wfdb.wrann(name, "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(folder))


def _write_handhelds(params: SimulateParams, folder: Path) -> None:
    """Half a minute each, with artefacts and a label, as challenge-2017 has them. And a record of artefacts alone."""
    rows = ["record,label"]
    for number, label in zip(range(params.handhelds), cycle("NANON~")):
        lead = simulate_patient({"A": "paf", "O": "arr"}.get(label, "nsr"), 30, params.seed, 3000 + number).signals[
            :, :1
        ]
        noise = (0.8 if label == "~" else 0.05) * simulate_artefacts(30, params.seed, number)[:, None]
        write_record(folder / "handheld", f"h{number:02}", Simulation(lead + noise, []))
        rows.append(f"handheld/h{number:02},{label}")
    (folder / "labels.csv").write_text("\n".join(rows) + "\n", "utf-8", newline="\n")
    write_record(folder / "noise", "motion", Simulation(0.3 * simulate_artefacts(180, params.seed, 999)[:, None], []))


def write_cohort(params: SimulateParams, folder: Path) -> None:
    """`arr<n>`, `chf<n>` and `nsr<n>`, in the ratio 2:1:1, and any `paf<n>`, `handheld/h<n>` and `noise/motion`."""
    for number in range(params.patients):
        kind = ("arr", "chf", "arr", "nsr")[number % 4]
        index = number // 2 if kind == "arr" else 1000 + number
        write_record(folder, f"{kind}{number:02}", simulate_patient(kind, 60 * params.minutes, params.seed, index))
    for number in range(params.af_patients):
        write_record(
            folder, f"paf{number:02}", simulate_patient("paf", 60 * params.minutes, params.seed, 2000 + number)
        )
    if params.handhelds:
        _write_handhelds(params, folder)
