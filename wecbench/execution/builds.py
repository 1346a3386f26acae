"""Tells two builds of an installed library apart, even under one version number."""

import base64
import csv
import hashlib
import os
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, packages_distributions

from wecbench.base.origins import MISSING


def build_of(distributions: Iterable[str]) -> str:
    files = [line for name in sorted(distributions) for line in _files(name)]
    return hashlib.sha256("\n".join(files).encode()).hexdigest()[:12]


def build_of_package(package: str) -> str:
    """By the name that is imported."""
    return build_of(_providers().get(package, []))


_providers = cache(packages_distributions)


def _files(name: str) -> list[str]:
    """Each with its hash. The installer's list is trusted for a file that is as it left it."""
    try:
        installed = distribution(name)
    except PackageNotFoundError:
        return [MISSING]
    rows = list(csv.reader((installed.read_text("RECORD") or "").splitlines()))
    folder = str(installed.locate_file(""))
    lists = [os.path.join(folder, row[0]) for row in rows if row[0].endswith("-info/RECORD")]
    if not lists:
        return [installed.version]
    installed_at = os.stat(lists[0]).st_mtime
    files = []
    for file, listed_hash, size in sorted(rows):
        if listed_hash and not file.startswith("..") and ".dist-info/" not in file:
            path = os.path.join(folder, file)
            is_intact = _is_intact(path, size, installed_at)
            files.append(f"{file} {listed_hash if is_intact else _hash_as_listed(path)}")
    return files


def _is_intact(path: str, size: str, installed_at: float) -> bool:
    try:
        status = os.stat(path)
    except OSError:
        return False
    return str(status.st_size) == size and status.st_mtime <= installed_at


def _hash_as_listed(path: str) -> str:
    try:
        with open(path, "rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").digest()
    except OSError:
        return MISSING
    return f"sha256={base64.urlsafe_b64encode(digest).decode().rstrip('=')}"
