"""The variables of a netCDF file, classic or 4, read within limits and only when asked for."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.binary import HDF5, damage_named, opened_hdf5, values_of

STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5)
_DEFAULT_FILL = 9e36  # netCDF's own is just above


@dataclass(frozen=True)
class Variable:
    name: str
    _source: Any

    @property
    def dimensions(self) -> tuple[str, ...]:
        return tuple(self._source.dimensions)

    def attribute(self, name: str) -> Any:
        source = self._source
        return source.attrs.get(name) if hasattr(source, "attrs") else getattr(source, name, None)

    def text(self, name: str) -> str:
        """An attribute; empty if there is none."""
        value = self.attribute(name)
        if isinstance(value, bytes):
            return value.decode(errors="replace").strip()
        return "" if value is None else str(value).strip()

    def raw(self) -> Any:
        return values_of(self._source)

    def unpacked(self) -> Array:
        """By the CF conventions, with NaN where a value is missing."""
        raw = self.raw()
        values = np.array(raw, dtype=float)
        for name in ("_FillValue", "missing_value"):
            if (code := self.attribute(name)) is not None:
                values[np.isin(raw, np.array(code).astype(raw.dtype))] = np.nan
        values[np.abs(values) > _DEFAULT_FILL] = np.nan
        if (scale := self.attribute("scale_factor")) is not None:
            values *= np.ravel(scale)[0]
        if (offset := self.attribute("add_offset")) is not None:
            values += np.ravel(offset)[0]
        return values


@contextmanager
def opened_netcdf(content: bytes) -> Iterator[dict[str, Variable]]:
    if content.startswith(b"CDF\x05"):
        raise InputError("this is netCDF in its CDF-5 form; convert it with: nccopy -k nc4 OLD NEW")
    if content.startswith(HDF5):
        from h5netcdf import File as opener

        with opened_hdf5(content):  # refuses links to other files
            pass
    else:
        from scipy.io import netcdf_file as opener
    with damage_named("netCDF"), opener(io.BytesIO(content), "r") as dataset:
        yield {name: Variable(name, source) for name, source in dataset.variables.items()}
