"""Simulate a cohort of patients and write it as WFDB records. It exercises the pipeline, and is not real ECG."""

from itertools import cycle
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import wfdb
from pydantic import Field

from ecglens.core.params import Natural, ParamsSection

RATE_HZ = 250
_SCENE_S = 13  # A record is a sequence of scenes of this length, each in one rhythm.


class SimulateParams(ParamsSection):
    """The parameters of `fetch.simulated`."""

    patients: Annotated[int, Field(ge=4, le=500)] = 16
    minutes: Annotated[float, Field(ge=1, le=1440)] = 3
    seed: Natural = 0
    af_patients: Natural = 0
    handhelds: Natural = 0


# A beat is a sum of Gaussian waves, each given as (time from the R peak in s, width in s, height in mV).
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
_PREMATURITY = {"A": 0.65, "V": 0.62, "F": 0.92}  # the RR interval before an ectopic beat, relative to the usual one
_COMPENSATORY_PAUSE = 1.38  # the RR interval after a V beat, relative to the usual one
_FIBRILLATION_WAVES = {"VF": (0.9, 5), "AFIB": (0.1, 7)}  # height in mV, frequency in Hz


class _Scene(NamedTuple):
    rhythm: str
    beats: str  # the symbols of the beats, which repeat
    interval_s: float | None = None  # None stands for the patient's own RR interval, with premature ectopic beats.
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
_AF_SCENES = 5  # Paroxysmal AF alternates between this many scenes of AF and as many of sinus rhythm.


class Simulation(NamedTuple):
    """A simulated record. `signals` is samples × leads in mV, and each annotation is a sample, a symbol and a note."""

    signals: np.ndarray
    marks: list[tuple[int, str, str]]


class _Patient(NamedTuple):
    usual_rr_s: float
    width_factor: float
    gains: np.ndarray  # waves × leads


def _sample_patient(kind: str, rng: np.random.Generator) -> _Patient:
    has_heart_failure = kind == "chf"
    usual_rr_s = rng.uniform(0.7, 1) * (0.75 if has_heart_failure else 1)
    width_factor = rng.uniform(0.85, 1.15) * (1.5 if has_heart_failure else 1)
    gains = rng.uniform(0.7, 1.3, (6, 2)) * [0.6 if has_heart_failure else 1, rng.choice([-0.6, 0.6])]
    return _Patient(usual_rr_s, width_factor, gains)


def _oscillation(times_s: np.ndarray, frequency_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Return the mean of four sine waves with random phases and frequencies near `frequency_hz`."""
    waves = np.sin(2 * np.pi * (frequency_hz * rng.uniform(0.75, 1.25, 4) * times_s[:, None] + rng.random(4)))
    return np.asarray(waves.mean(axis=1))


def _choose_scene(kind: str, patient_number: int, scene_number: int) -> _Scene:
    if kind == "arr" and scene_number % 4:  # Every fourth scene is sinus rhythm.
        return _SCENES[(5 * patient_number + 3 * scene_number // 4) % len(_SCENES)]
    if kind == "paf" and scene_number // _AF_SCENES % 2 == 0:
        return _FIBRILLATION
    return _SINUS


def _next_rr_s(scene: _Scene, patient: _Patient, symbol: str, previous: str, rng: np.random.Generator) -> float:
    relative_rr = _PREMATURITY.get(symbol, _COMPENSATORY_PAUSE if previous == "V" else 1)
    mean_rr_s = scene.interval_s or patient.usual_rr_s * relative_rr
    variability = 0.22 if scene.rhythm == "AFIB" else 0.02
    return float(mean_rr_s * np.exp(rng.normal(0, variability)))


def _add_beat(
    signals: np.ndarray, times_s: np.ndarray, peak_s: float, symbol: str, scene: _Scene, patient: _Patient
) -> None:
    waves = list(_WAVES[symbol])
    if scene.rhythm == "AFIB":
        del waves[0]  # There is no P wave in AF.
    if scene.extra_wave:
        waves.append(scene.extra_wave)
    near = slice(max(0, int((peak_s - 0.5) * RATE_HZ)), int((peak_s + 0.8) * RATE_HZ))
    for (delay_s, width_s, height_mv), gain in zip(waves, patient.gains, strict=False):
        shape = np.exp(-0.5 * ((times_s[near] - peak_s - delay_s) / (width_s * patient.width_factor)) ** 2)
        signals[near] += height_mv * shape[:, None] * gain


def simulate_patient(kind: str, seconds: float, seed: int, number: int = 0) -> Simulation:
    """Simulate two leads of one patient.

    The kind `arr` cycles through the arrhythmias, `nsr` stays in sinus rhythm, and `chf` has a fast sinus rhythm with
    small, wide beats. `paf` enters or leaves atrial fibrillation about once a minute.
    """
    rng = np.random.default_rng([seed, number])
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    patient = _sample_patient(kind, rng)
    signals = np.zeros((len(times_s), 2))
    marks: list[tuple[int, str, str]] = []
    peak_s = 0.0
    for scene_number in range(int(np.ceil(seconds / _SCENE_S))):
        scene = _choose_scene(kind, number, scene_number)
        span = slice(scene_number * _SCENE_S * RATE_HZ, (scene_number + 1) * _SCENE_S * RATE_HZ)
        start_s, end_s = times_s[span][[0, -1]]
        marks.append((span.start, "+", f"({scene.rhythm}"))
        if scene.rhythm in _FIBRILLATION_WAVES:
            height_mv, frequency_hz = _FIBRILLATION_WAVES[scene.rhythm]
            signals[span] += height_mv * _oscillation(times_s[span], frequency_hz, rng)[:, None] * patient.gains[0]

        peak_s = max(peak_s, start_s - 0.1)
        previous = "N"
        for symbol in cycle(scene.beats):
            rr_s = _next_rr_s(scene, patient, symbol, previous, rng)
            if peak_s + rr_s >= end_s:
                break
            peak_s = max(peak_s + rr_s, start_s + 0.01)
            _add_beat(signals, times_s, peak_s, symbol, scene, patient)
            marks.append((round(peak_s * RATE_HZ), symbol, ""))
            previous = symbol

    baseline_wander = 0.15 * _oscillation(times_s, 0.25, rng)[:, None]
    white_noise = rng.normal(0, rng.uniform(0.008, 0.025), signals.shape)
    signals += baseline_wander + white_noise
    return Simulation(signals, marks)


def simulate_artefacts(seconds: float, seed: int, number: int = 0) -> np.ndarray:
    """Simulate electrode motion at unit variance: steps that decay, and spikes that resemble beats."""
    rng = np.random.default_rng([seed, number, 1])
    n_samples = round(seconds * RATE_HZ)
    events_per_s = 1.5
    steps, spikes = rng.standard_normal((2, n_samples)) * (rng.random((2, n_samples)) < events_per_s / RATE_HZ)
    decay = np.exp(-np.arange(RATE_HZ) / (0.15 * RATE_HZ))
    spike = np.hanning(RATE_HZ // 12)
    noise = np.convolve(steps, decay, "same") + 2 * np.convolve(spikes, spike, "same") + rng.normal(0, 0.05, n_samples)
    return np.asarray(noise / noise.std())


def write_record(folder: Path, name: str, simulation: Simulation) -> None:
    """Write a simulation as a WFDB record, with an `atr` file if it has annotations."""
    n_leads = simulation.signals.shape[1]
    folder.mkdir(exist_ok=True)
    wfdb.wrsamp(
        name,
        fs=RATE_HZ,
        units=["mV"] * n_leads,
        sig_name=["MLII", "V1"][:n_leads],
        p_signal=simulation.signals,
        fmt=["16"] * n_leads,
        adc_gain=[1000.0] * n_leads,
        baseline=[0] * n_leads,
        comments=["simulated, not a real ECG"],
        write_dir=str(folder),
    )
    if simulation.marks:
        samples, symbols, notes = zip(*simulation.marks, strict=True)
        wfdb.wrann(name, "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(folder))


def _holter_patients(params: SimulateParams) -> dict[str, tuple[str, int]]:
    """Return the kind and the number with which each patient is simulated, by record name."""
    patients = {}
    for number in range(params.patients):
        kind = ("arr", "chf", "arr", "nsr")[number % 4]
        patients[f"{kind}{number:02}"] = kind, number // 2 if kind == "arr" else 1000 + number
    for number in range(params.af_patients):
        patients[f"paf{number:02}"] = "paf", 2000 + number
    return patients


def _handheld_names(params: SimulateParams) -> list[str]:
    return [f"handheld/h{number:02}" for number in range(params.handhelds)]


def _write_handhelds(params: SimulateParams, folder: Path) -> None:
    """Write labelled 30 s recordings with artefacts, like those of challenge-2017, and a record of pure artefact."""
    rows = ["record,label"]
    for number, (name, label) in enumerate(zip(_handheld_names(params), cycle("NANON~"))):
        kind = {"A": "paf", "O": "arr"}.get(label, "nsr")
        lead = simulate_patient(kind, 30, params.seed, 3000 + number).signals[:, :1]
        noise_mv = 0.8 if label == "~" else 0.05
        noise = noise_mv * simulate_artefacts(30, params.seed, number)[:, None]
        path = folder / name
        write_record(path.parent, path.name, Simulation(lead + noise, []))
        rows.append(f"{name},{label}")
    (folder / "labels.csv").write_text("\n".join(rows) + "\n", "utf-8", newline="\n")
    write_record(folder / "noise", "motion", Simulation(0.3 * simulate_artefacts(180, params.seed, 999)[:, None], []))


def cohort_names(params: SimulateParams) -> list[str]:
    """Return the names of the records that `write_cohort` writes."""
    names = [*_holter_patients(params), *_handheld_names(params)]
    if params.handhelds:
        names.append("noise/motion")
    return names


def write_cohort(params: SimulateParams, folder: Path) -> None:
    """Write the records `arr<n>`, `chf<n>` and `nsr<n>` in the ratio 2:1:1, and any AF and handheld records."""
    for name, (kind, number) in _holter_patients(params).items():
        write_record(folder, name, simulate_patient(kind, 60 * params.minutes, params.seed, number))
    if params.handhelds:
        _write_handhelds(params, folder)
