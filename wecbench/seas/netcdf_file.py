"""What any sea in a netCDF file has beside its values: times, places, units and flags."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wecbench.base.errors import InputError
from wecbench.files.netcdf import Variable
from wecbench.seas import flags
from wecbench.seas.account import Account, Use, listed
from wecbench.seas.flags import Mask
from wecbench.seas.naming import Naming

Variables = Mapping[str, Variable]
_COORDINATE = re.compile("lat(itude)?|lon(gitude)?", re.IGNORECASE)


def dimension_named(variable: Variable, pattern: str) -> str | None:
    return next((name for name in variable.dimensions if re.search(pattern, name, re.I)), None)


def places_first(
    variable: Variable, values: NDArray[Any], axes: Sequence[str | None]
) -> NDArray[Any]:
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


@dataclass(frozen=True)
class SeaFile:
    variables: Variables
    naming: Naming

    def named(self, role: str) -> Variable:
        name = self.naming.columns[role]
        alike = [each for each in self.variables.values() if each.name.lower() == name.lower()]
        if not alike:
            raise InputError(
                f"no variable is named {name[:60]}; it has {listed([*self.variables])}"
            )
        return self.variables.get(name, alike[0])

    def unit(self, role: str, variable: Variable) -> str:
        return self.naming.units.get(role) or variable.text("units")

    def flags(self, variable: Variable) -> list[Variable]:
        if "flag" in self.naming.columns and not self.naming.is_none("flag"):
            self.named("flag")
        return flags.flags_of(variable, self.variables, self.naming)

    def bad(self, variable: Variable, shape: tuple[int, ...]) -> Mask:
        is_bad = np.zeros(shape, bool)
        for flag in self.flags(variable):
            is_bad |= flags.bad_values(flag, variable, self.naming)
        return is_bad

    def clock(self, variable: Variable) -> Variable | None:
        """A dimension's own coordinate counts before another time along it."""
        if "time" in self.naming.columns:
            return self.named("time")
        axes = [(name,) for name in variable.dimensions]
        clocks = [
            each for each in self.variables.values() if each.dimensions in axes and each.is_clock
        ]
        return min(clocks, key=lambda clock: clock.dimensions != (clock.name,), default=None)

    def times(self, variable: Variable) -> list[str | None] | None:
        clock = self.clock(variable)
        return clock.times() if clock else None

    def time_dimension(self, variable: Variable) -> str | None:
        clock = self.clock(variable)
        return clock.dimensions[0] if clock else dimension_named(variable, "time")

    def account(
        self, uses: list[Use], read: Sequence[Variable], place: str, is_bad: Mask
    ) -> Account:
        clock = self.clock(read[0])
        if clock:
            uses = [*uses, Use("time", clock.name, clock.text("units"))]
        marks = [flag for variable in read for flag in self.flags(variable)]
        taken = {*(use.name for use in uses), *(each.name for each in marks), *read[0].dimensions}
        unused = tuple(name for name in self.variables if name not in taken)
        return Account(tuple(uses), place, flags.netcdf_account(marks, is_bad), unused)

    def place(
        self, variable: Variable, shape: Sequence[int], axes: Iterable[object], point: int
    ) -> str:
        """The point's number, and its coordinates."""
        sizes = dict(zip(variable.dimensions, shape, strict=True))
        sizes = {name: size for name, size in sizes.items() if name not in (*axes, "expver")}
        count = int(np.prod(list(sizes.values())))
        indices = np.unravel_index(point, list(sizes.values())) if sizes else ()
        index = dict(zip(sizes, indices, strict=True))
        parts = [f"point {point + 1} of {count:,}"] if count > 1 else []
        for each in self.variables.values():
            if _COORDINATE.fullmatch(each.name) and set(each.dimensions) <= sizes.keys():
                value = each.unpacked()[tuple(index[name] for name in each.dimensions)]
                parts.append(f"{each.name} {value:g}")
        return ", ".join(parts)
