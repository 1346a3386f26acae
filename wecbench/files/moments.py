"""Dates and clock times as elapsed seconds."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise

from dateutil import parser

_SOME_DAY = datetime(2000, 1, 1)


def moment(text: str, day_first: bool = False) -> datetime:
    """In UTC, which a time with no zone is taken to be. Raises `ValueError`."""
    try:
        found = datetime.fromisoformat(text)
    except ValueError:
        year_first = bool(re.match(r"\d{4}", text))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of unknown zone names, which cancel out
                found = parser.parse(text, default=_SOME_DAY, dayfirst=day_first and not year_first)
        except OverflowError:
            raise ValueError(text) from None
    return found.astimezone(UTC).replace(tzinfo=None) if found.tzinfo else found


def moments(cells: Sequence[str]) -> list[datetime | None]:
    """None where a cell is no time.

    Where day and month could be either way round, a record is taken to be the reading with
    the more even steps: the other jumps by a month at midnight.
    """

    def reading(day_first: bool) -> list[datetime | None]:
        found: list[datetime | None] = []
        for cell in cells:
            try:
                found.append(moment(cell, day_first))
            except ValueError:
                found.append(None)
        return found

    def travel(found: list[datetime | None]) -> float:
        return sum(abs((b - a).total_seconds()) for a, b in pairwise(filter(None, found)))

    either_way = re.match(r"\d\d?[-/.]\d\d?[-/.]", cells[0]) and cells[0][:10] != cells[-1][:10]
    return min(map(reading, (False, True) if either_way else (False,)), key=travel)


def elapsed(cells: Sequence[str]) -> list[float]:
    """Seconds from the first cell, or NaN where a cell is no time."""
    found = moments(cells)
    origin = next(filter(None, found), _SOME_DAY)
    return [(each - origin).total_seconds() if each else float("nan") for each in found]
