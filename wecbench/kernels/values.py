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
    member in C. `overlays` name groups of written arrays that are never in use at the same time,
    and so share their memory.
    """

    name: str  # of the struct's type
    prefix: str  # of its constant tables
    members: Mapping[str, Any]
    written: Collection[str]
    symbols: Mapping[str, str] = field(default_factory=dict)  # numbers that are C's own macros
    cells: Collection[str] = ()
    overlays: Mapping[str, Collection[str]] = field(default_factory=dict)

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
        groups = [group for group, names in self.overlays.items() if name in names]
        path = f"scratch.{groups[0]}.{name}" if groups and np.size(value) else name
        place = f"{owner[1:]}.{path}" if owner.startswith("&") else f"{owner}->{path}"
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

    def _declarations(self, arrays: Mapping[str, np.ndarray]) -> list[str]:
        """Arrays of whole vectors come first, so that each is as well aligned as the struct."""
        ordered = sorted(
            arrays.items(),
            key=lambda item: (c_type(item[1]), item[1].size % 4 > 0, item[1].size % 8 > 0),
        )
        return [
            f"int {name};" if name in self.cells else f"{declaration(name, array)};"
            for name, array in ordered
            if array.size
        ]

    def _by_lifetime(self) -> tuple[dict[str, np.ndarray], dict[str, dict[str, np.ndarray]]]:
        """Return the written arrays that last, and those of each overlay."""
        lasting = self._arrays(written=True)
        groups = {
            group: {name: lasting.pop(name) for name in names if name in lasting}
            for group, names in self.overlays.items()
        }
        return lasting, {group: arrays for group, arrays in groups.items() if arrays}

    def struct(self, first_members: str = "", last_members: str = "") -> str:
        parts = {name: part for name, part in self._parts().items() if part.has_memory}
        lasting, groups = self._by_lifetime()
        lines = []
        for group, arrays in groups.items():
            members = [f"        {line}" for line in self._declarations(arrays)]
            lines += ["    struct {", *members, f"    }} {group};"]
        lines = ["union {", *lines, "} scratch;"] if lines else []
        lines += [f"{part.name} {name};" for name, part in parts.items()]
        lines += self._declarations(lasting)
        before = "".join(f"{part.struct()}\n" for part in parts.values())
        body = first_members + "".join(f"    {line}\n" for line in lines) + last_members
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

    def flash_bytes(self, precision: Precision) -> int:
        constants = [record._arrays(written=False) for record in self._with_parts()]
        return sum(c_bytes(array, precision) for arrays in constants for array in arrays.values())

    def ram_bytes(self, precision: Precision) -> int:
        """Return the struct's size, rounded up as a compiler may pad it."""

        def total(arrays: Mapping[str, np.ndarray]) -> int:
            return -(-sum(c_bytes(array, precision) for array in arrays.values()) // 8) * 8

        lasting, groups = self._by_lifetime()
        parts = sum(part.ram_bytes(precision) for part in self._parts().values())
        return parts + total(lasting) + max(map(total, groups.values()), default=0)
