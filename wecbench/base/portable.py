"""A user's class or function, named on a command line or sent to a worker process."""

import hashlib
import inspect
import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from runpy import run_path
from typing import Any

import cloudpickle

from wecbench.base.errors import InputError


@dataclass(frozen=True)
class Portable:
    """Calls `target`, and pickles even if that was defined in a script or a notebook."""

    target: Any
    file: str | None = None

    def __call__(self, *arguments: Any) -> Any:
        return self.target(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed, self.file)

    @cached_property
    def _packed(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps(self.target))
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to a worker process: {error}") from None

    @property
    def name(self) -> str:
        return str(getattr(self.target, "__name__", type(self.target).__name__))

    @cached_property
    def identity(self) -> str:
        """Changes with the code, so that a store never answers for an older version."""
        place = getattr(self.target, "__qualname__", "<")
        source = None
        if "<" not in place:  # a closure or an instance holds more than its source shows
            with suppress(OSError, TypeError):
                source = Path(self.file or inspect.getfile(self.target)).read_bytes()
        return f"{self.name} {hashlib.sha256(source or self._packed).hexdigest()[:12]}"


def _unpacked(packed: bytes, file: str | None) -> Portable:
    return Portable(cloudpickle.loads(packed), file)


def named(text: str) -> Portable:
    """From `module:Name` or `file.py:Name`."""
    place, _, name = text.rpartition(":")
    try:
        if place.endswith(".py"):
            return Portable(run_path(place)[name], os.path.abspath(place))
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        return Portable(vars(import_module(place))[name])
    except Exception as error:
        cause = f"it has no {name}" if error.args == (name,) else f"{type(error).__name__}: {error}"
        raise InputError(f"cannot load {text}: {cause}") from None
