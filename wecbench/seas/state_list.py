"""Sea states as a table with one in each row, such as a hindcast."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import compress

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import warn
from wecbench.files.sheet import MISSING_CODES, Sheet
from wecbench.seas import flags, places
from wecbench.seas.account import Account, Use, ignored, listed, use_of
from wecbench.seas.dates import dates_of
from wecbench.seas.naming import Naming
from wecbench.seas.quantities import HEIGHT, NO_PERIOD, USUAL_UNITS, numbering, quantity
from wecbench.seas.series import UNITS, Series, kinds_to_use, periods_of, series_of
from wecbench.seas.weights import Weights, find_weights, weights_in

_SOME_PERIOD = re.compile(r"(wave)?period|t")


def _candidates(sheet: Sheet, naming: Naming) -> dict[str, list[int]]:
    """The columns that may hold each kind. A period that the user names is the only one."""
    named = naming.places_in(sheet)
    columns: dict[str, list[int]] = {}
    for column, header in enumerate(sheet.headers):
        kind = None if column in named.values() or flags.is_flag(header) else quantity(header)
        if kind and (kind == HEIGHT or not naming.periods):
            columns.setdefault(kind, []).append(column)
    return columns | {kind: [column] for kind, column in named.items() if kind in UNITS}


def _plain_periods(sheet: Sheet) -> list[str]:
    """Columns that hold a period, but do not say which."""
    pairs = zip(sheet.headers, sheet.names, strict=True)
    return [header for header, (name, _) in pairs if _SOME_PERIOD.fullmatch(name)]


def is_list(sheet: Sheet, naming: Naming) -> bool:
    """A bare "wave height" may also be a probe's signal, so that one needs a period beside it."""
    columns = _candidates(sheet, naming)
    if HEIGHT not in columns:
        return False
    is_bare = sheet.names[columns[HEIGHT][0]][0].startswith("waveheight")
    has_period = len(columns) > 1 or any("period" in each.lower() for each in _plain_periods(sheet))
    return not is_bare or has_period or HEIGHT in naming.columns


def refuse_periods_alone(sheet: Sheet) -> None:
    """Such a table is no record of the surface."""
    periods = [header for header in sheet.headers if quantity(header) not in (None, HEIGHT)]
    if periods and len(sheet.headers) > 2:
        raise sheet.error(
            f"{periods[0]} is a sea state's period, but no column is known as the height of the "
            f"whole sea; name it with --columns hs=NAME. It has {listed(sheet.headers)}"
        )


def is_signal(sheet: Sheet, column: object, naming: Naming) -> bool:
    """Whether what was asked for is another column than the height, and not a place."""
    text = str(column)
    if text.isdecimal():
        dates = sheet.dates() or []
        has_places = len(set(dates)) < len(dates) or places.find_places(sheet, None, (), naming)
        if has_places:
            return False
    elif text not in sheet.headers and sheet.find(text) is None:
        return False
    return sheet.choose(column) not in _candidates(sheet, naming)[HEIGHT]


class _Columns:
    """The one column of each kind. A numbered one is a point's or a partition's."""

    def __init__(self, sheet: Sheet, naming: Naming) -> None:
        self._sheet = sheet
        self._naming = naming
        self._candidates = _candidates(sheet, naming)
        heights = self._candidates[HEIGHT]
        self._candidates[HEIGHT] = self._numbered(heights, "") or heights
        number = numbering(sheet.headers[self._candidates[HEIGHT][0]])
        self.all = {column for group in _candidates(sheet, Naming()).values() for column in group}
        own = {kind: self._numbered(group, number) for kind, group in self._candidates.items()}
        own = {kind: group for kind, group in own.items() if group}
        own[HEIGHT] = self._candidates[HEIGHT]
        # In words, as in `peak_period_3`, the number is that of a hindcast's point.
        has_symbols = any(len(sheet.names[column][0]) < 8 for column in self.all - {*heights})
        self._is_mismatched = len(own) < 2 and has_symbols and not naming.periods
        if len(own) > 1 and not naming.periods:
            self._candidates = own

    def _numbered(self, columns: list[int], number: str) -> list[int]:
        return [column for column in columns if numbering(self._sheet.headers[column]) == number]

    @property
    def kinds(self) -> Collection[str]:
        return self._candidates.keys()

    def of(self, kind: str) -> int:
        column, *others = self._candidates[kind]
        header, *rivals = (self._sheet.headers[each] for each in (column, *others))
        remedy = f"choose with --columns {kind}=NAME"
        if different := [rival for rival in rivals if rival.lower() != header.lower()]:
            raise self._sheet.error(
                f"it has both {header} and {different[0]}; keep one, or {remedy}"
            )
        if re.match(r"tm[_ ]1(?!\d)", header, re.IGNORECASE) and kind not in self._naming.columns:
            raise self._sheet.error(f"{header} may be Tm-1 or Tm01; name it as one of those")
        return column

    def unit(self, kind: str) -> str:
        unit = self._naming.units.get(kind) or self._sheet.names[self.of(kind)][1]
        is_symbol = quantity(unit) or re.fullmatch(r"[-\d,]+", unit)
        return "" if is_symbol else unit

    def values(self, kind: str) -> Array:
        column = self.of(kind)
        raw = self._sheet.raw(column)
        self._sheet.set_unit(column, self.unit(kind))
        size = self._sheet.unit(column, UNITS[kind])
        is_code = np.isin(np.abs(raw), MISSING_CODES) & (size == 1)
        return np.where(is_code | (raw < 0) | (raw > 1e30), np.nan, raw * size)

    def warn_of_doubts(self, kinds: list[str]) -> None:
        headers = [self._sheet.headers[self.of(kind)] for kind in kinds]
        repeated = [len(self._candidates[kind]) > 1 for kind in kinds]
        if any(repeated):
            warn(
                f"{self._sheet.path}: several columns are named "
                f"{' and '.join(compress(headers, repeated))}, as a sea's partitions are. The "
                "first were used; choose others by number, as in --columns hs=5,tp=6."
            )
        if self._is_mismatched:
            warn(
                f"{self._sheet.path}: {headers[0]} and {headers[1]} were used, though one may be "
                "of a partition only. Choose with --columns hs=NAME,tp=NAME."
            )


@dataclass(frozen=True)
class Rows:
    """When and where a table's rows are. Rows of other places have been dropped."""

    times: list[str | None] | None
    uses: list[Use]
    columns: list[int]
    place: str


def one_place(sheet: Sheet, wanted: object, taken: Collection[int], naming: Naming) -> Rows:
    dates = dates_of(sheet)
    times = dates.times if dates else None
    columns = dates.columns if dates else []
    uses = [Use("time", " ".join(sheet.headers[column] for column in columns))] if dates else []
    found = places.find_places(sheet, times, {*taken, *columns}, naming)
    if found is None:
        if wanted is not None and sheet.choose(wanted) not in taken:
            raise sheet.error(f"it has one place, so there is no {str(wanted)[:40]!r} to choose")
        return Rows(times, uses, columns, "")
    name = places.choose_place(sheet, found, wanted)
    is_there = [each == name for each in found.of_rows]
    sheet.keep(is_there)
    uses.append(Use("place", " ".join(sheet.headers[column] for column in found.columns)))
    place = f"{name}, of {len(found.names):,}" if len(found.names) > 1 else name
    return Rows(times and list(compress(times, is_there)), uses, columns + found.columns, place)


def _require_period(sheet: Sheet, kinds: Collection[str]) -> None:
    if len(kinds) > 1:
        return
    if plain := _plain_periods(sheet):
        raise sheet.error(
            f"these are sea states, but which period is {plain[0]}? Name it Tp (peak), Te "
            f"(energy), Tm (mean) or Tz (zero-crossing), or say so as in --columns 'tp={plain[0]}'"
        )
    raise sheet.error(f"these are sea states, and {NO_PERIOD}, or give --columns tp=NAME")


def _weights(
    sheet: Sheet, naming: Naming, taken: Collection[int], periods: Array, *, is_dated: bool
) -> Weights | None:
    if "weight" in naming.columns:
        named: Mapping[str, int] = naming.places_in(sheet)
        return weights_in(sheet, named["weight"]) if "weight" in named else None
    free = [
        at for at, each in enumerate(sheet.headers) if at not in taken and not flags.is_flag(each)
    ]
    return find_weights(sheet, free, periods, is_dated=is_dated)


def read_list(sheet: Sheet, place: object, naming: Naming) -> Series:
    columns = _Columns(sheet, naming)
    _require_period(sheet, columns.kinds)
    taken = columns.all | set(naming.places_in(sheet).values())
    rows = one_place(sheet, place, taken, naming)
    values = cache(columns.values)
    kinds = kinds_to_use(values, columns.kinds)
    columns.warn_of_doubts(kinds)
    used = [columns.of(kind) for kind in kinds]
    flagged = flags.table_flags(sheet, used[:2], naming)
    values(HEIGHT)[flagged.is_bad] = np.nan
    taken |= {*rows.columns, *flagged.columns}
    weights = _weights(
        sheet, naming, taken, periods_of(values, kinds[1]), is_dated=bool(rows.times)
    )
    uses = [
        use_of(kind, sheet.headers[column], columns.unit(kind), USUAL_UNITS[kind])
        for kind, column in zip(kinds, used, strict=True)
    ]
    if weights:
        uses.append(Use("weight", sheet.headers[weights.column]))
        used.append(weights.column)
    account = Account(
        used=(*uses, *rows.uses),
        place=rows.place,
        flags=flagged.account,
        ignored=ignored(sheet, {*used, *rows.columns, *flagged.columns}),
    )
    series = series_of(values, kinds, rows.times, account, weights.values if weights else None)
    if not series.states:
        raise sheet.error(f"no complete sea state ({series.skipped} are missing)")
    return series
