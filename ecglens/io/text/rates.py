"""The sampling rate that rows of metadata state, in any language."""

import re

from ecglens.io.leads import HIGHEST_HZ, LOWEST_HZ
from ecglens.io.text.timing import SECONDS, time_unit

_OTHER_TONGUES = (
    r"abtast\w*|\w*chantillonnage|muestreo|amostragem|campionamento|mostreig|bemonstering\w*|"
    r"sampl\w*frek\w*|"
    r"pr[óo]bkowani\w*|vzorkov\w*(?: frekven\w*)?|n[äa]ytteenotto\w*|"
    r"[öo]rnekleme(?: \w+)?|mintav[ée]tel\w*(?: frekven\w*)?|"
    r"дискретиз\w*|выборки|δειγματοληψ\w*|"
    r"[采採取][样樣][频頻]?率|サンプ\w*(?:レート|周波数)|샘플\w* ?(?:속도|레이트|주파수)"
)
RATE_NAME = rf"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|fs|sf|sr|s_?rate|sfreq|{_OTHER_TONGUES})"
_PERIOD_NAME = r"(?:sampl\w*[\s_-]*(?:interval|period)|interval|delta_x|dt)"
_HERTZ = (
    r"(?:hz|her[ctz]\w*|гц|герц\w*|χερτζ|ヘルツ|赫[兹茲]?|헤르츠|هرتز|הרץ|เฮิรตซ์|हर्ट्ज़?|samples?(?:/| per )s\w*|sps\b)"
)
_VALUE = r"(?P<value>\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_BETWEEN = r"""(?P<between>(?:[\s_:：=,;|"'()\[\]]|\bin\b|k?hz|hertz|[mµμu]?s(?:ec\w*)?\b)*?)"""  # noqa: RUF001
_NOT_SAMPLING = r"filt|pass|notch|band|cut|mains|[hl]pf|фильтр|滤波|フィルタ"
_USUAL_HZ = {100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 1000, 1024, 2000, 2048}
_OTHER_UNITS = r"[mµμunk]?(?:v|s|g|m|b)|cm|lbs?|bpm|min|sec\w*|sampl\w*|points?|rows?|bits?|mmhg|years?|[ap]m|x"


def _number(text: str) -> float:
    """No ECG is sampled at 1.000 Hz, so that mark parts the thousands."""
    return float(text.replace(",", ".")) * (1000 if re.fullmatch(r"(?:[1-9]|1\d|20)[.,]\d{3}", text) else 1)


def _named_rate(line: str) -> float | None:
    for name, is_period in ((RATE_NAME, False), (_PERIOD_NAME, True)):
        if found := re.search(rf"(?<![a-z]){name}{_BETWEEN}{_VALUE}[\s,;\"]*(?P<unit>[a-zµμ]*)", line):
            units, value = f"{found['between']} {found['unit']}", float(found["value"].replace(",", "."))
            if not is_period:
                return 1000 * value if "khz" in units else _number(found["value"])
            if value and (unit := time_unit(units)):
                return round(1 / (value * SECONDS[unit]), 6)
    if (found := re.search(rf"{_VALUE} ?(?P<unit>[a-zµμ]+) ?(?:/|per) ?sample", line)) and (
        unit := time_unit(found["unit"])
    ):
        return round(1 / (float(found["value"].replace(",", ".")) * SECONDS[unit] or 1), 6)
    # A plain "rate" without a unit may be the heart's.
    found = re.fullmatch(rf"\W*(?:rate|fre[qc]\w*){_BETWEEN}{_VALUE}\s*{_HERTZ}?\W*", line)
    return _number(found["value"]) if found and re.search(f"{_HERTZ}|fre[qc]", line) else None


def _figures_in_hertz(lines: list[str]) -> set[float]:
    found = [match for line in lines for match in re.finditer(rf"{_VALUE}[\s\"]*(?P<kilo>k?){_HERTZ}", line)]
    figures = {1000 * float(m["value"].replace(",", ".")) if m["kilo"] else _number(m["value"]) for m in found}
    return {figure for figure in figures if LOWEST_HZ <= figure <= HIGHEST_HZ}


def _figures_with_a_strange_unit(lines: list[str]) -> set[float]:
    """A row of a key, a usual rate and one word that is no unit of anything else."""
    row = rf"[^\d,;:=\t]+[,;:=\t][\s\"]*{_VALUE}\s?(?P<unit>[^\s\d,;:.\"/%-]+)[\s\",;]*"
    found = [match for line in lines if (match := re.fullmatch(row, line))]
    figures = {_number(match["value"]) for match in found if not re.fullmatch(_OTHER_UNITS, match["unit"])}
    return {figure for figure in figures if any(abs(figure / usual - 1) < 0.004 for usual in _USUAL_HZ)}


def rate_in(lines: list[str]) -> float:
    """0 where none is stated, or several. A lone figure in hertz counts unless it is a filter's."""
    lines = [line.casefold()[:4000] for line in lines]
    plain = [line for line in lines if not re.search(_NOT_SAMPLING, line)]
    rates = {rate for line in lines if (rate := _named_rate(line))}
    rates = rates or _figures_in_hertz(plain) or _figures_with_a_strange_unit(plain)
    return max(rates) if rates and max(rates) < 1.005 * min(rates) else 0
