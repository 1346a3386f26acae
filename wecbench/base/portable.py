"""A user's class or function, named on a command line or sent to a worker process."""

import os
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from runpy import run_path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from wecbench.base.errors import InputError
from wecbench.base.fingerprint import Fingerprint
from wecbench.base.origins import file_hash

# By module: the loading that it comes from, and its file's hash when that loading was first met.
_loadings: dict[str, tuple[object, str]] = {}
_pickling = threading.Lock()  # cloudpickle keeps one list of modules for all threads


class _Package(NamedTuple):
    """`by_name` has a worker import the user's modules. `by_value` has copies of them."""

    digest: str
    by_name: bytes
    by_value: bytes | None


@dataclass(frozen=True)
class Portable:
    """Calls `target`, and pickles even if that was defined in a script or a notebook."""

    target: Any

    def __call__(self, *arguments: Any) -> Any:
        return self.target(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._package,)

    @property
    def name(self) -> str:
        return str(getattr(self.target, "__name__", type(self.target).__name__))

    @property
    def identity(self) -> str:
        """Changes with the code and with what it reads from memory."""
        return f"{self.name} {self._fingerprint.digest}"

    @cached_property
    def _fingerprint(self) -> Fingerprint:
        return Fingerprint(self.target)

    @cached_property
    def _package(self) -> _Package:
        try:
            with _pickling:
                return _Package(
                    self._fingerprint.digest, cloudpickle.dumps(self.target), self._copy()
                )
        except Exception as error:
            raise InputError(f"{self.name} cannot be sent to a worker process: {error}") from None

    def _copy(self) -> bytes | None:
        """None if a file was edited since it was loaded here: then the file is what counts."""
        fingerprint = self._fingerprint
        edited = [module for module in fingerprint.modules.values() if _is_edited(module)]
        if edited or not fingerprint.modules:
            return None
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for name, module in fingerprint.modules.items() if name not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            with suppress(Exception):  # such as a module that holds an open file
                return bytes(cloudpickle.dumps(self.target))
            return None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _is_edited(module: ModuleType) -> bool:
    now = file_hash(vars(module).get("__file__") or "")
    loading, then = _loadings.get(module.__name__, (None, now))
    if loading is not module.__spec__:  # a reload makes a new one
        then = now
    _loadings[module.__name__] = module.__spec__, then
    return now != then


def _unpacked(package: _Package) -> Portable:
    """The copy is used only if importing gives something else, as after a global was changed."""
    target = cloudpickle.loads(package.by_name)
    if package.by_value is not None and Fingerprint(target).digest != package.digest:
        target = cloudpickle.loads(package.by_value)
    return Portable(target)


def named(text: str) -> Portable:
    """From `module:Name` or `file.py:Name`. Either may import the modules beside it."""
    place, _, name = text.rpartition(":")
    is_file = place.endswith(".py")
    folder = os.path.dirname(os.path.abspath(place)) if is_file else os.getcwd()
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        namespace = run_path(os.path.abspath(place)) if is_file else vars(import_module(place))
        return Portable(namespace[name])
    except Exception as error:
        cause = f"it has no {name}" if error.args == (name,) else f"{type(error).__name__}: {error}"
        raise InputError(f"cannot load {text}: {cause}") from None
