"""What the translator knows of an expression, and of the records that kernels work on."""

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from wecbench.kernels.precision import Precision
from wecbench.kernels.text import c_bytes, c_type, constant_table, declaration


class Untranslatable(Exception):
    """A kernel uses something that the translator does not know."""

    def __init__(self, node: ast.AST, cause: str = "this has no translation") -> None:
        super().__init__(f"line {getattr(node, 'lineno', '?')}: {cause}: {ast.unparse(node)[:80]}")


@dataclass(frozen=True)
class Value:
    """`kind` is `int`, `bool`, `double`, `vector`, `matrix`, `cell`, `record` or `pair`."""

    text: str
    kind: str
    constant: Any = None  # if it is known while translating
    binding: int = 99  # how tightly its outermost operator binds
    entry: str = "double"  # the type of a vector's or a matrix's entries
    shape: tuple[int | None, ...] = ()
    is_writable: bool = True
    parts: tuple[str, ...] = ()  # the kinds in a pair, or that in a cell
    record: "Record | None" = None

    def within(self, binding: int) -> str:
        return self.text if self.binding > binding else f"({self.text})"


@dataclass(eq=False)
class Record:
    """A kernel's first argument. Its written arrays become a struct, and the rest constants.

    A member may be a record too. A written array among `cells` holds one number, and is a plain
    member in C.
    """

    name: str  # of the struct's type
    prefix: str  # of its constant tables
    members: Mapping[str, Any]
    written: Collection[str]
    symbols: Mapping[str, str] = field(default_factory=dict)  # numbers that are C's own macros
    cells: Collection[str] = ()

    @staticmethod
    def of(fields: Any, name: str, prefix: str) -> "Record":
        """From a named tuple, whose annotations are the kinds in `wecbench.kernels.fields`."""
        kinds = {key: get_args(kind)[-1:] for key, kind in type(fields).__annotations__.items()}
        members = {
            key: Record.of(value, f"{prefix}_{key}_part", f"{prefix}_{key}")
            if isinstance(value, tuple)
            else value
            for key, value in fields._asdict().items()
        }
        cells = [key for key, kind in kinds.items() if kind == ("cell",)]
        buffers = [key for key, kind in kinds.items() if kind == ("buffer",)]
        return Record(name, prefix, members, written=[*buffers, *cells], cells=cells)

    def joined(self, other: "Record") -> "Record":
        """Return one record for the kernels of both. A member that both have is shared."""
        return Record(
            self.name,
            self.prefix,
            members={**other.members, **self.members},
            written=[*self.written, *other.written],
            cells=[*self.cells, *other.cells],
        )

    @property
    def has_memory(self) -> bool:
        """Whether it has a struct. A record of constants alone is passed as nothing."""
        return any(record.written for record in self._with_parts())

    def member(self, name: str, owner: str) -> Value:
        """`owner` is the C that points to this record."""
        value = self.members[name]
        place = f"{owner[1:]}.{name}" if owner.startswith("&") else f"{owner}->{name}"
        if name in self.symbols:
            return Value(self.symbols[name], "double")
        if isinstance(value, Record):
            return Value(f"&{place}", "record", record=value)
        if not isinstance(value, np.ndarray):
            kind = {bool: "bool", float: "double", np.float64: "double"}.get(type(value), "int")
            return Value(f"{self.prefix}_{name}".upper(), kind, constant=value)
        if name in self.cells:
            return Value(place, "cell", parts=("bool" if value.dtype == bool else "int",))
        is_written = name in self.written
        return Value(
            text=place if is_written else f"{self.prefix}_{name}",
            kind="vector" if value.ndim == 1 else "matrix",
            entry=c_type(value),
            shape=value.shape,
            is_writable=is_written,
        )

    def _parts(self) -> dict[str, "Record"]:
        return {name: part for name, part in self.members.items() if isinstance(part, Record)}

    def _with_parts(self) -> Iterator["Record"]:
        for part in self._parts().values():
            yield from part._with_parts()
        yield self

    def _arrays(self, *, written: bool) -> dict[str, np.ndarray]:
        return {
            name: value
            for name, value in self.members.items()
            if isinstance(value, np.ndarray) and (name in self.written) == written
        }

    def struct(self, first_members: str = "", last_members: str = "") -> str:
        """Arrays of whole vectors come first, so that each is as well aligned as the struct."""
        parts = {name: part for name, part in self._parts().items() if part.has_memory}
        arrays = sorted(
            self._arrays(written=True).items(),
            key=lambda item: (c_type(item[1]), item[1].size % 4 > 0, item[1].size % 8 > 0),
        )
        lines = [f"{part.name} {name}" for name, part in parts.items()]
        lines += [
            f"int {name}" if name in self.cells else declaration(name, array)
            for name, array in arrays
            if array.size
        ]
        before = "".join(f"{part.struct()}\n" for part in parts.values())
        body = first_members + "".join(f"    {line};\n" for line in lines) + last_members
        return f"{before}typedef struct {{\n{body}}} {self.name};\n"

    def tables(self, code: str) -> str:
        """Those that the `code` names."""
        arrays = {
            f"{record.prefix}_{name}": array
            for record in self._with_parts()
            for name, array in record._arrays(written=False).items()
        }
        words = set(re.findall(r"\w+", code))
        return "\n".join(
            constant_table(name, array) for name, array in arrays.items() if name in words
        )

    def numbers(self) -> dict[str, float]:
        return {
            f"{record.prefix}_{name}".upper(): value
            for record in self._with_parts()
            for name, value in record.members.items()
            if not isinstance(value, np.ndarray | Record) and name not in record.symbols
        }

    def bytes_in(self, precision: Precision, *, ram: bool) -> int:
        return sum(
            c_bytes(array, precision)
            for record in self._with_parts()
            for array in record._arrays(written=ram).values()
        )
