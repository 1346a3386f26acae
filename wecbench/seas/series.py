"""Sea states as a list, such as a hindcast, or as a scatter table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files import moments
from wecbench.files.cells import Numbers, Row, is_number
from wecbench.files.sheet import MISSING_CODES, Sheet
from wecbench.files.units import METRES, SECONDS
from wecbench.seas.state import SeaState

_HEIGHT = r"hs|hm0|hmo|hsig|swh|vhm0|wvht|wavehs|sig\w*heighths|sig\w*height|waveheight"
_PERIODS = {
    "tp": r"tp|dpd|pp1d|vtpk|wavetp|\w*(peak|dominant)\w*period(tp)?",
    "te": r"te|tm10|vtm10|mwp|\w*energy\w*period(te)?",
    "tz": r"tz|tm02|t02|apd|vtm02|mp2|wavetz|\w*zero\w*period(tz)?",
    "tm": r"tm|tm01|t01|mp1|(mean|average)\w*period",
}
_WEIGHT = r"hours|occurrences?|count|probability|prob|percent(age)?|weight|frequency|share"
_RANGE = re.compile(r"([\d.,]+) *(?:-|to) *([\d.,]+)")
_NO_PERIOD = "the period is missing; name it Tp (peak), Te (energy) or Tz (zero-crossing)"


def _column(sheet: Sheet, pattern: str) -> int | None:
    """A hindcast adds the number of its point to each name."""
    found = [
        at for at, (name, _) in enumerate(sheet.names) if re.fullmatch(rf"({pattern})\d*", name)
    ]
    if len(found) > 1:
        raise sheet.error(
            f"it has both {sheet.headers[found[0]]} and {sheet.headers[found[1]]}; keep one"
        )
    return found[0] if found else None


def is_series(sheet: Sheet) -> bool:
    """A bare "wave height" may also be a probe's signal, so that one needs a period beside it."""
    height = _column(sheet, _HEIGHT)
    if height is None or not sheet.names[height][0].startswith("waveheight"):
        return height is not None
    return any(_column(sheet, pattern) is not None for pattern in _PERIODS.values())


def is_signal(sheet: Sheet, column: object) -> bool:
    """Whether the column that was asked for is something else than the height."""
    return sheet.choose(column) != _column(sheet, _HEIGHT)


def read_series(sheet: Sheet) -> tuple[list[SeaState], int]:
    """The complete states, and the number that were skipped as missing."""

    def values(pattern: str, units: dict[str, float]) -> Array | None:
        if (column := _column(sheet, pattern)) is None:
            return None
        raw = sheet.raw(column)
        is_code = np.isin(np.abs(raw), MISSING_CODES) & (sheet.unit(column, units) == 1)
        return np.where(is_code | (raw < 0) | (raw > 1e30), np.nan, raw * sheet.unit(column, units))

    heights = values(_HEIGHT, METRES)
    periods = {kind: values(pattern, SECONDS) for kind, pattern in _PERIODS.items()}
    kind = next((kind for kind in periods if periods[kind] is not None), "tp")
    period = periods[kind]
    energy = periods["te"]
    if heights is None or period is None:
        raise sheet.error(f"these are sea states, and {_NO_PERIOD}")
    column = _column(sheet, _WEIGHT)
    weights = np.ones(len(heights)) if column is None else sheet.raw(column)
    if not np.all(is_good := (weights >= 0) & (weights < 1e30)):
        raise sheet.error(
            f"line {sheet.line(int(is_good.argmin()))}: the weight is missing or negative"
        )
    dates = sheet.dates()
    times = (
        [each.isoformat() if each else None for each in moments.moments(dates)]
        if dates
        else [None] * len(heights)
    )
    is_whole = np.isfinite(heights) & (period > 0)
    if any(times):  # a row of totals has no date
        is_whole &= [time is not None for time in times]
    states = [
        SeaState(
            float(heights[row]),
            float(period[row]),
            kind,
            times[row],
            float(weights[row]),
            stated_te=float(energy[row]) if energy is not None and energy[row] > 0 else None,
        )
        for row in np.flatnonzero(is_whole & (weights > 0))
    ]
    if not states:
        raise sheet.error(f"no complete sea state ({len(heights)} are missing)")
    return states, int((~is_whole).sum())


def _kinds(text: str) -> list[str]:
    """The quantities that a corner cell or a title names, in order."""
    found = []
    for part in re.split(
        r"[\\/|,;:]| (?:vs\.?|by|and|x|against) ", re.sub(r"[(\[].{1,3}[)\]]", "", text.lower())
    ):
        words = re.findall(r"[a-z0-9]+", part)
        for kind, pattern in {"hs": _HEIGHT, **_PERIODS}.items():
            if any(re.fullmatch(pattern, each) for each in (*words, "".join(words))):
                found.append(kind)
    return list(dict.fromkeys(found))


def read_scatter(rows: Sequence[Row], path: Path) -> list[SeaState] | None:
    """None if no row heads a grid of heights against periods."""

    def is_label(cell: str) -> bool:
        return is_number(cell) or bool(_RANGE.fullmatch(cell))

    for at, row in enumerate(rows[:30]):
        cells = [cell for cell in row.cells if cell.lower() not in ("total", "sum", "all")]
        first = next((i for i in range(len(cells)) if all(map(is_label, cells[i:]))), len(cells))
        if first and len(cells) - first >= 2:
            corner = _kinds(" ".join(cells[:first]))
            kinds = corner + [
                k for above in rows[:at] for k in _kinds(above.text) if k not in corner
            ]
            if "hs" in kinds and (corner or not "".join(cells[:first])):
                break
        if row.cells and is_label(row.cells[0]):
            return None
    else:
        return None
    kind = next((each for each in kinds if each != "hs"), None)
    if kind is None:
        raise InputError(f"{path}: this is a scatter table, and {_NO_PERIOD}, as in 'Hs/Te'")
    number = Numbers(rows[at:])
    states = []

    def centre(label: str) -> float:
        ends = _RANGE.fullmatch(label)
        return (number(ends[1]) + number(ends[2])) / 2 if ends else number(label)

    for line in (each for each in rows[at + 1 :] if each.cells and is_label(each.cells[0])):
        try:
            if len(line.cells) - 1 > len(row.cells) - first:
                raise ValueError("more cells than the header has")
            for label, cell in zip(cells[first:], line.cells[1:], strict=False):
                pair = (centre(line.cells[0]), centre(label))
                weight = number(cell.rstrip("% "))
                hs, period = pair[::-1] if corner[:1] == [kind] and len(corner) > 1 else pair
                if (
                    weight < 0
                    or weight > 1e30
                    or (weight > 0 and not (hs >= 0 and 0 < period < 1e30))
                ):
                    raise ValueError("a height, a period or a count is negative or huge")
                if weight > 0:
                    states.append(SeaState(hs, period, kind, weight=weight))
        except ValueError as error:
            raise InputError(f"{path}: line {line.line}: {error}") from None
    if not states:
        raise InputError(f"{path}: the scatter table has no count above 0")
    return states
