"""Sea states as a list, such as a hindcast."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import warn
from wecbench.files import moments
from wecbench.files.sheet import MISSING_CODES, Sheet
from wecbench.files.units import HERTZ, METRES, SECONDS
from wecbench.seas.quantities import HEIGHT, NO_PERIOD, PEAK_FREQUENCY, PERIODS, quantity
from wecbench.seas.state import SeaState

UNITS = {HEIGHT: METRES, PEAK_FREQUENCY: HERTZ} | dict.fromkeys(("tp", "te", "tz", "tm"), SECONDS)
_WEIGHT = re.compile(
    r"(annual|yearly|relative|rel|joint|adjusted|normali[sz]ed|total|numberof|noof|num|n)?"
    r"(hours|hrs|days|occur+[ae]nces?|counts?|prob(ability|abilities)?|percent(age)?s?|pct"
    r"|weight(s|ing|ings)?|freq(uency)?|share|fraction|observations|obs|records|samples)"
    r"((per|a|in|of|each)?(the)?(year|yr|annum|a|y|time|occur+[ae]nces?|total)|factor)?"
)
_NOT_A_WEIGHT = re.compile(
    r"dir|spread|power|flux|energy|wind|depth|gamma|^lat|^lon|time|date|^(year|month|day|hour)$"
    r"|^(minute|id|no|nr|n|index|case|bin|state|seastate|unnamed\d*|seed|)$"
)
_WHOLES = (1, 100, 1000, 8760, 8766, 8784)  # what weights add up to


@dataclass(frozen=True)
class Series:
    states: list[SeaState]  # the complete ones
    skipped: int


def series_of(
    values: Callable[[str], Array],
    kinds: Collection[str],
    times: Sequence[str | None] | None,
    weights: Array | None = None,
) -> Series:
    """`values` gives each of `kinds` in SI, with NaN where it is missing."""
    kind = next(kind for kind in PERIODS if kind in kinds)
    heights = values(HEIGHT)
    periods = values(kind)
    if kind == PEAK_FREQUENCY:
        periods = 1 / np.where(periods > 0, periods, np.nan)
        kind = "tp"
    energy_periods = values("te") if "te" in kinds else np.zeros(len(heights))
    is_whole = (heights >= 0) & (periods > 0)
    if times is not None and any(times):  # a row of totals has no date
        is_whole &= [time is not None for time in times]
    if weights is None:
        weights = np.ones(len(heights))
    states = [
        SeaState(
            hs=float(heights[row]),
            period=float(periods[row]),
            period_kind=kind,
            time=times[row] if times else None,
            weight=float(weights[row]),
            stated_te=float(energy_periods[row]) if energy_periods[row] > 0 else None,
        )
        for row in np.flatnonzero(is_whole & (weights > 0)).tolist()
    ]
    return Series(states, skipped=int((~is_whole).sum()))


def _columns(sheet: Sheet) -> dict[str, list[int]]:
    columns: dict[str, list[int]] = {}
    for column, header in enumerate(sheet.headers):
        if kind := quantity(header):
            columns.setdefault(kind, []).append(column)
    return columns


def is_series(sheet: Sheet) -> bool:
    """A bare "wave height" may also be a probe's signal, so that one needs a period beside it."""
    columns = _columns(sheet)
    if HEIGHT not in columns:
        return False
    is_bare = sheet.names[columns[HEIGHT][0]][0].startswith("waveheight")
    return not is_bare or len(columns) > 1


def is_signal(sheet: Sheet, column: object) -> bool:
    """Whether the column that was asked for is something else than the height."""
    return sheet.choose(column) not in _columns(sheet)[HEIGHT]


def read_series(sheet: Sheet) -> Series:
    columns = _columns(sheet)
    if len(columns) < 2:
        raise sheet.error(f"these are sea states, and {NO_PERIOD}")

    def values(kind: str) -> Array:
        column, *others = columns[kind]
        header = sheet.headers[column]
        if others:
            raise sheet.error(f"it has both {header} and {sheet.headers[others[0]]}; keep one")
        if re.match(r"tm[_ ]1(?!\d)", header, re.IGNORECASE):
            raise sheet.error(f"{header} may be Tm-1 or Tm01; name it as one of those")
        raw = sheet.raw(column)
        unit = sheet.names[column][1]
        is_symbol = quantity(f"({unit})".strip("()")) or re.fullmatch(r"[-\d,]+", unit)
        size = 1 if is_symbol else sheet.unit(column, UNITS[kind])
        is_code = np.isin(np.abs(raw), MISSING_CODES) & (size == 1)
        return np.where(is_code | (raw < 0) | (raw > 1e30), np.nan, raw * size)

    times = _times(sheet)
    named = {column for group in columns.values() for column in group}
    series = series_of(values, columns, times, _weights(sheet, named, is_dated=bool(times)))
    if not series.states:
        raise sheet.error(f"no complete sea state ({series.skipped} are missing)")
    return series


def _times(sheet: Sheet) -> list[str | None] | None:
    dates = sheet.dates()
    if not dates:
        return _numbered_dates(sheet)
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
    return [time.isoformat() if time else None for time in times]


def _numbered_dates(sheet: Sheet) -> list[str | None] | None:
    """A spreadsheet saves a date that has lost its format as a number of days."""
    column = sheet.time_columns()[0]
    name, unit = sheet.names[column]
    if not re.search("date|time", name) or unit.lower() not in ("", "utc"):
        return None
    days = sheet.raw(column)
    times = moments.spreadsheet_days(days.tolist())
    if times is None or np.any(np.abs(np.diff(days)) > 31):
        return None
    warn(f"{sheet.path}: the column {sheet.headers[column]} was read as a spreadsheet's dates.")
    return [time.isoformat() for time in times]


def _weights(sheet: Sheet, named: set[int], *, is_dated: bool) -> Array | None:
    others = [column for column in range(len(sheet.headers)) if column not in named]
    columns = [column for column in others if _names_weights(sheet, column)]
    if not columns:
        _warn_of_unused_weights(sheet, others, is_dated=is_dated)
        return None
    first, *further = [_weights_in(sheet, column) for column in columns]
    for column, weights in zip(columns[1:], further, strict=True):
        # The same in other units, and perhaps rounded, is no conflict.
        if not np.allclose(
            weights * first.sum(), first * weights.sum(), 0, 0.01 * first.sum() * weights.sum()
        ):
            raise sheet.error(
                f"{sheet.headers[columns[0]]} and {sheet.headers[column]} both look like weights, "
                "and differ; keep one"
            )
    return first


def _names_weights(sheet: Sheet, column: int) -> bool:
    name, unit = sheet.names[column]
    if sheet.headers[column].strip("()[] ") == "%":
        return True
    is_per_year = re.fullmatch(r"[(\[]?h ?/ ?(y|yr|year|a)[)\]]?", sheet.headers[column].lower())
    return bool(is_per_year or _WEIGHT.fullmatch(name)) and unit.lower() not in ("hz", "rad/s")


def _weights_in(sheet: Sheet, column: int) -> Array:
    weights = sheet.raw(column, ending="% ")
    is_good = (weights >= 0) & (weights < 1e30)
    if not is_good.all():
        line = sheet.line(int(is_good.argmin()))
        raise sheet.error(f"line {line}: the weight is missing or negative")
    return weights


def _warn_of_unused_weights(sheet: Sheet, columns: list[int], *, is_dated: bool) -> None:
    for column in columns:
        try:
            values = sheet.raw(column, ending="% ")
        except ValueError:
            continue
        total = np.nansum(values)
        if not total > 0 or np.any(values < 0):
            continue
        is_whole = len(values) > 1 and np.isclose(total, _WHOLES, rtol=0.002).any()
        is_unknown = not _NOT_A_WEIGHT.search(sheet.names[column][0])
        if (is_unknown and is_whole) or (not is_dated and (is_unknown or is_whole)):
            warn(
                f"{sheet.path}: the column {sheet.headers[column]} was not used, so all sea states "
                "count alike. If it says how often each occurs, name it 'weight'."
            )
