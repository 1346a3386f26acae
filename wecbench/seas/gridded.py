"""Spectra and sea states in netCDF, as NDBC, CDIP, ERA5 and WAVEWATCH III give them."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files import moments
from wecbench.files.netcdf import Variable, opened_netcdf
from wecbench.files.sheet import MISSING_CODES
from wecbench.files.units import size_of
from wecbench.seas.quantities import HEIGHT, NO_PERIOD, quantity
from wecbench.seas.records import one_point, spectra_of
from wecbench.seas.series import UNITS, Series, series_of

Variables = Mapping[str, Variable]
_ERA5 = "d2fd"
_SPECTRA = ("efth", "ef", _ERA5, "spectral_wave_density", "waveenergydensity", "vspec1d", "density")
_STANDARD_SPECTRUM = re.compile(r"sea_surface_wave_(directional_)?variance_spectral_density")
_ERA5_LOWEST = 0.03453  # Hz. Its files number the frequencies, which rise by a tenth each
_ERA5_RATIO = 1.1
_SECONDS = {"second": 1, "sec": 1, "s": 1, "minute": 60, "min": 60, "hour": 3600, "h": 3600}
_SECONDS |= {"day": 86400, "d": 86400}
_BAD_FLAGS = (4, 9)  # in CDIP's waveFlagPrimary: bad, and missing


def read_netcdf(content: bytes, point: object) -> Series:
    """`point` counts the places from 1, where a file has several."""
    with opened_netcdf(content) as variables:
        if spectrum := next(filter(_is_spectrum, variables.values()), None):
            return _spectra(variables, spectrum, point)
        named = _sea_state_variables(variables)
        if HEIGHT not in named:
            names = ", ".join(variables)[:200]
            raise InputError(f"this netCDF file has no wave spectrum and no Hs; it has {names}")
        if len(named) < 2:
            raise InputError(f"these are sea states, and {NO_PERIOD}")
        return _states(variables, named, point)


def _is_spectrum(variable: Variable) -> bool:
    is_standard = _STANDARD_SPECTRUM.fullmatch(variable.text("standard_name"))
    is_named = is_standard or variable.name.lower() in _SPECTRA
    return bool(is_named) and _dimension(variable, "freq|^f$") is not None


def _dimension(variable: Variable, pattern: str) -> str | None:
    return next((name for name in variable.dimensions if re.search(pattern, name, re.I)), None)


def _sea_state_variables(variables: Variables) -> dict[str, Variable]:
    """A variable's own name counts before its description."""
    named: dict[str, Variable] = {}
    for variable in variables.values():
        if kind := quantity(variable.name):
            named.setdefault(kind, variable)
    for attribute in ("standard_name", "long_name"):
        for variable in variables.values():
            kind = quantity(variable.text(attribute))
            if kind and variable not in named.values():
                named.setdefault(kind, variable)
    return named


def _by_point(variable: Variable, values: Array, axes: Sequence[str | None]) -> Array:
    """With the places first, then `axes`, of which a missing one has length 1."""
    dimensions = list(variable.dimensions)
    if "expver" in dimensions:  # ERA5's final and preliminary data fill each other's gaps
        values = np.fmax.reduce(values, axis=dimensions.index("expver"))
        dimensions.remove("expver")
    present = [dimensions.index(axis) for axis in axes if axis in dimensions]
    shape = [values.shape[dimensions.index(axis)] if axis in dimensions else 1 for axis in axes]
    if not values.size:
        raise InputError(f"{variable.name} holds no values")
    return np.moveaxis(values, present, range(-len(present), 0)).reshape(-1, *shape)


def _times(variables: Variables, dimension: str | None) -> list[str | None] | None:
    if dimension is None:
        return None
    along = [variable for variable in variables.values() if variable.dimensions == (dimension,)]
    clocks = [variable for variable in along if " since " in variable.text("units")]
    if not clocks:
        return None
    clock = next((variable for variable in clocks if variable.name == dimension), clocks[0])
    unit, _, since = clock.text("units").partition(" since ")
    unit = unit.strip().lower()
    seconds = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    if re.search("360|365|366|leap", clock.text("calendar")):
        return None  # a climate model's calendar has no real dates
    try:
        origin = moments.moment(since.strip())
        if seconds is None:
            raise ValueError(unit)
        return [
            None
            if math.isnan(value)
            else (origin + timedelta(seconds=round(value * seconds))).isoformat()
            for value in clock.unpacked().tolist()
        ]
    except (ValueError, OverflowError):
        raise InputError(
            f"cannot read the times in {clock.name}: {clock.text('units')[:80]}"
        ) from None


def _time_dimension(variables: Variables, variable: Variable) -> str | None:
    for dimension in variable.dimensions:
        for clock in variables.values():
            if clock.dimensions == (dimension,) and " since " in clock.text("units"):
                return dimension
    return _dimension(variable, "time")


def _is_flagged(variables: Variables, time: str | None) -> NDArray[np.bool_] | None:
    flags = variables.get("waveFlagPrimary")
    if flags is None or flags.dimensions != (time,):
        return None
    return np.asarray(np.isin(flags.raw(), _BAD_FLAGS))


def _states(variables: Variables, named: Mapping[str, Variable], point: object) -> Series:
    height = named[HEIGHT]
    time = _time_dimension(variables, height)
    heights = _by_point(height, height.unpacked(), [time])
    place = one_point(heights, point)
    flagged = _is_flagged(variables, time)

    def values(kind: str) -> Array:
        variable = named[kind]
        if variable.dimensions != height.dimensions:
            raise InputError(f"{variable.name} and {height.name} are not on the same grid")
        unit = variable.text("units")
        try:
            size = size_of(unit, UNITS[kind]) if unit else 1
        except ValueError as error:
            raise InputError(f"the unit of {variable.name} {error}") from None
        raw = (heights if kind == HEIGHT else _by_point(variable, variable.unpacked(), [time]))[
            place
        ]
        is_missing = np.isin(np.abs(raw).round(2), MISSING_CODES) & (size == 1)
        return np.where(is_missing if flagged is None else is_missing | flagged, np.nan, raw * size)

    return series_of(values, named, _times(variables, time))


def _spectra(variables: Variables, spectrum: Variable, point: object) -> Series:
    time = _time_dimension(variables, spectrum)
    band = _dimension(spectrum, "freq|^f$")
    direction = _dimension(spectrum, "dir|theta")
    by_point = _by_point(spectrum, spectrum.unpacked(), [time, band, direction])
    values = by_point[one_point(by_point, point)]
    unit = spectrum.text("units").lower()
    if spectrum.name == _ERA5 or unit.startswith("log10"):
        # A bin with too little energy to pack is missing. In a missing record, all are.
        is_empty = np.isnan(values).all(axis=(1, 2), keepdims=True)
        values = np.where(is_empty, np.nan, np.nan_to_num(10 ** values.clip(max=30)))
    frequencies, per_hertz = _frequencies(variables, spectrum, str(band), values.shape[1])
    if direction is None:
        density = values[:, :, 0] * (2 * np.pi if "rad" in unit else 1)
    else:
        turn = 360 if "deg" in unit else 2 * np.pi
        if not re.search("deg|rad", unit) and spectrum.name != _ERA5:
            raise InputError(f"the unit of {spectrum.name} must say per degree or per radian")
        shares = _direction_shares(variables, direction, values.shape[2])
        density = values @ shares * turn * (1 if "hz" in unit else per_hertz)
    if re.match(r"cm\W*2", unit):
        density = density / 1e4
    if (flagged := _is_flagged(variables, time)) is not None:
        density[flagged] = np.nan
    return spectra_of(frequencies, density, _times(variables, time))


def _frequencies(
    variables: Variables, spectrum: Variable, dimension: str, count: int
) -> tuple[Array, float]:
    """In Hz, and the factor that a density over this axis needs to be per Hz."""
    axis = variables.get(dimension)
    given = None if axis is None else axis.unpacked()
    if spectrum.name == _ERA5 and (given is None or np.all(given % 1 == 0)):
        numbers = np.arange(count) if given is None else given - 1
        return _ERA5_LOWEST * _ERA5_RATIO**numbers, 1.0
    if axis is None or given is None or given.shape != (count,):
        raise InputError(f"the frequencies of {spectrum.name} are not in the file")
    size = 2 * np.pi if "rad" in axis.text("units").lower() else 1.0
    if axis.raw().dtype.itemsize == 4:  # single precision: 0.1 was meant, not 0.10000000149
        given = np.array([float(f"{value:.7g}") for value in given])
    return given / size, size


def _direction_shares(variables: Variables, dimension: str, count: int) -> Array:
    """Of the whole circle, for each direction. A sector's bins are as wide as their spacing."""
    axis = variables.get(dimension)
    unit = "" if axis is None else axis.text("units").lower()
    if axis is None or count < 2 or not re.search("deg|rad", unit):
        return np.full(count, 1 / count)
    angles = axis.unpacked() * (180 / np.pi if "rad" in unit else 1)
    distinct, which, repeats = np.unique(
        np.round(angles, 3) % 360, return_inverse=True, return_counts=True
    )
    spacing = np.median(np.diff(distinct, append=distinct[0] + 360))
    return np.asarray(spacing / 360 / repeats[which])
