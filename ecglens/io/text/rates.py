"""Find the sampling rate that a file's metadata lines state, in any language."""

import re

from ecglens.io.leads import MAX_RATE_HZ, MIN_RATE_HZ, RATE_TOLERANCE
from ecglens.io.text.timing import SECONDS_PER_UNIT, time_unit

_RATE_NAME_IN_OTHER_LANGUAGES = (
    r"abtast\w*|\w*chantillonnage|muestreo|amostragem|campionamento|mostreig|bemonstering\w*|"
    r"sampl\w*frek\w*|"
    r"pr[óo]bkowani\w*|vzorkov\w*(?: frekven\w*)?|n[äa]ytteenotto\w*|"
    r"[öo]rnekleme(?: \w+)?|mintav[ée]tel\w*(?: frekven\w*)?|"
    r"дискретиз\w*|выборки|δειγματοληψ\w*|"
    r"[采採取][样樣][频頻]?率|サンプ\w*(?:レート|周波数)|샘플\w* ?(?:속도|레이트|주파수)"
)
RATE_NAME = rf"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|fs|sf|sr|s_?rate|sfreq|{_RATE_NAME_IN_OTHER_LANGUAGES})"
_PERIOD_NAME = r"(?:sampl\w*[\s_-]*(?:interval|period)|interval|delta_x|dt)"
_HERTZ = (
    r"(?:hz|her[ctz]\w*|гц|герц\w*|χερτζ|ヘルツ|赫[兹茲]?|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्ज़?|samples?(?:/| per )s\w*|sps\b)"
)
_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
# The punctuation and units that may stand between a name and its value, as in "Sampling rate (kHz): 0.5"
_BETWEEN = r"""(?P<between>(?:[\s_:：=,;|"'()\[\]]|\bin\b|k?hz|hertz|[mµμu]?s(?:ec\w*)?\b)*?)"""  # noqa: RUF001
_FILTER_WORDS = r"filt|pass|notch|band|cut|mains|[hl]pf|фильтр|滤波|フィルタ"
_COMMON_RATES_HZ = {100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 2048}
_OTHER_UNITS = r"[mµμunk]?(?:v|s|g|m|b)|cm|lbs?|bpm|min|sec\w*|sampl\w*|points?|rows?|bits?|mmhg|years?|[ap]m|x"
_MAX_LINE_CHARS = 4000


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _hertz(text: str) -> float:
    """Parse a value in Hz. No ECG is sampled at 1.000 Hz, so in such a value the mark separates thousands."""
    has_thousands_mark = re.fullmatch(r"(?:[1-9]|1\d|20)[.,]\d{3}", text)
    return 1000 * _decimal(text) if has_thousands_mark else _decimal(text)


def _find_named_value(name_pattern: str, line: str) -> tuple[str, str] | None:
    """Return the value that follows a name, and the text around it that may give its unit."""
    found = re.search(rf"(?<![a-z]){name_pattern}{_BETWEEN}{_VALUE}[\s,;\"]*(?P<unit>[a-zµμ]*)", line)
    return (found["value"], f"{found['between']} {found['unit']}") if found else None


def _rate_of_period(value: str, unit_text: str) -> float | None:
    unit = time_unit(unit_text)
    return round(1 / (_decimal(value) * SECONDS_PER_UNIT[unit]), 6) if unit and _decimal(value) else None


def _named_rate(line: str) -> float | None:
    """Return the rate in a line such as "fs = 360", "Interval: 4 ms" or "2 msec/sample"."""
    if rate := _find_named_value(RATE_NAME, line):
        value, unit_text = rate
        return 1000 * _decimal(value) if "khz" in unit_text else _hertz(value)
    if (period := _find_named_value(_PERIOD_NAME, line)) and (rate_hz := _rate_of_period(*period)):
        return rate_hz
    per_sample = re.search(rf"{_VALUE} ?(?P<unit>[a-zµμ]+) ?(?:/|per) ?sample", line)
    if per_sample and (rate_hz := _rate_of_period(per_sample["value"], per_sample["unit"])):
        return rate_hz
    # A plain "rate" without a unit may be the heart rate.
    plain = re.fullmatch(rf"\W*(?:rate|fre[qc]\w*){_BETWEEN}{_VALUE}\s*{_HERTZ}?\W*", line)
    return _hertz(plain["value"]) if plain and re.search(f"{_HERTZ}|fre[qc]", line) else None


def _values_in_hertz(lines: list[str]) -> set[float]:
    """Return every value in Hz or kHz that is a supported rate."""
    matches = [match for line in lines for match in re.finditer(rf"{_VALUE}[\s\"]*(?P<kilo>k?){_HERTZ}", line)]
    values_hz = {1000 * _decimal(match["value"]) if match["kilo"] else _hertz(match["value"]) for match in matches}
    return {value_hz for value_hz in values_hz if MIN_RATE_HZ <= value_hz <= MAX_RATE_HZ}


def _values_with_unknown_unit(lines: list[str]) -> set[float]:
    """Return the common rates that stand between a key and an unknown word, which may be "hertz" in some language."""
    pattern = rf"[^\d,;:=\t]+[,;:=\t][\s\"]*{_VALUE}\s?(?P<unit>[^\s\d,;:.\"/%-]+)[\s\",;]*"
    matches = [match for line in lines if (match := re.fullmatch(pattern, line))]
    values = {_hertz(match["value"]) for match in matches if not re.fullmatch(_OTHER_UNITS, match["unit"])}
    return {value for value in values if any(abs(value / common - 1) < 0.004 for common in _COMMON_RATES_HZ)}


def stated_rate_hz(lines: list[str]) -> float:
    """Return the rate that the lines state, or 0 if they state none or several.

    A value that is named as the rate comes first. Failing that, any value in hertz counts unless it is a filter's.
    """
    lines = [line.casefold()[:_MAX_LINE_CHARS] for line in lines]
    without_filters = [line for line in lines if not re.search(_FILTER_WORDS, line)]
    rates_hz = (
        {rate_hz for line in lines if (rate_hz := _named_rate(line))}
        or _values_in_hertz(without_filters)
        or _values_with_unknown_unit(without_filters)
    )
    if rates_hz and max(rates_hz) < (1 + RATE_TOLERANCE) * min(rates_hz):
        return max(rates_hz)
    return 0
