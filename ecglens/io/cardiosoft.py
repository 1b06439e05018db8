"""Read the XML export of GE CardioSoft."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ecglens.core.resources import require_resources
from ecglens.core.text import decode
from ecglens.io.cardiographs import RHYTHM_LEAD
from ecglens.io.damage import report_damage
from ecglens.io.leads import NoRecordingError, RawRecording, array_lead, cut_short_note
from ecglens.io.xml_files import head_text

_MEMORY_PER_BYTE = 20  # Each sample is briefly a Python string.


def is_cardiosoft(head: bytes) -> bool:
    """Return whether an XML file has CardioSoft's root element."""
    return "<CardiologyXML" in head_text(head)


def _number(strip: ElementTree.Element, name: str) -> float:
    """Return the number in a child element, or 0 if it is absent. Some locales write a decimal comma."""
    return float((strip.findtext(f"{{*}}{name}") or "").strip().replace(",", ".") or 0)


def read_cardiosoft(path: Path) -> RawRecording:
    """Read the rhythm strip under `StripData`. The median beats that precede it are not part of the recording."""
    require_resources("this CardioSoft file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    with report_damage("GE CardioSoft", path):
        # The declared encoding is ignored. ElementTree refuses East Asian ones, and only ASCII text is needed here.
        root = ElementTree.fromstring(decode(path.read_bytes()).lstrip())
        strips = root.findall(".//{*}StripData")
        strips = [strip for strip in strips if strip.find(".//{*}WaveformData") is not None]
        if not strips:
            raise NoRecordingError(
                "it is a GE CardioSoft export without a rhythm strip. Export it again with the waveform data included"
            )
        strip = strips[0]
        rate_hz, microvolts_per_step = _number(strip, "SampleRate"), _number(strip, "Resolution")
        n_promised = _number(strip, "ChannelSampleCountTotal")
        # Several strips may share these settings, each in an element of its own.
        lead_groups = [group for element in strip.iter() if (group := element.findall("{*}WaveformData"))]
        leads = []
        for number, waveform in enumerate(lead_groups[0], 1):
            steps = np.array(re.findall(r"[^,\s]+", waveform.text or ""), np.float64)
            name = waveform.get("lead") or f"signal {number}"
            unit = "uV" if microvolts_per_step else ""
            leads.append(array_lead(name, steps * (microvolts_per_step or 1), rate_hz, unit))
    notes = []
    if (n_missing := n_promised - max(lead.n_samples for lead in leads)) > 0:
        notes.append(cut_short_note(n_missing, rate_hz))
    if len(strips) > 1 or len(lead_groups) > 1 or root.find(".//{*}FullDisclosure") is not None:
        notes.append("Further waveforms in the file were not read.")
    return RawRecording(leads, notes, preferred=RHYTHM_LEAD)
