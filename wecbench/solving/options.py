"""A user's option reaches the library or is refused."""

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

from wecbench.base.errors import InputError, Unsupported, unknown
from wecbench.base.plain import Options


def require_known(solver: str, options: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for option in options:
        if option not in names and not names:
            raise InputError(f"{solver} has no options (got {option[:80]!r})")
        if option not in names:
            raise unknown(f"{solver} option", option, names)


def take(solver: str, options: Options, name: str, choices: Iterable[Any]) -> Any:
    """Remove an option of the adapter's own. The first of `choices` is its default."""
    known = {str(choice).lower(): choice for choice in choices}
    value = str(options.pop(name, next(iter(known))))
    if value.lower() not in known:
        raise unknown(f"{solver}.{name}", value, known)
    return known[value.lower()]


@contextmanager
def refusing(solver: str, options: Mapping[str, Any]) -> Iterator[None]:
    """Around a call that hands `options` to a library, whose complaint is then about them."""
    try:
        with silenced() if options else nullcontext():
            yield
    except (InputError, Unsupported, MemoryError):
        raise
    except Exception as error:
        if not options:
            raise
        given = ", ".join(f"{name}={value}" for name, value in options.items())
        cause = str(error).strip().split("\n")[0][:200] or type(error).__name__
        raise InputError(f"{solver} does not accept {given[:200]}: {cause}") from None


def assign(solver: str, target: Any, options: Mapping[str, Any]) -> None:
    """Set the attributes of a library's settings object."""
    require_known(solver, options, (name for name in dir(target) if not name.startswith("_")))
    for name, value in options.items():
        with refusing(solver, {name: value}):
            setattr(target, name, value)


@contextmanager
def silenced() -> Iterator[None]:
    """Drops what native code prints to standard output, so that a refusal is one message."""
    kept = os.dup(1)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        yield
    finally:
        if sys.platform != "win32":
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
        os.close(nowhere)
