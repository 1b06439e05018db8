"""What is known about the PhysioNet databases, and how parameters name their records.

Records are listed here, not read from a source's `RECORDS`, so that every source gives the same study.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

SIMULATED = "simulated"


@dataclass(frozen=True)
class Database:
    records: tuple[str, ...] = ()
    annotated: bool = True
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    same_patient: Mapping[str, str] = field(default_factory=dict)
    rhythm: str = "unknown"  # before the first rhythm note


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# The split of de Chazal et al. 2004, which leaves out the paced records.
_MITDB = {
    "DS1": _names("101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230"),
    "DS2": _names("100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234"),
    "paced": _names("102 104 107 217"),
}

CATALOGUE = {
    "mitdb": Database(
        tuple(sorted(name for group in _MITDB.values() for name in group)), groups=_MITDB, same_patient={"202": "201"}
    ),
    "svdb": Database(
        _names(
            "800 801 803 804 806 807 809 810 812 820 822 823 825 826 828 829 841 842 844 845 847 848 850 851 853 854 "
            "856 857 859 860 862 863 865 866 868 869 871 872 874 875 877 878 880 881 883 884 886 887 889 890 892 893"
        )
    ),
    "cudb": Database(tuple(f"cu{number:02}" for number in range(1, 36))),
    "vfdb": Database(_names("418 419 420 421 422 423 424 425 426 427 428 429 430 602 605 607 609 610 611 612 614 615")),
    "nsrdb": Database(
        _names(
            "16265 16272 16273 16420 16483 16539 16773 16786 16795 17052 17453 18177 18184 "
            "19088 19090 19093 19140 19830"
        ),
        annotated=False,
        rhythm="N",
    ),
    "chfdb": Database(tuple(f"chf{number:02}" for number in range(1, 16) if number != 4), annotated=False),
}


def describe(database: str) -> Database:
    return CATALOGUE.get(database, Database())


def selects(selectors: Iterable[str], database: str, record: str) -> bool:
    """Whether any selector names the record: `mitdb`, `mitdb/100`, `mitdb/DS1` or a pattern, `mitdb/1*`."""
    for selector in selectors:
        name, _, part = selector.partition("/")
        if name == database and (
            part in ("", record) or record in describe(database).groups.get(part, ()) or fnmatchcase(record, part)
        ):
            return True
    return False
