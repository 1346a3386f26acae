"""The variables of a netCDF file, read within limits and only when asked for.

netCDF4 and cftime keep the CF conventions: fill values, valid ranges, packing and calendars.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files import moments
from wecbench.files.binary import HDF5, damage_named, opened_hdf5, require_small

STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5)
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_BLOCK = 1 << 16  # bytes
_HALF_A_SECOND = timedelta(seconds=0.5)


@dataclass(frozen=True)
class Variable:
    name: str
    _source: Any

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(self._source.dimensions)

    def attribute(self, name: str) -> Any:
        return self._source.getncattr(name) if name in self._source.ncattrs() else None

    def text(self, name: str) -> str:
        """An attribute; empty if there is none."""
        value = self.attribute(name)
        return "" if value is None else str(value).strip()

    def _values(self, *, is_decoded: bool) -> Any:
        require_small(self._source.shape)
        self._source.set_auto_maskandscale(is_decoded)
        self._source.set_auto_chartostring(False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of attributes whose type is not the variable's
            return self._source[...]

    def raw(self) -> Any:
        values = np.array(self._values(is_decoded=False))
        parts = values.dtype.names or ()  # a complex number is stored as a pair
        return values[parts[0]] + 1j * values[parts[1]] if len(parts) == 2 else values

    def unpacked(self) -> Array:
        """With NaN where a value is missing or out of its valid range."""
        values: Array = np.ma.filled(np.ma.asarray(self._values(is_decoded=True), float), np.nan)
        # netCDF4 passes over a code of another type, such as a double beside floats.
        codes = np.ravel(self.attribute("missing_value"))
        if codes.dtype.kind == "f" and self._source.dtype.kind == "f":
            values = np.where(np.isin(self.raw(), codes.astype(self._source.dtype)), np.nan, values)
        return np.array(values)

    def labels(self) -> list[str]:
        """Text, which classic files keep as rows of single characters."""
        rows = np.atleast_1d(self.raw())
        joined = [b"".join(row) for row in rows] if rows.ndim > 1 else rows
        return [
            each.decode(errors="replace") if isinstance(each, bytes) else str(each)
            for each in joined
        ]

    @property
    def is_clock(self) -> bool:
        return " since " in self.text("units").lower()

    def times(self) -> list[str | None] | None:
        """In ISO format and UTC, to the second. None for a climate model's calendar."""
        import cftime

        calendar = self.text("calendar").lower() or "standard"
        if calendar not in _REAL_CALENDARS:
            return None
        values = self.unpacked().ravel()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                dates = cftime.num2date(np.nan_to_num(values), self._clock_unit(), calendar)
            return [
                None if math.isnan(value) else _iso(date)
                for value, date in zip(values.tolist(), dates, strict=True)
            ]
        except (ValueError, OverflowError, TypeError):
            raise InputError(
                f"cannot read the times in {self.name}: {self.text('units')[:80]}"
            ) from None

    def _clock_unit(self) -> str:
        """cftime reads an origin only with its year first, and passes over a zone like `-6:00`."""
        unit, _, origin = self.text("units").lower().partition(" since ")
        origin = origin.strip().upper()
        is_ancient = origin.partition("-")[0].lstrip("0") in ("", "1")
        return f"{unit} since {origin if is_ancient else moments.moment(origin).isoformat()}"


def _iso(date: Any) -> str:
    if date.calendar == "julian":
        date = date.change_calendar("standard")
    clock = (date.hour, date.minute, date.second, date.microsecond)
    exact = datetime(date.year, date.month, date.day, *clock)
    return (exact + _HALF_A_SECOND).isoformat(timespec="seconds")


def _variables(dataset: Any) -> dict[str, Variable]:
    return {name: Variable(name, source) for name, source in dataset.variables.items()}


def _dataset(content: bytes) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the NumPy that its wheel was built with
        from netCDF4 import Dataset

    try:
        return Dataset("memory", memory=content)
    except PermissionError:
        pass
    # The library reads a classic header in blocks, of which the last may reach beyond a small
    # file's end. So the file is padded. A value that depends on the padding was cut off.
    padded = [content + byte * _BLOCK for byte in (b"\x00", b"\x01")]
    stored = []
    for each in padded:
        with Dataset("memory", memory=each) as dataset:
            stored.append([variable.raw().tobytes() for variable in _variables(dataset).values()])
    if stored[0] != stored[1] or not stored[0]:
        raise PermissionError
    return Dataset("memory", memory=padded[0])


@contextmanager
def opened_netcdf(content: bytes) -> Iterator[dict[str, Variable]]:
    if content.startswith(HDF5):
        with opened_hdf5(content):  # refuses links to other files
            pass
    with damage_named("netCDF"):
        try:
            with _dataset(content) as dataset:
                yield _variables(dataset)
        except (PermissionError, RuntimeError):
            # The library reports a read beyond the end as an operation that is not permitted.
            raise ValueError("it is cut short or damaged") from None
