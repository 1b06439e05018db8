"""Parse the commonest kind of WFDB header, to the same record as `wfdb.rdheader` gives, in a fraction of its time.

Such a header has one segment and no start time, and states every field of each signal, as wfdb itself writes them.
"""

import re

import wfdb

_RECORD_LINE = re.compile(r"([-\w]+) (\d+) (\d+) (\d+)")
# The file, format, gain, baseline, units, resolution, zero, first value, checksum, block size and name of a signal.
_SIGNAL_LINE = re.compile(
    r"([-\w]+\.\w+) (\d+) ([1-9]\d*(?:\.\d*)?)\((-?\d+)\)/(\w+) (\d+) (-?\d+) (-?\d+) (-?\d+) (\d+) ([!-~][ -~]*)"
)
_SIGNAL_FIELDS = {
    "file_name": str,
    "fmt": str,
    "adc_gain": float,
    "baseline": int,
    "units": str,
    "adc_res": int,
    "adc_zero": int,
    "init_value": int,
    "checksum": int,
    "block_size": int,
    "sig_name": str,
}


def parse_plain_header(content: bytes) -> wfdb.Record | None:
    """Return the record that a header describes, or None if it is of any other kind, which wfdb then has to parse."""
    lines = [line.strip() for line in content.decode("ascii", "ignore").splitlines()]
    record_line, *signal_lines = [line for line in lines if line and not line.startswith("#")] or [""]
    head = _RECORD_LINE.fullmatch(record_line)
    signals = [match.groups() for line in signal_lines if (match := _SIGNAL_LINE.fullmatch(line))]
    if not head or not signals or len(signals) < len(signal_lines):
        return None
    columns = zip(_SIGNAL_FIELDS.items(), zip(*signals, strict=True), strict=True)
    return wfdb.Record(
        record_name=head[1],
        n_sig=int(head[2]),
        fs=int(head[3]),
        sig_len=int(head[4]),
        comments=[line.strip(" \t#") for line in lines if line.startswith("#")],
        samps_per_frame=[1] * len(signals),
        skew=[None] * len(signals),
        byte_offset=[None] * len(signals),
        **{field: list(map(convert, column)) for (field, convert), column in columns},
    )
