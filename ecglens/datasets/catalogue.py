"""The catalogue of known PhysioNet databases, and the selectors with which parameters name their records.

The default records are listed here, and not read from a source's `RECORDS` file, so that PhysioNet and a partial
mirror give the same study.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from ecglens.core.labels import SEPARATOR

SIMULATED = "simulated"
PTB_XL = "ptb-xl"
PTB_XL_FULL = "ptb-xl-full"


@dataclass(frozen=True)
class Database:
    """What is known about a database before any of it is downloaded."""

    records: tuple[str, ...] = ()  # fetched by default
    published_as: str | None = None  # its name at the source, if this entry is a second selection of that database
    version: str = "1.0.0"
    annotators: tuple[str, ...] = ("atr",)  # the extensions of the annotation files that are fetched by default
    signals: bool = True  # whether the signals are fetched by default
    record_pattern: str = "*"  # the entries of `RECORDS` that `records: all` takes
    content_digest: str | None = None  # of the default records, for a database that publishes no checksums
    beats_in: str | None = None  # the annotation file with the beats, if the rhythm annotations have none
    labels: str | None = None  # the source's table with a label for each record
    label_rhythms: Mapping[str, str] = field(default_factory=dict)  # the rhythm that a label stands for, by priority
    groups: Mapping[str, Collection[str]] = field(default_factory=dict)  # named sets of records
    pattern_groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # named sets of wildcard patterns
    same_patient: Mapping[str, str] = field(default_factory=dict)  # maps a record to another of the same patient
    rhythm: str = "unknown"  # the rhythm before a record's first rhythm annotation

    def rhythm_of(self, label: str) -> str:
        """Return the rhythm of a record with this label, which may hold several labels joined by ";"."""
        labels = label.split(SEPARATOR)
        return next((rhythm for name, rhythm in self.label_rhythms.items() if name in labels), self.rhythm)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _challenge_records(numbers: Iterable[int]) -> tuple[str, ...]:
    return tuple(f"training/A{number // 1000:02}/A{number:05}" for number in numbers)


_CHALLENGE_RHYTHMS = {"N": "N", "A": "AFIB", "O": "OTHER", "~": "UNREADABLE"}

# PTB-XL's rhythm statements in the words of WFDB annotations. Where a record has several, the first one here counts.
_PTB_XL_RHYTHMS = {
    "AFIB": "AFIB",
    "AFLT": "AFL",
    "PACE": "P",
    "SVTAC": "SVTA",
    "PSVT": "SVTA",
    "SVARR": "OTHER",
    "BIGU": "B",
    "TRIGU": "T",
    "SR": "N",
    "SARRH": "N",
    "SBRAD": "N",
    "STACH": "N",
}
_PTB_XL_WITHDRAWN = (137, 139, 140, 141, 142, 143, 145, 456, 458, 459, 461, 462)  # ids below 2000 that 1.0.3 lacks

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
        annotators=(),  # PhysioNet also has `atr` files, which are fetched only on request.
        rhythm="N",
    ),
    "chfdb": Database(tuple(f"chf{number:02}" for number in range(1, 16) if number != 4), annotators=()),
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
        _challenge_records(range(1, 4001)),
        annotators=(),
        labels="REFERENCE-v3.csv",
        label_rhythms=_CHALLENGE_RHYTHMS,
        record_pattern="training/*",
        content_digest="d0d37221b582ca431cf5b63785fefb5018c796b3247a6e0696e44417b00a032c",
        # Every model uses this split. Record 227 is a copy of 1176, and 2656 of 3123, so each pair stays on one side.
        groups={
            "learn": frozenset(_challenge_records([*range(1, 2701), 3123])),
            "score": frozenset(_challenge_records(number for number in range(2701, 4001) if number != 3123)),
        },
        same_patient=dict(zip(_challenge_records([1176, 3123]), _challenge_records([227, 2656]), strict=True)),
    ),
    PTB_XL: Database(
        tuple(
            f"records100/{number // 1000 * 1000:05}/{number:05}_lr"
            for number in range(1, 2000)
            if number not in _PTB_XL_WITHDRAWN
        ),
        version="1.0.3",
        annotators=(),
        label_rhythms=_PTB_XL_RHYTHMS,
        # These match the folders that `datasets.ptbxl` sorts the records into.
        pattern_groups={
            "learn": ("fold0[1-8]/*",),
            "score": ("fold09/*", "fold10/*"),
            "no_superclass": ("*/no_superclass/*",),
        },
    ),
    SIMULATED: Database(label_rhythms=_CHALLENGE_RHYTHMS),
}
# A second name, so that a project can hold all of PTB-XL while its other studies keep their first 1,987 records.
CATALOGUE[PTB_XL_FULL] = replace(CATALOGUE[PTB_XL], records=(), published_as=PTB_XL)


def describe_database(database: str) -> Database:
    """Return a database's entry in the catalogue, or the defaults if it has none."""
    return CATALOGUE.get(database) or Database()


def published_name(database: str) -> str:
    """Return the name under which the source publishes a database."""
    return describe_database(database).published_as or database


def _matches(part: str, database: str, record: str) -> bool:
    """Tell whether the part of a selector after `<database>/` matches a record."""
    if part in ("", record):
        return True
    known = describe_database(database)
    if record in known.groups.get(part, ()):
        return True
    return any(fnmatchcase(record, pattern) for pattern in known.pattern_groups.get(part, (part,)))


def selects(selectors: Iterable[str], database: str, record: str) -> bool:
    """Tell whether any of the selectors matches a record.

    A selector is a database (`mitdb`), a record (`mitdb/100`), a group (`mitdb/DS1`) or a pattern (`mitdb/1*`).
    """
    for selector in selectors:
        name, _, part = selector.partition("/")
        if name == database and _matches(part, database, record):
            return True
    return False
