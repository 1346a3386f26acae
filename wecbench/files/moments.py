"""Dates and clock times as elapsed seconds."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from dateutil import parser

_SOME_DAY = datetime(2000, 1, 1)
_SPREADSHEET_ORIGIN = datetime(1899, 12, 30)
# Hours ahead of UTC. Names with several meanings, such as CST and IST, are left out.
_ZONES: dict[str, float] = {
    **{"UTC": 0, "GMT": 0, "UT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "ADT": -3, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
_BESIDE_SUMMER_TIME = {"CDT": {"CST": -6}, "ADT": {"AST": -4}}
# dateutil reads UTC+2 as POSIX does, which is two hours behind UTC. People mean ahead.
_NAMED_OFFSET = re.compile(r"(?<![a-z])\(?(?:utc|gmt|ut) ?([-+]) ?(\d\d?)(?::?(\d\d))?\)?$", re.I)
_ZONE_NAME = re.compile(r":\d\d(?:\.\d+)? ?(?:[ap]m )?\(?(?![ap]m)([a-z]{1,5})\)?$", re.I)
_EITHER_WAY = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]")
_OFFSET = re.compile(r":\d\d(\.\d+)? ?[-+]\d\d?(:?\d\d)?$")


def is_zone(text: str) -> bool:
    return text.upper() in _ZONES or bool(_NAMED_OFFSET.match(text))


def has_zone(text: str) -> bool:
    return any(pattern.search(text) for pattern in (_NAMED_OFFSET, _ZONE_NAME, _OFFSET))


def _zone_names(cells: Sequence[str]) -> set[str]:
    return {match[1].upper() for match in map(_ZONE_NAME.search, cells) if match}


def _zones_among(names: set[str]) -> dict[str, float]:
    zones = dict(_ZONES)
    for summer, standard in _BESIDE_SUMMER_TIME.items():
        if summer in names:
            zones |= standard
    return zones


def unknown_zones(cells: Sequence[str]) -> list[str]:
    names = _zone_names(cells)
    return sorted(names - _zones_among(names).keys())


def moment(text: str, day_first: bool = False, zones: Mapping[str, float] = _ZONES) -> datetime:
    """In UTC, which a time with no zone is taken to be. Raises `ValueError`."""
    try:
        parsed = datetime.fromisoformat(text)
    except ValueError:
        year_first = bool(re.match(r"\d{4}", text))
        try:
            parsed = parser.parse(
                _with_plain_offset(text, zones),
                default=_SOME_DAY,
                dayfirst=day_first and not year_first,
                tzinfos=lambda name, offset: offset or round(3600 * zones.get(name, 0)),
            )
        except OverflowError:
            raise ValueError(text) from None
    try:
        return parsed.astimezone(UTC).replace(tzinfo=None) if parsed.tzinfo else parsed
    except OverflowError:
        raise ValueError(text) from None


def _with_plain_offset(text: str, zones: Mapping[str, float]) -> str:
    if match := _NAMED_OFFSET.search(text):
        return f"{text[: match.start()]} {match[1]}{int(match[2]):02}:{match[3] or '00'}"
    if match := _ZONE_NAME.search(text):
        name = match[1].upper()
        if name not in zones:
            raise ValueError(f"unknown time zone {name}")
        return f"{text[: match.start(1)].rstrip('(')} {name}"
    return text


def moments(cells: Sequence[str]) -> list[datetime | None]:
    """None where a cell is no time.

    Where day and month could be either way round, a record is taken to be the reading with
    the more even steps: the other jumps by a month at midnight. An unknown zone is taken as UTC
    if it is the only one, since the steps are then right.
    """
    names = _zone_names(cells)
    zones = _zones_among(names)
    if len(names) == 1:
        zones = dict.fromkeys(names, 0.0) | zones

    def reading(day_first: bool) -> list[datetime | None]:
        times: list[datetime | None] = []
        for cell in cells:
            try:
                times.append(moment(cell, day_first, zones))
            except ValueError:
                times.append(None)
        return times

    def travel(times: list[datetime | None]) -> float:
        return sum(abs((b - a).total_seconds()) for a, b in pairwise(filter(None, times)))

    if not _EITHER_WAY.match(cells[0]):
        return reading(day_first=False)
    # A tie goes to the first. Dates with dots are written day first wherever they are written.
    orders = (True, False) if "." in cells[0][:3] else (False, True)
    if _is_one_day(cells):
        return reading(orders[0])
    return min(map(reading, orders), key=travel)


def _is_one_day(cells: Sequence[str]) -> bool:
    return len({match[0] for match in map(_EITHER_WAY.match, cells) if match}) == 1


def doubtful_day(cells: Sequence[str]) -> str | None:
    """The date of a record within one day, if nothing shows which of its numbers is the month."""
    match = _EITHER_WAY.match(cells[0])
    if not match or "." in match[0] or not _is_one_day(cells):
        return None
    first, second = int(match[1]), int(match[2])
    return cells[0].split()[0] if first != second and max(first, second) <= 12 else None


def spreadsheet_days(days: Sequence[float]) -> list[datetime] | None:
    """None unless all could be a spreadsheet's dates from 1954 to 2064, to the nearest second."""
    if not all(20_000 < day < 60_000 for day in days):
        return None
    return [_SPREADSHEET_ORIGIN + timedelta(seconds=round(day * 86_400)) for day in days]


def elapsed(cells: Sequence[str]) -> list[float]:
    """Seconds from the first cell, or NaN where a cell is no time."""
    times = moments(cells)
    origin = next(filter(None, times), _SOME_DAY)
    return [(time - origin).total_seconds() if time else float("nan") for time in times]
