"""Numbers, tables and templates as C source."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wecbench.kernels.precision import DOUBLE, Precision

_TYPES = {"f": "double", "i": "int", "b": "int"}
_PER_LINE = {"double": 4, "int": 16, "short": 16}
LARGE_TABLE = 60_000  # numbers; as text, more would keep a compiler busy for seconds


def c_number(value: float) -> str:
    if isinstance(value, int | np.integer | np.bool_):
        return str(int(value))
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    if math.isnan(value):
        raise ValueError("a table for C holds NaN")
    return repr(float(value))


def c_type(array: np.ndarray) -> str:
    return "short" if array.dtype == np.int16 else _TYPES[array.dtype.kind]


def c_bytes(array: np.ndarray, precision: Precision = DOUBLE) -> int:
    return array.size * {"double": precision.bytes, "int": 4, "short": 2}[c_type(array)]


def declaration(name: str, array: np.ndarray) -> str:
    """C has no empty arrays, so one of those gets a single entry."""
    return f"{c_type(array)} {name}" + "".join(f"[{max(size, 1)}]" for size in array.shape)


def constant_table(name: str, array: np.ndarray) -> str:
    def braced(values: np.ndarray, indent: str) -> str:
        if values.ndim > 1:
            rows = [braced(row, indent + "    ") for row in values] or ["{0}"]
            return "{\n" + "".join(f"{indent}    {row},\n" for row in rows) + indent + "}"
        kept = np.trim_zeros(values, "b").tolist() or [0]  # C fills in the rest with zeros
        count = _PER_LINE[c_type(array)]
        lines = [
            ", ".join(map(c_number, kept[first : first + count]))
            for first in range(0, len(kept), count)
        ]
        return "{" + f",\n{indent} ".join(lines) + "}"

    return f"static const {declaration(name, array)} = {braced(array, '')};\n"


def filled(template: Path, values: Mapping[str, object]) -> str:
    """The template with each `@key@` replaced. What is put in is not searched again."""
    return re.sub(r"@(\w+)@", lambda match: str(values[match[1]]), template.read_text())


def defines(values: Mapping[str, float]) -> str:
    return "".join(f"#define {name} {c_number(value)}\n" for name, value in values.items())
