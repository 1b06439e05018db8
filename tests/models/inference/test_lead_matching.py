"""Finding a model's leads among those of a recording."""

import pytest

from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.models.inference.lead_matching import MissingLeadError, match_leads

UNNAMED_TWELVE = [f"signal {number}" for number in range(1, 13)]


def one_of(*leads):
    return {"leads": list(leads), "segment": {}}


def all_of(*leads, optional=False):
    return {"leads": list(leads), "segment": {"channels": list(leads)}, "optional_leads": optional}


@pytest.mark.parametrize(
    ("card", "names", "rows", "warns"),
    [
        (one_of("MLII", "V5"), ["V5", "MLII"], [1], False),
        (one_of("MLII"), ["ECG I", "ECG II"], [1], False),
        (one_of("ECG"), ["channel 1"], [0], False),
        (one_of("ECG"), ["I", "II"], [1], True),
        (one_of("I"), ["ECG"], [0], True),
        (one_of("V1"), UNNAMED_TWELVE, [6], True),
        (all_of("AVR", "I"), ["Lead I", "aVR (mV)"], [1, 0], False),
        (all_of("chest", "back"), ["back", "chest"], [1, 0], False),
        (all_of(*STANDARD_LEADS), UNNAMED_TWELVE, list(range(12)), True),
        (all_of("I", "II", optional=True), ["MLII", "V5"], [None, 0], True),
        (all_of("I", "II", optional=True), ["ECG"], [0, None], True),
    ],
)
def test_leads_are_found_by_name_and_each_guess_is_warned_of(card, names, rows, warns):
    match = match_leads(card, names)
    assert (match.rows, bool(match.warnings)) == (rows, warns)


@pytest.mark.parametrize(
    ("card", "names"),
    [
        (one_of("I"), ["V1"]),
        (one_of("I"), ["ECG1", "ECG2"]),
        (all_of("I", "II"), ["II", "III"]),
        (all_of("I", "II"), ["ECG"]),
        (all_of("I", "II", optional=True), ["CM5"]),
    ],
)
def test_another_lead_never_stands_in_for_a_named_one(card, names):
    with pytest.raises(MissingLeadError, match=f"needs the lead I.*only {names[0]}"):
        match_leads(card, names)
