"""Whose code a file holds: Python's, an installed library's, wecbench's, or a user's."""

import hashlib
import os
import site
import sysconfig
from functools import cache
from pathlib import Path

MISSING = "missing"
_PROJECT = Path(__file__).resolve().parents[2]
_OURS = tuple(f"{_PROJECT / package}{os.sep}" for package in ("wecbench", "formulations"))


def _folders(*paths: str) -> tuple[str, ...]:
    return tuple(f"{os.path.realpath(path)}{os.sep}" for path in paths)


_INSTALLED = _folders(*site.getsitepackages(), site.getusersitepackages())
_PYTHONS = _folders(sysconfig.get_path("stdlib"), sysconfig.get_path("platstdlib"))


def library_of(file: str) -> str | None:
    """The top-level package that an installed file belongs to."""
    real = os.path.realpath(file)
    for folder in _INSTALLED:
        if real.startswith(folder):
            return real.removeprefix(folder).split(os.sep)[0].partition(".")[0]
    return None


@cache
def is_users(file: str) -> bool:
    return not os.path.realpath(file).startswith((*_INSTALLED, *_PYTHONS, *_OURS))


def file_hash(file: str | Path) -> str:
    try:
        with open(file, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:12]
    except OSError:
        return MISSING
