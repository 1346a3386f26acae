"""A table with named columns, found among titles, comments and empty rows."""

import re
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.text import counted
from wecbench.files import moments
from wecbench.files.access import read_text
from wecbench.files.cells import Numbers, Row, is_number, is_value, split_rows
from wecbench.files.headers import first_data_row, header_cells, name_and_unit, why_not
from wecbench.files.units import SECONDS, size_of

_TIME_NAMES = ("time", "t", "timestamp", "datetime", "datetimeutc", "date", "seconds", "elapsed")
MISSING_CODES = (99, 99.9, 99.99, 999, 999.9, 9999, 99999, 32767, 32768)  # with either sign
# Past these, a time with no unit is a spreadsheet's days, or fractions of a second since 1970.
_SHORTEST_STEP = 2e-4
_LATEST_TIME = 1e11
_CLOCK = re.compile(r"\d\d?:\d\d")


class Sheet:
    """`notes` is the text around the table. Columns without a header are named 1, 2, ..."""

    def __init__(self, path: Path, rows: Sequence[Row]) -> None:
        self.path = path
        first = first_data_row(rows)
        if first is None:
            raise self.error(f"found no table with two or more columns of numbers{why_not(rows)}")
        self.number = Numbers(rows[first:])
        self.notes = "\n".join(
            row.text for at, row in enumerate(rows) if at < first or row.is_comment
        )
        body = [row for row in rows[first:] if not row.is_comment]
        width = int(np.median([_width(row) for row in body]))
        heading = header_cells(rows[:first], width) or header_cells(rows[:first], width + 1)
        self.headers = heading or [str(at + 1) for at in range(width)]
        self.has_header = bool(heading)
        self.names = [name_and_unit(each) for each in self.headers]
        repeated = {tuple(row.cells) for row in rows[:first]}  # where two files were joined
        self._rows = [row for row in body if tuple(row.cells) not in repeated]
        for row in self._rows:
            # A buoy may add a flag of its own. One more number would be a fault, though.
            if _width(row) > len(self.headers):
                raise self.error(
                    f"line {row.line} has {len(row.cells)} cells, not {len(self.headers)}"
                )
        *whole, last = self._rows or [body[0]]
        if len(whole) > 3 and len(last.cells) < min(map(_width, whole)):
            warn(f"{path}: line {last.line}, the last, is cut short and was left out.")
            self._rows = whole

    def rename(self, column: int, name: str) -> None:
        """It is then the only column that `find` gives for that name."""
        self.names = [("" if own == name else own, unit) for own, unit in self.names]
        self.names[column] = (name, self.names[column][1])

    def set_unit(self, column: int, unit: str) -> None:
        self.names[column] = (self.names[column][0], unit)

    def keep(self, rows: Sequence[bool]) -> None:
        self._rows = list(compress(self._rows, rows))

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def line(self, row: int) -> int:
        return self._rows[row].line

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` that any has."""
        for name in names:
            found = [at for at, (own, _) in enumerate(self.names) if own == name_and_unit(name)[0]]
            if len(found) > 1:
                raise self.error(f"more than one column is named {name}")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        column = self.find(*names)
        if column is None:
            raise self.error(
                f"no column is named {names[0]}; it has {', '.join(self.headers)[:200]}"
            )
        return column

    def choose(self, column: object) -> int:
        """By name, or by number from 1."""
        text = str(column)
        is_count = text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.headers)
        if not is_count and self.headers.count(text) == 1:
            return self.headers.index(text)
        return int(text) - 1 if is_count else self.require(text)

    @property
    def has_time(self) -> bool:
        """Whether a column is named as the time."""
        return any(
            name in _TIME_NAMES or "time" in name or unit.lower() in SECONDS
            for name, unit in self.names
        )

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self._rows]

    def is_text(self, column: int) -> bool:
        """Whether a column holds no number at all, as one of remarks."""
        return not any(map(is_number, self.cells(column)))

    def raw(self, column: int, ending: str = "") -> Array:
        """A column as written, with NaN where a value is missing. Cells may end in `ending`."""
        values = np.empty(len(self._rows))
        for row, cell in enumerate(self.cells(column)):
            try:
                values[row] = self.number(cell.rstrip(ending))
            except ValueError as error:
                raise self.error(
                    f"line {self.line(row)}, column {self.headers[column]}: {error}"
                ) from None
        return values

    def unit(self, column: int, units: Mapping[str, float]) -> float:
        """The size in SI of the column's unit, which is 1 if it names none."""
        unit = self.names[column][1]
        try:
            return size_of(unit, units) if unit else 1
        except ValueError as error:
            raise self.error(f"the unit of {self.headers[column]} {error}") from None

    def time_columns(self) -> list[int]:
        """The time; or a date and a clock time side by side."""
        column = self.find(*_TIME_NAMES)
        if column is None:
            column = next((at for at, (name, _) in enumerate(self.names) if "time" in name), 0)
        first = self._rows[0].cells
        for date in (column - 1, column):
            if (
                0 <= date < len(first) - 1
                and _CLOCK.match(first[date + 1])
                and self._is_moment(date)
            ):
                return [date, date + 1]
        return [column]

    def _is_moment(self, column: int) -> bool:
        cell = "".join(self._rows[0].cells[column : column + 1])
        try:
            self.number(cell)
        except ValueError as error:
            return is_value(cell) and "not a number" in str(error)
        return False

    def _seconds(self, column: int) -> Array:
        times = self.raw(column)
        known = times[np.isfinite(times)]
        if self.names[column][1].lower() in ("", "utc") and len(known) > 1:
            step = np.median(np.diff(known))
            if 0 < step < _SHORTEST_STEP or known[0] > _LATEST_TIME:
                raise self.error(
                    f"column {self.headers[column]} starts at {known[0]:.12g} in steps of "
                    f"{step:.3g}, which does not look like seconds; name its unit in the header, "
                    "as in 'time (days)', 'time (ms)' or 'time (s)'"
                )
        return times * self.unit(column, SECONDS)

    def dates(self) -> list[str] | None:
        """Each row's date and clock time as written, if the table has them."""
        clock = self.time_columns()
        if not self._is_moment(clock[0]):
            return None
        dates = [" ".join(parts) for parts in zip(*map(self.cells, clock), strict=True)]
        zone = self.names[clock[-1]][1] or self.names[clock[0]][1]
        if zone.lower() == "utc" or not moments.is_zone(zone):
            return dates
        return [
            f"{date} {zone}" if ":" in date and not moments.has_zone(date) else date
            for date in dates
        ]

    def times(self) -> Array:
        """In seconds, with NaN where a time is unreadable."""
        dates = self.dates()
        return np.array(moments.elapsed(dates)) if dates else self._seconds(self.time_columns()[0])

    def signals(self, columns: Mapping[int, Mapping[str, float]]) -> tuple[Array, list[Array]]:
        """Rising times and those columns, in SI. One error names every kind of fault."""
        times = self.times()
        values = {column: self.raw(column) for column in columns}
        faults = [self._fault(~np.isfinite(times), "missing or unreadable time")]
        for column, signal in values.items():
            header = self.headers[column]
            faults.append(self._fault(~(np.abs(signal) < 1e30), "missing value", f" in {header}"))
            for code in (sign * size for size in MISSING_CODES for sign in (-1, 1)):
                # A signal of the code's own size, such as a force, may really pass through it.
                if np.any(is_code := signal == code) and not np.any(
                    (np.abs(signal) > abs(code) / 2) & ~np.isin(np.abs(signal), MISSING_CODES)
                ):
                    faults.append(
                        self._fault(
                            is_code, "value", f" of {code:g}, a code for missing data, in {header}"
                        )
                    )
        steps = np.diff(times, prepend=-np.inf)
        faults.append(self._fault(steps <= 0, "disordered time", " (out of order or repeated)"))
        if len(times) < 4:
            faults.append("fewer than 4 samples")
        if any(faults):
            raise self.error(f"cannot be used as it is: {'; '.join(filter(None, faults))}")
        return times, [
            values[column] * self.unit(column, units) for column, units in columns.items()
        ]

    def _fault(self, where: ArrayLike, noun: str, detail: str = "") -> str:
        rows = np.flatnonzero(where)
        return (
            f"{counted(len(rows), noun)}{detail}, first on line {self.line(rows[0])}"
            if len(rows)
            else ""
        )


def _width(row: Row) -> int:
    """The cells of a row, less a last one of a few letters."""
    last = row.cells[-1]
    return len(row.cells) - (len(row.cells) > 2 and len(last) <= 2 and last.isalpha())


def read_sheet(path: Path) -> Sheet:
    return Sheet(path, split_rows(read_text(path), path))
