"""The labels of a scatter table's rows and columns."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wecbench.files.cells import is_number

_VALUE = r"(\d+(?:[.,]\d+)*\.?(?:e[-+]?\d+)?|[.,]\d+)"
_UNIT = r" ?(?:m|s|sec)?"
_SINGLE = re.compile(rf"{_VALUE}{_UNIT}")
_RANGES = [
    re.compile(rf"{_VALUE}{_UNIT} *(?:-|to|~|\.\.+|- *<|<=? *[a-z]\w* *<=?) *{_VALUE}{_UNIT}"),
    re.compile(rf"[(\[\]] *{_VALUE} *(?:; *|, +| *- *| +){_VALUE} *[)\]\[]"),
    re.compile(r"[(\[\]] *([\d.]+),([\d.]+) *[)\]\[]"),
]
_WITH_SHARE = re.compile(
    rf"(?<=\S) *(?:[|:] *{_VALUE} ?%|[(\[] *{_VALUE} ?% *[)\]])$"
)  # a bin's total
_BELOW = re.compile(rf"(?:(?:[a-z]\w* *)?<=?|below|under|up to|less than) *{_VALUE}{_UNIT}")
_ABOVE = [
    re.compile(rf"(?:(?:[a-z]\w* *)?>=?|above|over|more than) *{_VALUE}{_UNIT}"),
    re.compile(rf"{_VALUE}{_UNIT} *(?:\+|<|-|(?:and|or) (?:above|over|more|up))"),
    re.compile(rf"[(\[\]] *{_VALUE} *[;,] *inf *[)\]\[]"),
]


class Label(NamedTuple):
    """The ends as written. They are the same for a centre, and one is None for an open bin."""

    low: str | None
    high: str | None

    @property
    def is_open(self) -> bool:
        return self.low is None or self.high is None


def label_of(cell: str) -> Label | None:
    if is_number(cell):
        return Label(cell, cell)
    text = cell.lower().replace("\N{LESS-THAN OR EQUAL TO}", "<=")
    text = text.replace("\N{GREATER-THAN OR EQUAL TO}", ">=")
    if len(text) > 60:
        return None
    text = _WITH_SHARE.sub("", text)
    if match := _SINGLE.fullmatch(text):
        return Label(match[1], match[1])
    for pattern in _RANGES:
        if match := pattern.fullmatch(text):
            return Label(match[1], match[2])
    if match := _BELOW.fullmatch(text):
        return Label(None, match[1])
    for pattern in _ABOVE:
        if match := pattern.fullmatch(text):
            return Label(match[1], None)
    return None


def centres(labels: Sequence[Label], number: Callable[[str], float]) -> list[float]:
    """An open bin is as wide as the nearest closed one. Raises `ValueError` with the cause."""
    closed = sorted(
        (number(label.low), number(label.high)) for label in labels if label.low and label.high
    )
    middles = [(low + high) / 2 for low, high in closed]

    def width(end: int) -> float:
        """At the first bin for 0, and the last for -1."""
        if closed and closed[end][0] != closed[end][1]:
            return abs(closed[end][1] - closed[end][0])
        if len(middles) > 1:
            return middles[1] - middles[0] if end == 0 else middles[-1] - middles[-2]
        raise ValueError("an open bin needs a closed one beside it, such as 1-2")

    values = []
    for low, high in labels:
        if low and high:
            values.append((number(low) + number(high)) / 2)
        elif high:
            values.append(number(high) - min(width(0), number(high)) / 2)
        elif low:
            values.append(number(low) + width(-1) / 2)
    return values
