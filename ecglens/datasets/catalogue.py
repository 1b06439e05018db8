"""What is known about the PhysioNet databases, and how parameters name their records.

Records are listed here, not read from a source's `RECORDS`, so that every source gives the same study.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

SIMULATED = "simulated"


@dataclass(frozen=True)
class Database:
    records: tuple[str, ...] = ()
    annotators: tuple[str, ...] = ("atr",)  # that are fetched by default
    signals: bool = True  # whether they are fetched by default
    beats_in: str | None = None  # the annotation file with the beats, where that of the rhythms has none
    labels: str | None = None  # the table with a label for each record
    label_rhythms: Mapping[str, str] = field(default_factory=dict)  # the rhythm that a label stands for
    groups: Mapping[str, Collection[str]] = field(default_factory=dict)
    same_patient: Mapping[str, str] = field(default_factory=dict)
    rhythm: str = "unknown"  # before the first rhythm note


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _handheld(numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"training/A{number // 1000:02}/A{number:05}" for number in numbers)


_LABEL_RHYTHMS = {"N": "N", "A": "AFIB", "O": "OTHER", "~": "UNREADABLE"}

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
    "vfdb": Database(
        _names("418 419 420 421 422 423 424 425 426 427 428 429 430 602 605 607 609 610 611 612 614 615"),
        same_patient={"605": "425", "419": "418", "422": "421", "429": "428", "430": "428"},  # see docs/methods.md
    ),
    "nsrdb": Database(
        _names(
            "16265 16272 16273 16420 16483 16539 16773 16786 16795 17052 17453 18177 18184 "
            "19088 19090 19093 19140 19830"
        ),
        annotators=(),  # PhysioNet has `atr`
        rhythm="N",
    ),
    "chfdb": Database(tuple(f"chf{number:02}" for number in range(1, 16) if number != 4), annotators=()),  # and `ecg`
    "stdb": Database(_names("300 301 302 303 304"), rhythm="N"),
    "nstdb": Database(_names("bw em ma"), annotators=()),
    "ltafdb": Database(
        _names(
            "00 01 03 05 06 07 08 10 11 12 13 15 16 17 18 19 20 21 22 23 24 25 26 28 30 32 33 34 35 37 38 39 42 43 44 "
            "45 47 48 49 51 53 54 55 56 58 60 62 64 65 68 69 70 71 72 74 75 100 101 102 103 104 105 110 111 112 113 "
            "114 115 116 117 118 119 120 121 122 200 201 202 203 204 205 206 207 208"
        ),
        signals=False,
    ),
    "afdb": Database(
        _names(
            "00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995 07162 07859 "
            "07879 07910 08215 08219 08378 08405 08434 08455"
        ),
        annotators=("atr", "qrs"),
        signals=False,
        beats_in="qrs",
    ),
    "challenge-2017": Database(
        _handheld(range(1, 4001)),
        annotators=(),
        labels="REFERENCE-v3.csv",
        label_rhythms=_LABEL_RHYTHMS,
        # One split for every model. 227 repeats 1176, and 2656 repeats 3123.
        groups={
            "learn": frozenset(_handheld([*range(1, 2701), 3123])),
            "score": frozenset(_handheld(number for number in range(2701, 4001) if number != 3123)),
        },
        same_patient=dict(zip(_handheld([1176, 3123]), _handheld([227, 2656]), strict=True)),
    ),
    SIMULATED: Database(label_rhythms=_LABEL_RHYTHMS),
}


def describe_database(database: str) -> Database:
    return CATALOGUE.get(database) or Database()


def selects(selectors: Iterable[str], database: str, record: str) -> bool:
    """Whether any selector names the record: `mitdb`, `mitdb/100`, `mitdb/DS1` or a pattern, `mitdb/1*`."""
    for selector in selectors:
        name, _, part = selector.partition("/")
        if name == database and (
            part in ("", record)
            or record in describe_database(database).groups.get(part, ())
            or fnmatchcase(record, part)
        ):
            return True
    return False
