"""What the translator knows of an expression, and of the records that kernels work on."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wecbench.kernels.text import c_bytes, c_type, constant_table, declaration


class Untranslatable(Exception):
    """A kernel uses something that the translator does not know."""

    def __init__(self, node: ast.AST, cause: str = "this has no translation") -> None:
        super().__init__(f"line {getattr(node, 'lineno', '?')}: {cause}: {ast.unparse(node)[:80]}")


@dataclass(frozen=True)
class Value:
    """`kind` is `int`, `bool`, `double`, `vector`, `matrix`, `record` or `pair`."""

    text: str
    kind: str
    constant: Any = None  # if it is known while translating
    binding: int = 99  # how tightly its outermost operator binds
    entry: str = "double"  # the type of a vector's or a matrix's entries
    shape: tuple[int | None, ...] = ()
    is_writable: bool = True
    parts: tuple[str, ...] = ()  # the kinds in a pair

    def within(self, binding: int) -> str:
        return self.text if self.binding > binding else f"({self.text})"


@dataclass
class Record:
    """A kernel's first argument. Its written arrays become a struct, and the rest constants."""

    name: str  # of the struct's type
    prefix: str  # of its constant tables
    members: Mapping[str, Any]
    written: Collection[str]
    symbols: Mapping[str, str] = field(default_factory=dict)  # numbers that are C's own macros

    def member(self, name: str) -> Value:
        value = self.members[name]
        if name in self.symbols:
            return Value(self.symbols[name], "double")
        if not isinstance(value, np.ndarray):
            kind = "double" if isinstance(value, float) else "int"
            return Value(f"{self.prefix}_{name}".upper(), kind, constant=value)
        is_written = name in self.written
        return Value(
            text=f"w->{name}" if is_written else f"{self.prefix}_{name}",
            kind="vector" if value.ndim == 1 else "matrix",
            entry=c_type(value),
            shape=value.shape,
            is_writable=is_written,
        )

    def _arrays(self, *, written: bool) -> dict[str, np.ndarray]:
        return {
            name: value
            for name, value in self.members.items()
            if isinstance(value, np.ndarray) and (name in self.written) == written
        }

    def struct(self) -> str:
        """Arrays of whole vectors come first, so that each is as well aligned as the struct."""
        arrays = sorted(
            self._arrays(written=True).items(),
            key=lambda item: (c_type(item[1]), item[1].size % 4 > 0, item[1].size % 8 > 0),
        )
        lines = "".join(
            f"    {declaration(name, array)};\n" for name, array in arrays if array.size
        )
        return f"typedef struct {{\n{lines}}} {self.name};\n"

    def tables(self, code: str) -> str:
        """Those that the `code` names."""
        arrays = {
            f"{self.prefix}_{name}": array for name, array in self._arrays(written=False).items()
        }
        words = set(re.findall(r"\w+", code))
        return "\n".join(
            constant_table(name, array) for name, array in arrays.items() if name in words
        )

    def numbers(self) -> dict[str, float]:
        return {
            f"{self.prefix}_{name}".upper(): value
            for name, value in self.members.items()
            if not isinstance(value, np.ndarray) and name not in self.symbols
        }

    def bytes_in(self, *, ram: bool) -> int:
        return sum(map(c_bytes, self._arrays(written=ram).values()))
