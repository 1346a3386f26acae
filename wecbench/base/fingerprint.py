"""A hash of a user's code as it stands in memory, with every value that the code can reach.

A pickle would not do: it holds an importable class or module by its name alone.
"""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from wecbench.base.origins import file_hash, is_users

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# What Python and pickling keep in a class or a module for themselves.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__slotnames__", "__firstlineno__", "_abc_impl"),
    *("__builtins__", "__cached__", "__file__", "__loader__", "__path__", "__spec__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__warningregistry__"),
}


class Fingerprint:
    """`modules` are those of the user's that it reaches, and that a worker would import itself."""

    def __init__(self, target: object) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._files: dict[str, str] = {}  # the hash of each of the user's source files
        self._seen: dict[int, tuple[int, object]] = {}  # holding an object keeps its id unique
        hashed = hashlib.sha256()
        waiting = [target]
        while waiting:
            value = waiting.pop()
            hashed.update(type(value).__name__.encode())
            if type(value) is bytes:
                hashed.update(value)
            elif type(value) in _PLAIN:
                hashed.update(ascii(value).encode())
            elif id(value) in self._seen:
                hashed.update(f"number {self._seen[id(value)][0]}".encode())
            else:
                if not isinstance(value, tuple | frozenset):  # equal constants may be one object
                    self._seen[id(value)] = len(self._seen), value
                parts = self._parts(value)
                hashed.update(str(len(parts)).encode())
                waiting += parts
        self.digest = hashed.hexdigest()[:12]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) is dict:
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, value.tobytes()]
        if isinstance(value, ModuleType):
            return self._of_module(value)
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        return _of_instance(value)

    def _is_users(self, module_name: str | None) -> bool:
        module = sys.modules.get(module_name or "")
        if module is None or module_name == "__main__":
            return True
        file = vars(module).get("__file__")
        places = [file] if file else list(vars(module).get("__path__", ()))
        if not any(map(is_users, places)):
            return False
        self.modules[module.__name__] = module
        return True

    def _source(self, file: str | None) -> str | None:
        if file is None or not os.path.isfile(file) or not is_users(file):
            return None
        file = os.path.abspath(file)
        if file not in self._files:
            self._files[file] = file_hash(file)
        return self._files[file]

    def _of_module(self, module: ModuleType) -> list[Any]:
        if not self._is_users(module.__name__):
            return [module.__name__]
        return [self._source(vars(module).get("__file__")), *_members(vars(module))]

    def _of_class(self, kind: type) -> list[Any]:
        if not self._is_users(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        return [kind.__qualname__, kind.__bases__, *_members(vars(kind))]

    def _of_function(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        parts: list[Any] = [function.__qualname__, function.__defaults__, function.__kwdefaults__]
        parts += [_contents(cell) for cell in function.__closure__ or ()]
        if not self._is_users(function.__globals__.get("__name__")):
            # A library's decorator holds the user's function in its closure.
            return parts if function.__closure__ else [function.__module__, function.__qualname__]
        words = sorted(set(_words(code)))
        parts += [code, self._source(code.co_filename), *_members(vars(function))]
        parts += _members({word: function.__globals__.get(word) for word in words})
        # A module that is imported inside the function, and has been loaded already.
        loaded = [
            sys.modules[word] for word in words if word in code.co_names and word in sys.modules
        ]
        parts += [module for module in loaded if module and self._is_users(module.__name__)]
        if "environ" in words or "getenv" in words:
            parts += [
                (word, os.environ[word])
                for word in words
                if word.isprintable() and word in os.environ
            ]
        return parts


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in sorted(namespace) if name not in _BOOKKEEPING]


def _words(code: CodeType) -> Iterator[str]:
    """The names and the texts in some code, any of which may name a global."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _words(constant)
        elif isinstance(constant, str):
            yield constant


def _contents(cell: Any) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # it is not filled yet
        return None


def _of_instance(value: Any) -> list[Any]:
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if hasattr(value, "__func__"):  # a method
        return [value.__func__, getattr(value, "__self__", None)]
    if hasattr(value, "__wrapped__"):  # by a cache or a compiler
        return [value.__wrapped__]
    if isinstance(value, Mapping) and value is not os.environ:
        return [type(value), *value.items(), getattr(value, "__dict__", None)]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:
        # A lock, an open file or a loaded library. A worker makes its own, and watches from what.
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]
