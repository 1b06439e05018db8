"""Turn events, or the annotations and comments of WFDB records, into the labels of imported records."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.text import decode
from ecglens.importing.dataset import Episode, ImportedRecord, ImportLog
from ecglens.importing.wfdb_writer import write_annotations
from ecglens.io.edf import read_edf_annotations
from ecglens.io.wfdb.annotations import BEAT_SYMBOLS, Annotations, interpret
from ecglens.io.wfdb.header import parse_header
from ecglens.io.wfdb.marks import parse_marks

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
_MIN_EPOCH_S = 4  # No heart beats this slowly and this evenly.
_EPOCH_TOLERANCE = 2  # in samples. Some databases mark their first epoch at sample 1.
_MIN_EVEN_SHARE = 0.8
_N_SAMPLED_RECORDS = 10


def read_comments(header: Path) -> dict[str, str]:
    """Return the comments of a WFDB header that have the form `# Title: value`, by their titles."""
    comments: dict[str, str] = {}
    for title, value in re.findall(r"(?m)^[ \t]*#[ \t<]*([^:\n]{1,60}?)[ \t>]*:(.*)$", decode(header.read_bytes())):
        if title.casefold() == "dx":  # The PhysioNet Challenges list codes here.
            title, value = "Dx", ";".join(code for code in value.split(",") if code.strip().casefold() != "unknown")
        comments[title] = ";".join(filter(None, [comments.get(title), value.strip()]))
    return comments


def annotation_file(path: Path, annotator: str) -> Path | None:
    """Return the annotation file of a WFDB record that is given by its header, or None if there is none."""
    annotations = path.with_name(f"{path.stem}.{annotator}")
    return annotations if path.suffix.lower() == ".hea" and annotations.is_file() else None


def _epochs_of(header: Path, annotator: str) -> list[Episode]:
    """Return a record's annotations as epochs, or nothing unless they are evenly spaced and too far apart for beats."""
    try:
        marks = parse_marks(header.with_name(f"{header.stem}.{annotator}").read_bytes())
        rate_hz = marks.rate_hz or parse_header(header.with_suffix(""), signals=False).fs
    except (EcglensError, ValueError):
        return []  # The conversion of the record reports this.
    intervals = np.diff(marks.samples)
    epoch = round(np.median(intervals)) if len(intervals) else 0
    if epoch < _MIN_EPOCH_S * rate_hz or "+" in marks.symbols:
        return []
    offsets = (intervals + _EPOCH_TOLERANCE) % epoch  # Epochs without a label leave gaps of whole epochs.
    if np.mean(offsets <= 2 * _EPOCH_TOLERANCE) < _MIN_EVEN_SHARE:
        return []
    on_grid = np.round(marks.samples / epoch) * epoch
    starts = np.where(np.abs(marks.samples - on_grid) <= _EPOCH_TOLERANCE, on_grid, marks.samples)
    labels = [
        note.split("\0")[0].strip() or str(symbol) for note, symbol in zip(marks.notes, marks.symbols, strict=True)
    ]
    return [
        Episode(start / rate_hz, (start + epoch) / rate_hz, label)
        for start, label in zip(starts.tolist(), labels, strict=True)
    ]


def read_epochs(headers: list[Path], annotator: str) -> dict[Path, list[Episode]]:
    """Return the epochs of each record, or nothing if the annotations of most records do not label epochs."""
    sample = headers[:: max(1, len(headers) // _N_SAMPLED_RECORDS)]
    if sum(bool(_epochs_of(header, annotator)) for header in sample) <= len(sample) / 2:
        return {}
    return {header: _epochs_of(header, annotator) for header in headers}


def read_edf_events(files: list[Path], log: ImportLog) -> dict[Path, list[Episode]]:
    """Return the EDF+ annotations that have a duration, for each file that has any."""
    events, instants = {}, []
    for path in files:
        if path.suffix.lower() in (".edf", ".bdf"):
            with suppress(EcglensError):  # The conversion of the file reports this.
                marks = read_edf_annotations(path)
                instants += [f"{path.name} at {start_s:g} s" for start_s, duration_s, _ in marks if not duration_s]
                own = [
                    Episode(max(start_s, 0), start_s + length_s, text) for start_s, length_s, text in marks if length_s
                ]
                events[path] = [event for event in own if event.end_s > 0]
    if not any(events.values()):
        return {}
    for instant in instants:
        log.leave_out(instant, "an EDF+ annotation without a duration", "event")
    return events


def name_rhythms(labels: Iterable[str], known: dict[str, str]) -> dict[str, str]:
    """Give each event label a distinct rhythm name that an annotation file holds, and reads back, unchanged.

    The labels in `known` keep the names by which a study already selects them.
    """
    rhythms = dict(known)
    for number, label in enumerate(sorted(set(labels) - set(known)), 1):
        # The reader unifies spellings, such as AF to AFIB, and does not count NOISE as a rhythm.
        rhythm = str(interpret(np.zeros(1), ["+"], [f"({label}"]).rhythms[0])
        if not _RHYTHM_NAME.fullmatch(rhythm) or rhythm == UNLABELLED or rhythm in rhythms.values():
            numbered = (f"event.{later}" for later in count(number))
            rhythm = next(name for name in numbered if name not in rhythms.values())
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
            log.leave_out(
                f"{record.name} at {event.start_s:g} s", "an event that starts after its recording ends", "event"
            )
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
