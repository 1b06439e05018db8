"""Tell from the titles of a table's columns which sample of which lead each one holds."""

import re

import numpy as np

_TIME_TITLE = re.compile(r"(?P<lead>\D*?)(?P<time>-?\d+(?:[.,]\d+)?(?:e-\d+)?)(?P<unit>\D*)")
_MAX_STEP_ERROR = 0.4  # as a share of the usual step between two samples' times, which may have been rounded


def are_evenly_rising(numbers: list[float]) -> bool:
    """Return whether nearly all steps between the numbers are alike and positive, as those between times are."""
    with np.errstate(invalid="ignore"):  # A number may be infinite.
        steps = np.diff(numbers)
        usual_step = np.median(steps) if len(steps) else 0
        return bool(usual_step > 0 and np.mean(np.abs(steps / usual_step - 1) < _MAX_STEP_ERROR) > 0.9)


def _series_of_times(titles: dict[int, str]) -> dict[str, list[int]]:
    """Group the titles with one number, such as `t12` or `-0.25 s`, by the text around it."""
    series: dict[str, list[tuple[float, int]]] = {}
    for column, title in titles.items():
        if match := _TIME_TITLE.fullmatch(title):
            time = float(match["time"].replace(",", "."))
            series.setdefault(match["lead"] + match["unit"], []).append((time, column))
    ordered = {}
    for lead, own in series.items():
        if lead and own != sorted(own) and max(own)[0] <= 0:  # In `s-1`, `s-2` the dash is no minus sign.
            own = [(-time, column) for time, column in own]
        times = sorted(time for time, _ in own)
        # `V1.1` to `V1.40` are not decimal numbers, but the samples of lead V1.
        is_decimal = any(time % 1 for time in times)
        if not is_decimal or (lead != "v" and len(set(times)) == len(times) and are_evenly_rising(times)):
            ordered[lead] = [column for _, column in sorted(own)]
    return ordered


def _series_of_indices(titles: dict[int, str]) -> dict[str, list[int]]:
    """Group the titles with several numbers, such as `t0_ch1` or `V1.12`. The number that varies most is the time."""
    by_pattern: dict[str, dict[int, list[str]]] = {}
    for column, title in titles.items():
        by_pattern.setdefault(re.sub(r"\d+", "#", title), {})[column] = re.split(r"(\d+)", title)
    series: dict[str, list[tuple[int, int]]] = {}
    for tokens_of_column in by_pattern.values():
        all_tokens = list(tokens_of_column.values())
        number_positions = range(1, len(all_tokens[0]), 2)
        at = max(number_positions, key=lambda at: len({tokens[at] for tokens in all_tokens}), default=None)
        for column, tokens in tokens_of_column.items():
            lead, time = (tokens, 0) if at is None else (tokens[:at] + tokens[at + 1 :], int(tokens[at]))
            series.setdefault("".join(lead), []).append((time, column))
    return {lead: [column for _, column in sorted(own)] for lead, own in series.items()}


def columns_by_lead(titles: dict[int, str]) -> dict[str, list[int]]:
    """Return each lead's columns in the order of time, by the lead's part of their titles.

    The columns of a lead are titled alike, which sets them apart from `age` or `id`.
    """
    titles = {column: title.casefold() for column, title in titles.items()}
    known = set(titles.values())
    for column, title in titles.items():  # pandas writes a repeated title as `II`, `II.1`, `II.2`.
        if {f"{title}.1", f"{title}.10", f"{title}.11"} <= known and f"{title}.0" not in known:
            titles[column] = f"{title}.0"
    series = _series_of_times(titles)
    placed = {column for columns in series.values() for column in columns}
    for lead, columns in _series_of_indices({at: title for at, title in titles.items() if at not in placed}).items():
        series[lead] = max(series.get(lead, []), columns, key=len)
    n_samples = max(map(len, series.values()), default=0)
    leads = sorted((item for item in series.items() if len(item[1]) == n_samples), key=lambda item: min(item[1]))
    return dict(leads)
