"""Units as people write them. Letter case counts only where it tells two units apart."""

import math
import re
from collections.abc import Mapping

SECONDS = {"s": 1, "sec": 1, "second": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
SECONDS |= {"min": 60, "h": 3600, "days": 86400, "utc": 1, "secs": 1, "hours": 3600, "minutes": 60}
METRES = {"m": 1, "metres": 1, "meters": 1, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "feet": 0.3048}
METRES |= {"in": 0.0254, "inch": 0.0254, "inches": 0.0254, "dm": 0.1, "metre": 1, "meter": 1}
HERTZ = {"Hz": 1, "hertz": 1, "1/s": 1, "s-1": 1, "s^-1": 1, "rad/s": 1 / (2 * math.pi)}
SPEEDS = {f"{unit}{per}s": size for unit, size in METRES.items() for per in "/_"}
NEWTONS = {"N": 1, "kN": 1e3, "MN": 1e6, "mN": 1e-3}
FORCES = NEWTONS | {f"{unit}{by}m": size for unit, size in NEWTONS.items() for by in ("", *" _.*")}
KILOGRAMS = {"kg": 1, "t": 1e3, "tonne": 1e3, "tonnes": 1e3, "lb": 0.45359237, "slug": 14.593903}
ANGLES = {"deg": math.pi / 180, "degrees": math.pi / 180, "rad": 1}
RADIANS_PER_SECOND = {"rad/s": 1, "rad_s": 1, "rad/sec": 1, "Hz": 2 * math.pi, "1/s": 2 * math.pi}
RADIANS_PER_SECOND |= {"mHz": 2e-3 * math.pi}

_FACTORS = (
    METRES | FORCES | KILOGRAMS | {"s": 1, "Ns": 1, "kNs": 1e3, "Nms": 1, "rad": 1, "g": 1e-3}
)
del _FACTORS["in"]  # after a value in a note, it is a word
_FACTOR = re.compile(r"\s*(/?)[\s*.\xb7]*([A-Za-z]+)(?:\^|\*\*)?(-?\d)?")


def size_of(unit: str, units: Mapping[str, float]) -> float:
    """In SI. Raises `ValueError` with the cause."""
    if unit in units:
        return units[unit]
    alike = {size: name for name, size in units.items() if name.lower() == unit.lower()}
    if len(alike) > 1:
        raise ValueError(f"may be {' or '.join(alike.values())}; write it in its own letter case")
    if not alike:
        raise ValueError(f"must be one of {', '.join(list(units)[:12])}")
    return next(iter(alike))


def size_of_product(unit: str) -> float:
    """Of a unit such as `kN s/m` or `t m^2`, in SI. Raises `ValueError`."""
    size = 1.0
    is_divisor = False
    if _FACTOR.sub("", unit).strip():
        raise ValueError("is not known")
    for slash, name, power in _FACTOR.findall(unit):
        is_divisor |= bool(slash)
        size *= size_of(name, _FACTORS) ** (int(power or 1) * (-1 if is_divisor else 1))
    return size
