"""A table with named columns, found among titles, comments and empty rows."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.text import counted
from wecbench.files import moments
from wecbench.files.access import read_text
from wecbench.files.cells import Numbers, Row, is_number, is_value, split_rows

SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SECONDS |= {"min": 60, "h": 3600, "days": 86400, "utc": 1}
METRES = {"m": 1, "metres": 1, "meters": 1, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
SPEEDS = {f"{unit}{per}s": size for unit, size in METRES.items() for per in "/_"}
NEWTONS = {"n": 1, "kn": 1e3, "mn": 1e6}
_UNITS = sorted(
    {*SECONDS, *METRES, *SPEEDS, *NEWTONS, "deg", "rad", "rad_s", "rad/s", "hz"}, key=len
)
_TIME_NAMES = ("time", "t", "timestamp", "datetime", "datetimeutc", "date", "seconds", "elapsed")
_MISSING_CODES = (-99999, -9999, -999, -999.9, -99.99, 999, 9999, 99999)
# Past these, a time with no unit is a spreadsheet's days, or fractions of a second since 1970.
_SHORTEST_STEP, _LATEST_TIME = 2e-4, 1e11
_CLOCK = re.compile(r"\d\d?:\d\d")


def _name_and_unit(header: str) -> tuple[str, str]:
    """From `Time (s)`, `time [s]` or `time_s`."""
    text = header.lower().strip("#% '")
    if bracket := re.fullmatch(r"(.*?)[(\[]([^()\[\]]*)[)\]]", text):
        text, unit = bracket[1], bracket[2].strip()
    else:
        spaced = re.sub(r"[ -]", "_", text)
        unit = next((each for each in reversed(_UNITS) if spaced.endswith(f"_{each}")), "")
        text = text[: len(text) - len(unit)]
    return re.sub(r"[\W_]", "", text), unit


class Sheet:
    """`notes` is the text around the table. Columns without a header are named 1, 2, ..."""

    def __init__(self, path: Path, rows: Sequence[Row]) -> None:
        self.path = path
        first = _first_data_row(rows)
        if first is None:
            raise self.error(f"found no table with two or more columns of numbers{_why_not(rows)}")
        self.number = Numbers(rows[first:])
        self.notes = "\n".join(
            row.text for at, row in enumerate(rows) if at < first or row.is_comment
        )
        body = [row for row in rows[first:] if not row.is_comment]
        width = int(np.median([len(row.cells) for row in body]))
        heading = _header(rows[:first], width)
        self.headers = heading or [str(at + 1) for at in range(width)]
        self.has_header, self.names = bool(heading), [_name_and_unit(each) for each in self.headers]
        repeated = {tuple(row.cells) for row in rows[:first]}  # where two files were joined
        self._rows = [row for row in body if tuple(row.cells) not in repeated]
        for row in self._rows:
            if len(row.cells) > len(self.headers):
                raise self.error(
                    f"line {row.line} has {len(row.cells)} cells, not {len(self.headers)}"
                )

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}: {cause}")

    def line(self, row: int) -> int:
        return self._rows[row].line

    def find(self, *names: str) -> int | None:
        """The column with the first of `names` that any has."""
        for name in names:
            found = [at for at, (own, _) in enumerate(self.names) if own == _name_and_unit(name)[0]]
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

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self._rows]

    def raw(self, column: int) -> Array:
        """A column as written, with NaN where a value is missing."""
        values = np.empty(len(self._rows))
        for row, cell in enumerate(self.cells(column)):
            try:
                values[row] = self.number(cell)
            except ValueError as error:
                raise self.error(
                    f"line {self.line(row)}, column {self.headers[column]}: {error}"
                ) from None
        return values

    def unit(self, column: int, units: Mapping[str, float]) -> float:
        unit = self.names[column][1]
        if unit and unit not in units:
            raise self.error(
                f"the unit of {self.headers[column]} must be one of {', '.join(units)}"
            )
        return units.get(unit, 1)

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
        if self.names[column][1] in ("", "utc") and len(known) > 1:
            step = np.median(np.diff(known))
            if 0 < step < _SHORTEST_STEP or known[0] > _LATEST_TIME:
                raise self.error(
                    f"column {self.headers[column]} starts at {known[0]:.12g} in steps of "
                    f"{step:.3g}, which does not look like seconds; name its unit in the header, "
                    "as in 'time (days)', 'time (ms)' or 'time (s)'"
                )
        return times * self.unit(column, SECONDS)

    def signals(self, columns: Mapping[int, Mapping[str, float]]) -> tuple[Array, list[Array]]:
        """Rising times and those columns, in SI. One error names every kind of fault."""
        clock = self.time_columns()
        if self._is_moment(clock[0]):
            parts = zip(*map(self.cells, clock), strict=True)
            times = np.array(moments.elapsed([" ".join(each) for each in parts]))
        else:
            times = self._seconds(clock[0])
        values = {column: self.raw(column) for column in columns}
        faults = [self._fault(~np.isfinite(times), "missing or unreadable time")]
        for column, signal in values.items():
            header = self.headers[column]
            faults.append(self._fault(~(np.abs(signal) < 1e30), "missing value", f" in {header}"))
            for code in _MISSING_CODES:
                # A signal of the code's own size, such as a force, may really pass through it.
                if np.any(is_code := signal == code) and not np.any(
                    (np.abs(signal) > abs(code) / 2) & ~np.isin(signal, _MISSING_CODES)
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


def _is_data(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    values = sum(map(is_value, cells))
    is_led_by_value = bool(cells) and is_value(cells[0])
    return not row.is_comment and (
        values > max(len(cells) / 2, 1)
        or (is_led_by_value and len(row.cells) > 1 and 2 * values >= len(cells))
    )


def _first_data_row(rows: Sequence[Row]) -> int | None:
    """The row after the header, even a damaged one, which must not pass for a title."""

    def is_text(row: Row) -> bool:
        return row.is_comment or not any(map(is_value, row.cells))

    for at, row in enumerate(rows):
        # A dated note may look like data, but the header is yet to follow it.
        if _is_data(row) and not (_is_note(row) and any(map(is_text, rows[at + 1 : at + 4]))):
            header = next((above for above in reversed(range(at)) if is_text(rows[above])), None)
            is_header = header is not None and len(rows[header].cells) >= len(row.cells)
            return (
                header + 1
                if header is not None and is_header and not rows[header].is_comment
                else at
            )
    return None


def _why_not(rows: Sequence[Row]) -> str:
    """What keeps the last row, where data is likeliest, from being data."""
    last = next((row for row in reversed(rows) if not row.is_comment), None)
    if last is None:
        return ""
    word = next((cell for cell in last.cells if not is_value(cell)), None)
    cause = "there is only one" if word is None else f"{word[:40]!r} is not a number"
    return f"; on line {last.line}, {cause}"


def _is_note(row: Row) -> bool:
    return not all(map(is_value, row.cells)) or not any(map(is_number, row.cells))


def _header(above: Sequence[Row], width: int) -> list[str] | None:
    """The last row above the data that is wide enough, joined with a row of units under it."""
    candidates = []
    for row in above:
        cells: list[str] = []
        for cell in row.cells[row.cells[:1] in (["#"], ["%"]) :]:
            if cells and cell.startswith(("(", "[")) and not cells[-1].startswith(("(", "[")):
                cells[-1] += f" {cell}"  # `time (s)`, cut at its space
            else:
                cells.append(cell)
        if len(cells) == width or (
            len(cells) > width and not row.is_comment and "=" not in row.text
        ):
            candidates.append((not row.is_comment, cells))
    wide = [cells for plain, cells in candidates if plain] or [cells for _, cells in candidates]
    if len(wide) > 1 and all(
        cell.strip("()[] ").lower() in (*_UNITS, "", "-") for cell in wide[-1]
    ):
        units = [cell.strip("()[] -") for cell in wide[-1]]
        return [
            f"{name} ({unit})" if unit else name
            for name, unit in zip(wide[-2], units, strict=False)
        ]
    return wide[-1] if wide else None


def read_sheet(path: Path) -> Sheet:
    return Sheet(path, split_rows(read_text(path), path))
