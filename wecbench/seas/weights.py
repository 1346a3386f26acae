"""Which column of a list says how often each sea state occurs, if any does."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import warn
from wecbench.files.sheet import Sheet
from wecbench.seas.account import listed

_WEIGHT = re.compile(
    r"(annual|yearly|relative|rel|joint|adjusted|normali[sz]ed|total|numberof|noof|num|n)?"
    r"(hours|hrs|days|occur+[ae]nces?|counts?|prob(ability|abilities)?|percent(age)?s?|pct"
    r"|weight(s|ing|ings)?|freq(uency)?|share|fraction|observations|obs|records|samples)"
    r"((per|a|in|of|each)?(the)?(year|yr|annum|a|y|time|occur+[ae]nces?|total)|factor)?"
)
_FIRM = re.compile(
    r"weight|prob|occur|annual|yearly|(year|yr|annum|^hy|^ha)$"
)  # can be nothing else
_SHARE = re.compile(r"percent|pct|share|fraction|^$")
_NOT_A_WEIGHT = re.compile(
    r"dir|spread|power|flux|energy|wind|swell|depth|gamma|^lat|^lon|time|date|^(year|month|day|hour)$"
    r"|^(minute|id|no|nr|n|index|case|bin|state|seastate|unnamed\d*|seed|)$"
)
_MEASURES = ("m", "s", "deg", "m/s", "ft")
_WHOLES = (1, 100, 1000, 8760, 8766, 8784)  # what weights add up to
_REMEDY = "--columns weight=NAME"


@dataclass(frozen=True)
class Weights:
    column: int
    values: Array


def weights_in(sheet: Sheet, column: int) -> Weights:
    weights = sheet.raw(column, ending="% ")
    is_good = (weights >= 0) & (weights < 1e30)
    if not is_good.all():
        line = sheet.line(int(is_good.argmin()))
        raise sheet.error(f"line {line}: the weight is missing or negative")
    return Weights(column, weights)


def find_weights(
    sheet: Sheet, columns: Sequence[int], periods: Array, *, is_dated: bool
) -> Weights | None:
    """Dated rows are a record in time, and count alike unless a name leaves no doubt."""
    named = [column for column in columns if _names_weights(sheet, column)]
    if is_dated:
        columns = [column for column in columns if column not in named]
        named = [column for column in named if _FIRM.search(sheet.names[column][0])]
    found = [weights_in(sheet, column) for column in named if _can_weigh(sheet, column, periods)]
    if not found:
        _warn_of_unused(sheet, columns, is_dated=is_dated)
        return None
    first, *further = found
    for other in further:
        # The same in other units, and perhaps rounded, is no conflict.
        sums = first.values.sum(), other.values.sum()
        if not np.allclose(other.values * sums[0], first.values * sums[1], 0, 0.01 * np.prod(sums)):
            raise sheet.error(
                f"{sheet.headers[first.column]} and {sheet.headers[other.column]} both look like "
                f"weights, and differ; keep one, or choose with {_REMEDY}"
            )
    if not _is_firm(sheet, first.column, first.values) and _rises(first.values, least=4):
        warn(
            f"{sheet.path}: the column {sheet.headers[first.column]} was read as weights, though "
            "it rises as a clock does. If it is none, give --columns weight=none."
        )
    return first


def _names_weights(sheet: Sheet, column: int) -> bool:
    name, unit = sheet.names[column]
    if sheet.headers[column].strip("()[] ") == "%":
        return True
    is_per_year = re.fullmatch(r"[(\[]?h ?/ ?(y|yr|year|a)[)\]]?", sheet.headers[column].lower())
    return bool(is_per_year or _WEIGHT.fullmatch(name)) and unit.lower() not in ("hz", "rad/s")


def _is_whole(values: Array) -> bool:
    return len(values) > 1 and bool(np.isclose(np.nansum(values), _WHOLES, rtol=0.002).any())


def _is_firm(sheet: Sheet, column: int, values: Array) -> bool:
    name, unit = sheet.names[column]
    is_share = _SHARE.search(name) or re.search("%|/", unit)
    return bool(_FIRM.search(name) or is_share) or _is_whole(values)


def _rises(values: Array, least: int) -> bool:
    return len(values) >= least and bool(np.all(np.diff(values) > 0))


def _can_weigh(sheet: Sheet, column: int, periods: Array) -> bool:
    """A word such as `hours` or `freq` may also be a clock, a row's number, or the waves' own."""
    values = sheet.raw(column, ending="% ")
    if _is_firm(sheet, column, values):
        return True
    name = sheet.names[column][0]
    if name.startswith("freq"):
        cycles = (values * periods)[np.isfinite(values * periods)]
        return not any(np.all(np.abs(cycles / turn - 1) < 0.35) for turn in (1, 2 * np.pi))
    steps = np.diff(values)
    if len(steps) < 2:
        return not (_rises(values, least=2) and values[0] == 0)
    if name not in ("hours", "hrs", "days"):
        return not np.all(steps == 1)
    if values.max() <= 24:
        steps %= 24  # the hour of the day
    is_even = np.isclose(steps, np.median(steps), rtol=0.01).mean() > 0.5
    return not (np.all(steps > 0) and (is_even or (values[0] == 0 and _rises(values, least=3))))


def _warn_of_unused(sheet: Sheet, columns: Sequence[int], *, is_dated: bool) -> None:
    doubtful = []
    for column in columns:
        try:
            values = sheet.raw(column, ending="% ")
        except ValueError:
            continue
        if not np.nansum(values) > 0 or np.any(values < 0):
            continue
        is_whole = _is_whole(values)
        name, unit = sheet.names[column]
        is_unknown = not _NOT_A_WEIGHT.search(name) and unit.lower() not in _MEASURES
        if (is_unknown and is_whole) or (not is_dated and (is_unknown or is_whole)):
            doubtful.append(sheet.headers[column])
    if doubtful:
        subject = "column {} was" if len(doubtful) == 1 else "columns {} were"
        warn(
            f"{sheet.path}: the {subject.format(listed(doubtful))} not used, so all sea states "
            f"count alike. If one says how often each occurs, name it 'weight', or give {_REMEDY}."
        )
