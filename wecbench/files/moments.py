"""Dates and clock times as elapsed seconds."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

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


def elapsed(cells: Sequence[str]) -> list[float]:
    """Seconds from the first cell, or NaN where a cell is no time.

    Where day and month could be either way round, a record is taken to be the reading with
    the shorter span: the other has a month's gap at midnight.
    """

    def reading(day_first: bool) -> list[float]:
        seconds, origin = [], None
        for cell in cells:
            try:
                found = moment(cell, day_first)
            except ValueError:
                seconds.append(float("nan"))
            else:
                origin = origin or found
                seconds.append((found - origin).total_seconds())
        return seconds

    either_way = re.match(r"\d\d?[-/.]\d\d?[-/.]", cells[0]) and cells[0][:10] != cells[-1][:10]
    readings = [reading(False), reading(True)] if either_way else [reading(False)]
    return min(readings, key=lambda seconds: max(seconds) - min(seconds))
