"""Spectra and sea states in netCDF, as NDBC, CDIP, ERA5 and WAVEWATCH III give them."""

import re
from collections.abc import Mapping
from functools import cache

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.files.netcdf import Variable, opened_netcdf
from wecbench.files.sheet import MISSING_CODES
from wecbench.files.units import size_of
from wecbench.seas import flags
from wecbench.seas.account import Use, listed, use_of
from wecbench.seas.flags import Mask
from wecbench.seas.naming import Naming
from wecbench.seas.netcdf_file import SeaFile, Variables, dimension_named, places_first
from wecbench.seas.quantities import (
    HEIGHT,
    NO_PERIOD,
    USUAL_UNITS,
    is_part_of_a_sea,
    numbering,
    quantity,
)
from wecbench.seas.records import one_point, spectra_of
from wecbench.seas.series import UNITS, Series, kinds_to_use, series_of

_ERA5 = "d2fd"
_SPECTRUM = re.compile(
    rf"efth|ef|{_ERA5}|vspec1d|(wave|spectral|variance|energy|directional)*(density|spectrum)"
    r"|seasurfacewave(directional)?variancespectraldensity"
)
_SQUARE_METRES = re.compile(r"\W*(log10\W*)?(c?m\W*[2\xb2]|met(er|re)|m\W+m\b)")
_ERA5_LOWEST = 0.03453  # Hz. Its files number the frequencies, which rise by a tenth each
_ERA5_RATIO = 1.1
_DESCRIPTIONS = ("standard_name", "long_name")


def read_netcdf(content: bytes, point: object, naming: Naming) -> Series:
    """`point` counts the places from 1, where a file has several."""
    with opened_netcdf(content) as variables:
        file = SeaFile(variables, naming)
        if "density" in naming.columns:
            return _spectra(file, file.named("density"), point)
        wants_states = naming.columns.keys() & UNITS.keys()
        if not wants_states and (spectrum := next(filter(_is_spectrum, variables.values()), None)):
            return _spectra(file, spectrum, point)
        named = _sea_state_variables(file)
        names = listed(list(variables))
        if HEIGHT not in named:
            raise InputError(
                f"this netCDF file has no wave spectrum and no Hs; it has {names}. If one is of "
                "the whole sea, name it with --columns hs=NAME or density=NAME"
            )
        if len(named) < 2:
            raise InputError(
                f"these are sea states, and {NO_PERIOD}, or give --columns tp=NAME; it has {names}"
            )
        return _states(file, named, point)


def _is_partition(variable: Variable) -> bool:
    return any(is_part_of_a_sea(variable.text(name)) for name in _DESCRIPTIONS)


def _is_spectrum(variable: Variable) -> bool:
    names = (variable.name, *map(variable.text, _DESCRIPTIONS))
    is_named = any(_SPECTRUM.fullmatch(re.sub(r"[\W_]", "", name.lower())) for name in names)
    return is_named and dimension_named(variable, "freq|^f$") is not None


def _has_unit_of(kind: str, unit: str) -> bool:
    return not unit or unit.lower() in map(str.lower, UNITS[kind])


def _sea_state_variables(file: SeaFile) -> dict[str, Variable]:
    """A variable's own name counts before its description. A numbered one, such as `tp1`, is a
    partition's unless the height has the same number and no rival.
    """
    given = {kind: file.named(kind) for kind in UNITS if kind in file.naming.columns}
    whole = [
        variable
        for variable in file.variables.values()
        if not (
            _is_partition(variable) or flags.is_flag(variable.name) or variable in given.values()
        )
        and not dimension_named(variable, "part")
    ]
    kinds = {variable.name: quantity(variable.name) for variable in whole}
    numbers = {numbering(name) for name, kind in kinds.items() if kind == HEIGHT}
    number = numbers.pop() if len(numbers) == 1 else ""
    named: dict[str, Variable] = {}
    for variable in whole:
        if (kind := kinds[variable.name]) and numbering(variable.name) == number:
            named.setdefault(kind, variable)
    for attribute in _DESCRIPTIONS:
        for variable in whole:
            if not kinds[variable.name] and (kind := quantity(variable.text(attribute))):
                named.setdefault(kind, variable)
    periods = {} if file.naming.periods else {kind: named[kind] for kind in named if kind != HEIGHT}
    # In ERA5, `tp` is the total precipitation.
    fitting = {
        kind: each for kind, each in periods.items() if _has_unit_of(kind, file.unit(kind, each))
    }
    return {kind: named[kind] for kind in named if kind == HEIGHT} | (fitting or periods) | given


def _states(file: SeaFile, named: Mapping[str, Variable], point: object) -> Series:
    height = named[HEIGHT]
    axes = [file.time_dimension(height)]
    heights = height.unpacked()
    place = one_point(places_first(height, heights, axes), point)

    @cache
    def is_bad(kind: str) -> Mask:
        return np.asarray(places_first(height, file.bad(named[kind], heights.shape), axes)[place])

    @cache
    def values(kind: str) -> Array:
        variable = named[kind]
        if variable.dimensions != height.dimensions:
            raise InputError(f"{variable.name} and {height.name} are not on the same grid")
        unit = file.unit(kind, variable)
        try:
            size = size_of(unit, UNITS[kind]) if unit else 1
        except ValueError as error:
            raise InputError(f"the unit of {variable.name} {error}") from None
        raw = places_first(variable, heights if kind == HEIGHT else variable.unpacked(), axes)[
            place
        ]
        is_code = np.isin(np.abs(raw).round(2), MISSING_CODES) & (size == 1)
        return np.where(is_code | is_bad(kind) | (np.abs(raw) > 1e30), np.nan, raw * size)

    kinds = kinds_to_use(values, named)
    account = file.account(
        uses=[
            use_of(kind, named[kind].name, file.unit(kind, named[kind]), USUAL_UNITS[kind])
            for kind in kinds
        ],
        read=[named[kind] for kind in kinds],
        place=file.place(height, heights.shape, axes, place),
        is_bad=is_bad(HEIGHT) | is_bad(kinds[1]),
    )
    return series_of(values, kinds, file.times(height), account)


def _spectra(file: SeaFile, spectrum: Variable, point: object) -> Series:
    band = dimension_named(spectrum, "freq|^f$")
    direction = dimension_named(spectrum, "dir|theta")
    if band is None:
        raise InputError(f"{spectrum.name} has no dimension that is named as the frequency")
    axes = [file.time_dimension(spectrum), band, direction]
    everywhere = spectrum.unpacked()
    by_point = places_first(spectrum, everywhere, axes)
    place = one_point(by_point, point)
    values = by_point[place]
    stated = file.unit("density", spectrum)
    unit = stated.lower()
    if unit and not _SQUARE_METRES.match(unit):
        raise InputError(
            f"{spectrum.name} is in {stated[:40]}, not in m^2/Hz; if that is wrong, give --units "
            "density=m2/Hz"
        )
    if spectrum.name == _ERA5 or unit.startswith("log10"):
        # A bin with too little energy to pack is missing. In a missing record, all are.
        is_empty = np.isnan(values).all(axis=(1, 2), keepdims=True)
        values = np.where(is_empty, np.nan, np.nan_to_num(10 ** values.clip(max=30)))
    frequencies, per_hertz = _frequencies(file, spectrum, band, values.shape[1])
    if direction is None:
        density = values[:, :, 0] * (2 * np.pi if "rad" in unit else 1)
    else:
        turn = 360 if "deg" in unit else 2 * np.pi
        if not re.search("deg|rad", unit) and spectrum.name != _ERA5:
            raise InputError(
                f"the unit of {spectrum.name} must say per degree or per radian; give it as in "
                "--units density=m2/Hz/deg"
            )
        shares = _direction_shares(file.variables, direction, values.shape[2])
        density = values @ shares * turn * (1 if "hz" in unit else per_hertz)
    if re.match(r"cm\W*[2\xb2]", unit):
        density = density / 1e4
    is_bad = np.zeros(len(density), bool)
    if file.flags(spectrum):
        is_bad = places_first(spectrum, file.bad(spectrum, everywhere.shape), axes)[place].any(
            (1, 2)
        )
    density[is_bad] = np.nan
    uses = [
        use_of("density", spectrum.name, stated, "m^2/Hz"),
        Use("frequency", band, "Hz" if per_hertz == 1 else "rad/s"),
    ]
    account = file.account(
        uses, [spectrum], file.place(spectrum, everywhere.shape, axes, place), is_bad
    )
    return spectra_of(frequencies, density, file.times(spectrum), account)


def _frequencies(
    file: SeaFile, spectrum: Variable, dimension: str, count: int
) -> tuple[Array, float]:
    """In Hz, and the factor that a density over this axis needs to be per Hz."""
    is_named = "frequency" in file.naming.columns
    axis = file.named("frequency") if is_named else file.variables.get(dimension)
    given = None if axis is None else axis.unpacked()
    if spectrum.name == _ERA5 and (given is None or np.all(given % 1 == 0)):
        numbers = np.arange(count) if given is None else given - 1
        return _ERA5_LOWEST * _ERA5_RATIO**numbers, 1.0
    if axis is None or given is None or given.shape != (count,):
        raise InputError(f"the frequencies of {spectrum.name} are not in the file")
    size = 2 * np.pi if "rad" in file.unit("frequency", axis).lower() else 1.0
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
