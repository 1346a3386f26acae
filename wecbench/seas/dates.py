"""The date of each row in a list of sea states."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from wecbench.base.errors import warn
from wecbench.files import moments
from wecbench.files.sheet import Sheet

_PARTS = (
    "year|yyyy|yr|yy",
    "month|mon|mo|mm|m",
    "day|dd|dy|d",
    "hours?|hh|hr|h",
    "minute|min|mn|mm",
)
_UNIX_START = datetime(1970, 1, 1)
_UNIX_SECONDS = (1e8, 5e9)  # from 1973 to 2128


@dataclass(frozen=True)
class Dates:
    times: list[str | None]  # in ISO format and UTC; None where a row has none
    columns: list[int]


def dates_of(sheet: Sheet) -> Dates | None:
    return _in_parts(sheet) or _written(sheet) or _numbered(sheet)


def _written(sheet: Sheet) -> Dates | None:
    dates = sheet.dates()
    if not dates:
        return None
    times = moments.moments(dates)
    if day := moments.doubtful_day(dates):
        warn(f"{sheet.path}: {day} was read with the month first; write the year first to be sure.")
    if zones := moments.unknown_zones(dates):
        remedy = "write it as an offset, such as UTC+2"
        if None in times:
            raise sheet.error(f"the time zone {zones[0]} is not known; {remedy}")
        warn(
            f"{sheet.path}: the time zone {zones[0]} is not known, and was taken as UTC; {remedy}."
        )
    return Dates([time.isoformat() if time else None for time in times], sheet.time_columns())


def _in_parts(sheet: Sheet) -> Dates | None:
    """Columns side by side for the year, the month and the day, and perhaps the hour and minute."""
    names = [name for name, _ in sheet.names]
    first = next((at for at, name in enumerate(names) if re.fullmatch(_PARTS[0], name)), len(names))
    columns = []
    for column, pattern in zip(range(first, len(names)), _PARTS, strict=False):
        if not re.fullmatch(pattern, names[column]) or sheet.is_text(column):
            break
        columns.append(column)
    if len(columns) < 3 or sheet.dates():
        return None
    times: list[str | None] = []
    for parts in np.transpose([sheet.raw(column) for column in columns]).tolist():
        year, month, day, hour, minute = [*parts, 0, 0][:5]
        if not year > 1000:  # two digits do not say the century
            times.append(None)
            continue
        try:
            date = datetime(int(year), int(month), int(day))
            times.append((date + timedelta(hours=hour, minutes=minute)).isoformat())
        except (ValueError, OverflowError):
            times.append(None)
    return Dates(times, columns) if any(times) else None


def _numbered(sheet: Sheet) -> Dates | None:
    """Seconds since 1970; or days, as a spreadsheet saves a date that has lost its format."""
    column = sheet.find("epoch", "unix")
    column = sheet.time_columns()[0] if column is None else column
    name, unit = sheet.names[column]
    if not re.search("date|time|epoch|unix", name) or sheet.is_text(column):
        return None
    numbers = sheet.raw(column)
    for size in (1.0, 1e-3):
        seconds = numbers * size
        if np.all((seconds > _UNIX_SECONDS[0]) & (seconds < _UNIX_SECONDS[1])):
            dates = [_UNIX_START + timedelta(seconds=round(each)) for each in seconds.tolist()]
            is_said = re.search("epoch|unix|posix|1970|stamp", sheet.headers[column].lower())
            return Dates([date.isoformat() for date in dates], [column]) if is_said else None
    times = moments.spreadsheet_days(numbers.tolist())
    if unit.lower() not in ("", "utc") or times is None or np.any(np.abs(np.diff(numbers)) > 31):
        return None
    warn(f"{sheet.path}: the column {sheet.headers[column]} was read as a spreadsheet's dates.")
    return Dates([time.isoformat() for time in times], [column])
