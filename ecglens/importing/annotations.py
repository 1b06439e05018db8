"""Turn events, or the annotations and comments of WFDB records, into the labels of imported records."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ecglens.core.text import decode
from ecglens.importing.dataset import Episode, ImportedRecord, ImportLog
from ecglens.importing.wfdb_writer import write_annotations
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS, Annotations, interpret

UNLABELLED = "unknown"  # the rhythm of time that no event or annotation covers
# The heartbeat classes of ANSI/AAMI EC57, with their WFDB symbols.
AAMI_CLASSES = {
    "N": ("N", "L", "R", "B", "e", "j", "n"),
    "S": ("A", "a", "J", "S"),
    "V": ("V", "E", "r"),
    "F": ("F",),
    "Q": ("/", "f", "Q"),
}
_RHYTHM_NAME = re.compile(r"[A-Za-z0-9][\w/+-]{0,39}", re.ASCII)


def read_diagnosis_comment(header: Path) -> str:
    """Return the codes in a header's `#Dx:` comment, separated by semicolons, or an empty string."""
    comment = re.search(r"(?im)^[ \t]*#[ \t]*Dx[ \t]*:(.*)$", decode(header.read_bytes()))
    codes = [code.strip() for code in comment[1].split(",")] if comment else []
    return ";".join(code for code in codes if code.casefold() != "unknown")


def name_rhythms(labels: Iterable[str]) -> dict[str, str]:
    """Give each event label a distinct rhythm name that an annotation file holds, and reads back, unchanged."""
    rhythms: dict[str, str] = {}
    for number, label in enumerate(sorted(set(labels)), 1):
        # The reader unifies spellings, such as AF to AFIB, and does not count NOISE as a rhythm.
        rhythm = str(interpret(np.zeros(1), ["+"], [f"({label}"]).rhythms[0])
        if not _RHYTHM_NAME.fullmatch(rhythm) or rhythm == UNLABELLED or rhythm in rhythms.values():
            rhythm = f"event.{number}"
        rhythms[label] = rhythm
    return rhythms


def _to_episodes(changes: Iterable[tuple[int, str]], record: ImportedRecord) -> list[Episode]:
    starts, labels = zip(*changes, strict=True)
    stops, rate_hz = [*starts[1:], record.signal.n_samples], record.signal.rate_hz
    return [
        Episode(start / rate_hz, stop / rate_hz, label)
        for start, stop, label in zip(starts, stops, labels, strict=True)
    ]


def write_events(
    path: Path,
    record: ImportedRecord,
    events: list[Episode],
    rhythm_of_label: dict[str, str],
    log: ImportLog,
    *,
    mark_centres: bool,
) -> list[Episode]:
    """Write events as rhythm annotations, and return the record's episodes. Unlabelled time has an empty label.

    Where events overlap, the shorter one wins, since it is the more specific. With `mark_centres`, each event also
    gets a beat mark at its centre, around which a study can cut.
    """
    rate_hz, n_samples = record.signal.rate_hz, record.signal.n_samples
    spans = []
    for event in events:
        start = round(event.start_s * rate_hz)
        if start >= n_samples:
            log.leave_out(f"{record.name} at {event.start_s:g} s", "an event that starts after its recording ends")
        else:
            spans.append((start, min(max(round(event.end_s * rate_hz), start + 1), n_samples), event.label))

    edges = np.unique([0, n_samples, *(edge for start, stop, _ in spans for edge in (start, stop))])
    labels = np.full(len(edges) - 1, "", dtype=object)  # of the stretch from each edge to the next
    has_overlap = False
    for start, stop, label in sorted(spans, key=lambda span: span[0] - span[1]):
        covered = labels[np.searchsorted(edges, start) : np.searchsorted(edges, stop)]
        has_overlap = has_overlap or bool(set(covered) - {"", label})
        covered[:] = label
    if has_overlap:
        log.remark(record.name, "events with different labels overlap, and the shorter one was given that time")

    is_change = np.append(True, labels[1:] != labels[:-1])
    changes = list(zip(edges[:-1][is_change].tolist(), labels[is_change], strict=True))
    centres = sorted({(start + stop) // 2 for start, stop, _ in spans}) if mark_centres else []
    rhythm_changes = [(sample, rhythm_of_label.get(label, UNLABELLED)) for sample, label in changes]
    write_annotations(path, rhythm_changes, [(centre, "Q") for centre in centres])
    if mark_centres:
        return [Episode(start / rate_hz, stop / rate_hz, label) for start, stop, label in spans]
    return _to_episodes(changes, record)


def copy_annotations(path: Path, record: ImportedRecord, source: Annotations) -> tuple[list[Episode], Counter[str]]:
    """Write a source record's beats and rhythms, without its free-text comments, and return them."""

    def changes_of(annotations: Annotations) -> list[tuple[int, str]]:
        return [
            (int(sample), str(rhythm) if _RHYTHM_NAME.fullmatch(rhythm) else UNLABELLED)
            for sample, rhythm in zip(annotations.changes, annotations.rhythms, strict=True)
            if sample < record.signal.n_samples
        ]

    samples, symbols = source.beats((*BEAT_SYMBOLS, "!"))
    inside = (samples >= 0) & (samples < record.signal.n_samples)
    beats = list(zip(samples[inside].tolist(), symbols[inside].tolist(), strict=True))
    write_annotations(path, changes_of(source.with_noise_as_rhythm()), beats)
    changes = [(sample, "" if rhythm == UNLABELLED else rhythm) for sample, rhythm in changes_of(source)]
    return _to_episodes(changes, record), Counter(symbol for _, symbol in beats)
