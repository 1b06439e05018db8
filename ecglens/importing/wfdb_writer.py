"""Write WFDB records that hold samples, lead names and labels, and nothing else from the source file."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.importing.dataset import StoredSignal
from ecglens.io.lead_selection import millivolts_per_unit
from ecglens.io.leads import Lead
from ecglens.io.wfdb.header import write_header
from ecglens.signals.resampling import MAX_BRIDGED_GAP_S, fill_gaps
from ecglens.signals.spans import runs_of
from ecglens.signals.units import detect_scaling

_CHUNK_VALUES = 2**22  # bounds the memory that a long recording needs
_GAIN_PER_MV = 1000  # 16-bit samples then resolve 1 µV, up to ±32 mV.
_MIN_16_BIT_PEAK_MV = 0.1  # A smaller signal probably has a wrong unit, and 1 µV would be too coarse for it.


def _read_chunks(leads: Sequence[Lead]) -> Iterator[np.ndarray]:
    """Yield consecutive pieces of samples × leads, in mV where the unit is known, with short gaps bridged."""
    n_samples, step = leads[0].n_samples, _CHUNK_VALUES // len(leads)
    for start in range(0, n_samples, step):
        columns = []
        for lead in leads:
            samples = lead.read(start, min(start + step, n_samples)) * (millivolts_per_unit(lead) or 1)
            bridged = fill_gaps(samples)
            for gap_start, gap_stop in runs_of(~np.isfinite(samples)):
                if gap_stop - gap_start > MAX_BRIDGED_GAP_S * lead.rate_hz:
                    bridged[gap_start:gap_stop] = np.nan
            columns.append(bridged)
        yield np.column_stack(columns)


def _choose_format(peak: float, is_millivolts: bool) -> tuple[int, float]:
    """Return the bits per sample and the gain. A power of two as the gain keeps whole numbers exact."""
    if is_millivolts and _MIN_16_BIT_PEAK_MV <= peak < (2**15 - 1) / _GAIN_PER_MV:
        return 16, _GAIN_PER_MV
    return 32, 2.0 ** (30 - math.ceil(math.log2(peak))) if peak else 1.0


def write_record(path: Path, leads: Sequence[Lead], names: Sequence[str]) -> StoredSignal:
    """Write leads of equal rate and length as the record `path`. A lead without any valid sample is left out."""
    fits_in_memory = leads[0].n_samples * len(leads) <= _CHUNK_VALUES
    cached = list(_read_chunks(leads)) if fits_in_memory else None
    highest, lowest, amplitudes = np.full(len(leads), np.nan), np.full(len(leads), np.nan), []
    step, excerpts = math.ceil(leads[0].n_samples * len(leads) / _CHUNK_VALUES), []
    for chunk in cached or _read_chunks(leads):
        excerpts.append(chunk[::step].copy())
        highest, lowest = np.fmax(highest, np.fmax.reduce(chunk)), np.fmin(lowest, np.fmin.reduce(chunk))
        valid = [column[np.isfinite(column)] for column in chunk.T]
        amplitudes += [np.ptp(np.percentile(column, [0.5, 99.5])) for column in valid if len(column)]
    if not fits_in_memory:  # Evenly spaced samples and the extremes show a scaling as well as all samples do.
        excerpts += [highest, lowest]
    peaks = np.fmax(highest, -lowest)
    kept = np.flatnonzero(np.isfinite(peaks)).tolist()
    if not kept:
        raise EcglensError("it has no valid sample")
    has_known_unit = all(millivolts_per_unit(leads[index]) for index in kept)
    bits, gain = _choose_format(float(peaks[kept].max()), has_known_unit)

    path.parent.mkdir(parents=True, exist_ok=True)
    digest, has_gaps = hashlib.sha256(), False
    first_values, checksums = None, np.zeros(len(kept), np.int64)
    with path.with_suffix(".dat").open("wb") as stream:
        for chunk in cached or _read_chunks(leads):
            is_gap = np.isnan(chunk[:, kept])
            invalid_value = -(2 ** (bits - 1))  # WFDB's mark for a missing sample
            digital = np.where(is_gap, invalid_value, np.round(chunk[:, kept] * gain)).astype(f"<i{bits // 8}")
            stream.write(digital.tobytes())
            digest.update(digital.tobytes())
            has_gaps = has_gaps or bool(is_gap.any())
            checksums += digital.sum(axis=0, dtype=np.int64)
            first_values = digital[0] if first_values is None else first_values
    assert first_values is not None

    signal = StoredSignal(
        rate_hz=round(leads[0].rate_hz, 6),
        leads=tuple(names[index] for index in kept),
        n_samples=leads[0].n_samples,
        has_known_unit=has_known_unit,
        amplitude=float(np.median([amplitude for amplitude in amplitudes if amplitude] or [0])),
        has_gaps=has_gaps,
        sha256=digest.hexdigest(),
        flat_leads=tuple(names[index] for index in kept if highest[index] == lowest[index]),
        scaling=None if has_known_unit else detect_scaling(np.vstack(excerpts).T[None]),
    )
    scale = f"{np.format_float_positional(gain, trim='-')}/{'mV' if has_known_unit else 'NU'}"
    lines = [f"{path.name} {len(kept)} {np.format_float_positional(signal.rate_hz, trim='-')} {signal.n_samples}"]
    for name, first_value, checksum in zip(signal.leads, first_values, checksums, strict=True):
        lines.append(f"{path.name}.dat {bits} {scale} {bits} 0 {first_value} {checksum % 2**16} 0 {name}")
    write_header(path.with_suffix(".hea"), [line.split() for line in lines])
    return signal


def write_annotations(path: Path, rhythm_changes: Sequence[tuple[int, str]], beats: Sequence[tuple[int, str]]) -> None:
    """Write `<path>.atr` from pairs of sample and rhythm name, and pairs of sample and beat symbol."""
    marks = [(sample, "+", f"({rhythm}") for sample, rhythm in rhythm_changes]
    marks += [(sample, symbol, "") for sample, symbol in beats]
    samples, symbols, notes = zip(*sorted(marks, key=lambda mark: mark[0]), strict=True)
    wfdb.wrann(path.name, "atr", np.array(samples), list(symbols), aux_note=list(notes), write_dir=str(path.parent))
