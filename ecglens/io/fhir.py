"""Read the `valueSampledData` of HL7 FHIR Observations, in JSON, newline-delimited JSON or XML."""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.core.text import decode
from ecglens.io.cardiographs import RHYTHM_LEAD
from ecglens.io.damage import report_damage
from ecglens.io.leads import (
    MAX_LEADS,
    RATE_TOLERANCE,
    Lead,
    NoRecordingError,
    RawRecording,
    array_lead,
    concatenate_leads,
    is_supported_rate,
    join_parts,
    joined_note,
)
from ecglens.io.mdc import UNSPECIFIED_LEAD_CODE, lead_of_code
from ecglens.io.names import is_named_ecg, is_other_signal, mentions_ecg
from ecglens.io.text.timing import SECONDS_PER_UNIT
from ecglens.io.xml_files import head_text, is_xml

_MISSING_VALUES = {"E", "L", "U"}  # FHIR's codes for an error, and for a value below or above the detection limit
# A lead within a longer text, as in "ECG lead II", "Ableitung V1" or "Channel 2", but not in "12 lead 10 s"
_LEAD_IN_TEXT = re.compile(r"\b(I{1,3}|(?i:av[rlf])|V[1-9]R?|(?<!\d[ -])(?i:lead|channel|ch) ?(?:\d+|[XYZ]))\b")
_PIECE_NUMBER = re.compile(r"(?i)\W*(part|piece|chunk|segment|batch)\W*(\d|[iv]+\b).*")
_MEMORY_PER_BYTE = 20  # Each sample is briefly a Python string.


class _Piece(NamedTuple):
    """One `valueSampledData` element: a stretch of one signal, or of several interleaved ones."""

    signal: tuple[str, ...]  # Pieces with the same value belong to the same signal.
    leads: list[Lead]
    period_is_in_seconds: bool


def is_fhir(head: bytes) -> bool:
    """Return whether a file starts like a FHIR resource."""
    text = head_text(head)
    if is_xml(head):
        return bool(re.search(r"""xmlns(:\w+)?=["']http://hl7\.org/fhir["']""", text))
    return bool(
        re.match(r"[\s\ufeff]*([{\[]|```|//|/\*)", text) and re.search(r'"(resourceType|valueSampledData)"\s*:', text)
    )


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def _from_xml(element: ElementTree.Element) -> Any:
    """Convert FHIR's XML to the dicts and lists of its JSON. A primitive keeps its value in an attribute."""
    if "value" in element.attrib:
        return element.attrib["value"]
    children = defaultdict(list)
    for child in element:
        children[child.tag.rpartition("}")[2]].append(_from_xml(child))
    return {name: values[0] if len(values) == 1 else values for name, values in children.items()}


def _load(path: Path, head: bytes) -> list[Any]:
    if is_xml(head):
        return [_from_xml(ElementTree.parse(path).getroot())]
    text, documents, position = decode(path.read_bytes()), [], 0
    next_value = re.compile(r"\S")
    while found := next_value.search(text, position):
        document, position = json.JSONDecoder(strict=False).raw_decode(text, found.start())
        documents.append(document)
    return documents


def _sampled_elements(observation: dict[str, Any]) -> list[dict[str, Any]]:
    elements = [observation, *_as_list(observation.get("component"))]
    return [
        element
        for element in elements
        if isinstance(element, dict) and (element.get("valueSampledData") or {}).get("data")
    ]


def _observations(node: Any) -> Iterator[dict[str, Any]]:
    """Yield every Observation with samples, at any depth of a Bundle or a report."""
    if isinstance(node, dict) and _sampled_elements(node):
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _observations(child)


def _is_standard_lead(name: str) -> bool:
    return is_named_ecg(name) and not mentions_ecg(name)


def _read_concept(concept: dict[str, Any] | None) -> tuple[list[str], list[str]]:
    """Return the codes of a CodeableConcept, and the names that its descriptions and codes give."""
    concept = concept or {}
    codings = _as_list(concept.get("coding"))
    codes = [str(coding["code"]) for coding in codings if coding.get("code")]
    descriptions = [str(text) for text in (*(coding.get("display") for coding in codings), concept.get("text")) if text]
    # The nomenclature ISO/IEEE 11073 calls lead II "MDC_ECG_ELEC_POTL_II" or "MDC_ECG_LEAD_II".
    names = [re.sub(r"^MDC_ECG_(ELEC_POTL|LEAD)_", "", text) for text in (*descriptions, *codes)]
    return codes, [_PIECE_NUMBER.sub("", name) for name in names]


def _coded_leads(concept: dict[str, Any] | None) -> list[str]:
    """Return the leads that the MDC codes of a CodeableConcept stand for."""
    codings = _as_list((concept or {}).get("coding"))
    leads = [lead_of_code(str(coding.get("code")), str(coding.get("system") or "")) for coding in codings]
    return [lead for lead in leads if lead]


def _identify(element: dict[str, Any], observation: dict[str, Any]) -> tuple[tuple[str, ...], str]:
    """Return what identifies the signal of an Observation or of its component, and the name of its lead."""
    codes, names = _read_concept(element.get("code"))
    texts = [*names, *_read_concept(observation.get("bodySite"))[1], *_read_concept(observation.get("code"))[1]]
    lead_names = list(filter(_is_standard_lead, names))
    own_name = next(iter(lead_names or names), "")
    if own_name == UNSPECIFIED_LEAD_CODE:
        own_name = "ECG"
    if not any(map(is_other_signal, names)):
        coded_leads = [*_coded_leads(element.get("code")), *_coded_leads(observation.get("bodySite"))]
        in_texts = [found[0] for found in map(_LEAD_IN_TEXT.findall, texts) if len(found) == 1]
        # "Lead II" in a text counts for more than a code, and a code for more than "Channel 2".
        lead_names += [*filter(_is_standard_lead, in_texts), *coded_leads, *in_texts]
    name = lead_names[0] if lead_names else own_name or "signal"
    # The codes identify a signal, but some writers give all leads one code and name the lead only in the text.
    identity = [*(codes or [own_name]), *lead_names[:1]]
    return tuple(re.sub(r"\W", "", unicodedata.normalize("NFKC", text).casefold()) for text in identity), name


def _rate_hz(sampled: dict[str, Any]) -> tuple[float, bool]:
    """Return the rate, or 0 if it is not stated, and whether the period had to be read as seconds."""
    if sampled.get("interval"):  # FHIR R5 replaced `period` by an interval with a unit.
        interval_s = float(sampled["interval"]) * SECONDS_PER_UNIT.get(sampled.get("intervalUnit", "ms"), 0)
        return (round(1 / interval_s, 6) if interval_s > 0 else 0), False
    period = float(sampled.get("period") or 0)
    if not 0 < period < np.inf:
        return 0, False
    # The standard says milliseconds, but some watch exports write seconds. At most one gives a supported rate.
    if is_supported_rate(1 / period):
        return round(1 / period, 6), True
    return round(1000 / period, 6), False


def _split_values(data: str, n_channels: int) -> list[str]:
    """Split the samples. The standard separates them by spaces, but some writers use commas or a decimal comma."""
    if n_channels == 1 and re.search(r"\d,\d+\s+-?\d+,\d", data) and not re.search(r"\.|,\S*,|,-", data):
        data = data.replace(",", ".")
    return re.findall(r"[^\s,\[\]]+", data)


def _read_piece(element: dict[str, Any], observation: dict[str, Any]) -> _Piece:
    sampled = element["valueSampledData"]
    n_channels = int(sampled.get("dimensions") or 1)
    words = _split_values(str(sampled["data"]), n_channels)
    values = np.array(["nan" if word in _MISSING_VALUES else word for word in words], np.float64)
    origin = sampled.get("origin") or {}
    values = float(origin.get("value") or 0) + float(sampled.get("factor") or 1) * values
    if not 1 <= n_channels <= MAX_LEADS or len(values) % n_channels:
        raise ValueError(f"{len(values):,} values cannot be divided among {n_channels} dimensions")
    signal, name = _identify(element, observation)
    rate_hz, period_is_in_seconds = _rate_hz(sampled)
    unit = str(origin.get("unit") or origin.get("code") or "")
    leads = [
        array_lead(f"{name} {k + 1}" if n_channels > 1 else name, values[k::n_channels], rate_hz, unit)
        for k in range(n_channels)
    ]
    return _Piece((*signal, str(n_channels)), leads, period_is_in_seconds)


def _start_s(observation: dict[str, Any]) -> float:
    """Return when an Observation starts, in seconds since 1970, or NaN if it does not give a time of day."""
    period = observation.get("effectivePeriod") or {}
    text = str(observation.get("effectiveDateTime") or observation.get("effectiveInstant") or period.get("start"))
    if "T" not in text:
        return np.nan
    start = datetime.fromisoformat(text)
    return start.replace(tzinfo=start.tzinfo or UTC).timestamp()


def _join_signal(pieces_by_observation: dict[int, list[_Piece]], starts_s: list[float]) -> RawRecording:
    """Join the pieces of one signal: end to end within an Observation, and by start time across Observations."""
    groups = list(pieces_by_observation.values())
    first_leads = [piece.leads[0] for group in groups for piece in group]
    rates_hz = [lead.rate_hz for lead in first_leads]
    if max(rates_hz) > (1 + RATE_TOLERANCE) * min(rates_hz) or len({lead.unit for lead in first_leads}) > 1:
        raise EcglensError("its pieces of one signal differ in their rates or units. Save each in a file of its own")
    own_starts_s = np.array([starts_s[number] for number in pieces_by_observation])
    has_start_times = bool(np.isfinite(own_starts_s).all())
    leads = []
    for channel in range(len(groups[0][0].leads)):
        parts = [concatenate_leads([piece.leads[channel] for piece in group]) for group in groups]
        lead = join_parts(parts, own_starts_s if has_start_times else None, rates_hz[0] or 250)
        leads.append(replace(lead, rate_hz=rates_hz[0]))
    return RawRecording(leads, [joined_note(len(groups), "observations", has_start_times)] if len(groups) > 1 else [])


def read_fhir(path: Path, head: bytes) -> RawRecording:
    """Read a FHIR resource. Components with the same code are consecutive pieces of one lead."""
    require_resources("this FHIR file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    with report_damage("FHIR", path):
        observations = list(_observations(_load(path, head)))
        if not observations:
            raise NoRecordingError("it is a FHIR resource without samples. Export Observations with valueSampledData")
        subjects = {(observation.get("subject") or {}).get("reference") for observation in observations}
        if len(subjects - {None}) > 1:
            raise EcglensError("it holds FHIR Observations of several patients. Save each in a file of its own")
        starts_s = [_start_s(observation) for observation in observations] if len(observations) > 1 else [0.0]
        signals: dict[tuple[str, ...], dict[int, list[_Piece]]] = defaultdict(lambda: defaultdict(list))
        notes = []
        for number, observation in enumerate(observations):
            for element in _sampled_elements(observation):
                piece = _read_piece(element, observation)
                signals[piece.signal][number].append(piece)
                if piece.period_is_in_seconds:
                    notes.append("The period was read as seconds. FHIR's milliseconds would give an impossible rate.")
    parts = [_join_signal(pieces, starts_s) for pieces in signals.values()]
    if len(parts) > 1 and not all(_is_standard_lead(part.leads[0].name) for part in parts):
        notes.append(f"The samples have {len(parts)} different codes. Each is read as a signal, not as a piece of one.")
    notes += [note for part in parts for note in part.notes]
    leads = [lead for part in parts for lead in part.leads]
    return RawRecording(leads, list(dict.fromkeys(notes)), preferred=RHYTHM_LEAD)
