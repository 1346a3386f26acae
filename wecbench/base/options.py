"""A loop's option, declared once. Its flag, its `loop.` key and its column follow from that."""

import dataclasses
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple, TypeVar

from wecbench.base.errors import InputError, unknown

OR_YOURS = "or your own as MODULE:NAME or FILE.py:NAME"
Part = Any  # a built-in name, `module:Name`, or a class
Value = TypeVar("Value")


class Flag(NamedTuple):
    """With no `metavar`, it is a switch."""

    help: str
    metavar: str | None
    parse: Callable[[str], Any]


def option(
    default: Value, help: str, metavar: str | None = None, parse: Callable[[str], Any] = str
) -> Value:
    """Declare a field of a dataclass that users can set."""
    return dataclasses.field(default=default, metadata={"flag": Flag(help, metavar, parse)})


def flags_of(options: type[Any]) -> dict[str, Flag]:
    fields = dataclasses.fields(options)
    return {field.name: field.metadata["flag"] for field in fields if field.metadata}


def require_size(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1e30:
        raise InputError(f"{name} must be a finite number, 0 or more (got {value!r})")


def part(kind: str, given: Part, built_in: tuple[str, ...]) -> Part:
    """Return a name among `built_in`, by default the first, or a user's class as a `Portable`."""
    from wecbench.base.portable import Portable, named  # `--help` should not wait for it

    if callable(given):
        return given if isinstance(given, Portable) else Portable(given)
    name = str(given or built_in[0]).strip()
    if ":" in name:
        found = named(name)
        if not callable(found.target):
            raise InputError(f"the {kind} {name} is not a class or a function")
        return found
    name = "autoregressive" if name.lower() == "ar" else name.lower()
    if name not in built_in:
        raise unknown(kind, name, built_in)
    return name
