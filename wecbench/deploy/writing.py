"""Writes a project's folder, and never harms a file that is the user's."""

import json
import os
from pathlib import Path

from pydantic import ValidationError

from wecbench.base.columns import Columns
from wecbench.base.errors import InputError
from wecbench.deploy import manifest
from wecbench.deploy.manifest import file_hash
from wecbench.deploy.project import Project
from wecbench.files.access import read_bytes, write_file

_UNFINISHED = ".codegen-unfinished.json"


class _Written(Columns):
    """Each file's hashes that are codegen's. It is kept on disk while the files are replaced."""

    version: int
    hashes: dict[str, list[str]]


def write_project(project: Project, folder: Path) -> None:
    """It replaces or removes only files that an earlier run wrote, and that are as it left them."""
    hashes = _earlier_hashes(folder)
    for name, content_hash in project.manifest.files.items():
        hashes.setdefault(name, []).append(content_hash)

    def is_ours(name: str) -> bool:
        path = folder / name
        is_inside = path.resolve().is_relative_to(folder.resolve())
        if not is_inside or path.is_symlink() or not path.is_file():
            return False
        return file_hash(path.read_bytes()) in hashes[name]

    for name in project.files:
        if os.path.lexists(folder / name) and not is_ours(name):
            raise InputError(
                f"{folder / name}: codegen did not write this file, or it was changed since; move "
                "it away, or choose another --out"
            )
    write_file(folder / _UNFINISHED, json.dumps(_Written(version=1, hashes=hashes).to_json()))
    for name in hashes.keys() - project.files.keys():
        if is_ours(name):
            (folder / name).unlink()
    for name, content in project.files.items():
        write_file(folder / name, content)
    write_file(folder / manifest.FILE, json.dumps(project.manifest.to_json()))
    (folder / _UNFINISHED).unlink()


def _earlier_hashes(folder: Path) -> dict[str, list[str]]:
    """Of the last run that finished, and of any that were stopped since."""
    hashes = {}
    if os.path.lexists(folder / _UNFINISHED):
        try:
            hashes = _Written.from_json(json.loads(read_bytes(folder / _UNFINISHED))).hashes
        except (ValueError, ValidationError, RecursionError):
            raise InputError(f"{folder / _UNFINISHED}: codegen did not write this file") from None
    if os.path.lexists(folder / manifest.FILE):
        for name, content_hash in manifest.read_manifest(folder).files.items():
            hashes.setdefault(name, []).append(content_hash)
    return hashes
