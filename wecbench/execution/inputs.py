"""What a user's code reads while it runs: files, modules and libraries.

A worker logs each one when it is first met, so the log is whole even after a kill. It covers the
worker's whole life, since a module may keep what it has read for a later job.
"""

import json
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from wecbench.base.origins import file_hash, is_users, library_of
from wecbench.execution.builds import build_of_package

_LOG = "inputs"
_LIBRARY = "library "  # before a package's name. Any other input is a file's path
_UNTRACKED = "untracked"
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")
_CACHES = (".pyc", ".nbi", ".nbc")
_STARTS_A_PROGRAM = "it starts another program"
# audit event: why nothing can be known of the answers after it
_UNKNOWABLE = {
    "subprocess.Popen": _STARTS_A_PROGRAM,
    "os.system": _STARTS_A_PROGRAM,
    "os.posix_spawn": _STARTS_A_PROGRAM,
    "os.spawn": _STARTS_A_PROGRAM,
    "os.fork": _STARTS_A_PROGRAM,
    "socket.connect": "it talks to another program",
    "socket.sendto": "it talks to another program",
}
_EVENTS = {"open", "exec", "import", "ctypes.dlopen", "sqlite3.connect", *_UNKNOWABLE}
_NATIVE_READERS = ("h5py", "netCDF4", "tables")  # they open files without Python's knowledge
# These start programs to learn about the machine.
_PROBES = ("platform", "ctypes.util", "uuid", "importlib._bootstrap")


class Inputs(NamedTuple):
    hashes: dict[str, str]
    untracked: str | None  # why they are not all known


def current_hashes(names: Iterable[str]) -> dict[str, str]:
    """In a worker, since that may be on another machine."""
    return {
        name: _library_hash(name) if name.startswith(_LIBRARY) else file_hash(name)
        for name in names
    }


def _library_hash(name: str) -> str:
    return build_of_package(name.removeprefix(_LIBRARY))


class InputLog:
    """The supervisor's view of a worker that calls `watch(folder)`."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / _LOG
        self._library_hash = cache(_library_hash)

    def read(self) -> Inputs:
        hashes: dict[str, str] = {}
        lines = self._path.read_text().split("\n")[:-1] if self._path.exists() else []
        for name, value in map(json.loads, lines):
            hashes.setdefault(name, value or self._library_hash(name))
        untracked = hashes.pop(_UNTRACKED, None)
        return Inputs(dict(sorted(hashes.items())), untracked)


class _Watcher:
    def __init__(self, folder: Path) -> None:
        self._own_folder = str(folder)
        self._log = os.open(folder / _LOG, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
        self._met: set[str] = set()
        self._written: set[str] = set()
        self._busy = threading.local()

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or getattr(self._busy, "is_set", False):
            return
        self._busy.is_set = True  # hashing a file opens it too
        try:
            self._note(event, arguments)
        finally:
            self._busy.is_set = False

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _UNKNOWABLE:
            if not _is_probing(sys._getframe()):
                self._write(_UNTRACKED, _UNKNOWABLE[event])
        elif event == "exec":
            self.note_file(getattr(arguments[0], "co_filename", None))
        elif event == "import":
            self.note_file(arguments[1])  # set for an extension module
        elif event != "open" or not arguments[2] & (os.O_WRONLY | os.O_TRUNC):
            self.note_file(arguments[0])

    def note_file(self, given: object) -> None:
        if not isinstance(given, str | bytes | os.PathLike):
            return
        file = os.path.abspath(os.fsdecode(given))
        if file in self._met or "\0" in file:
            return
        self._met.add(file)
        if library := library_of(file):
            self._write(f"{_LIBRARY}{library}", None)
            if library in _NATIVE_READERS:
                self._write(_UNTRACKED, f"it uses {library}, whose files cannot be watched")
        elif is_users(file) and not self._is_incidental(file):
            is_special = os.path.exists(file) and not os.path.isfile(file)
            if not is_special:
                self._write(file, file_hash(file))  # a file that is missing now may appear
            elif not os.path.isdir(file):
                self._write(_UNTRACKED, "it reads from a pipe or a device")

    def _is_incidental(self, file: str) -> bool:
        is_named_in_code = os.path.basename(file).startswith("<")
        is_systems = file.startswith((*_SYSTEM, self._own_folder))
        is_metadata = ".dist-info" in file or ".egg-info" in file
        return is_named_in_code or is_systems or is_metadata or file.endswith(_CACHES)

    def _write(self, name: str, value: str | None) -> None:
        if name not in self._written:
            self._written.add(name)
            os.write(self._log, f"{json.dumps([name, value])}\n".encode())


_watcher: _Watcher | None = None


def _is_probing(frame: FrameType | None) -> bool:
    """Whether Python or a library is setting itself up, with none of the user's code between."""
    while frame is not None:
        file = frame.f_code.co_filename
        if frame.f_globals.get("__name__") in _PROBES:
            return True
        if not file.startswith("<") and is_users(file):
            return False
        frame = frame.f_back
    return False


def watch(folder: Path) -> None:
    """For the rest of this process's life."""
    global _watcher
    _watcher = _Watcher(folder)
    sys.addaudithook(_watcher.hear)


def note_native_libraries() -> None:
    """Those that a shared library has loaded for itself. Only Linux lists them."""
    if _watcher is None:
        return
    with suppress(OSError):
        for line in Path("/proc/self/maps").read_text().splitlines():
            file = line.split(maxsplit=5)[-1]
            if file.startswith("/") and ".so" in file:
                _watcher.note_file(file)
