"""The software behind a record."""

import hashlib
import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import TypeVar

from wecbench.base.portable import Portable
from wecbench.execution.builds import build_of
from wecbench.solving import machine
from wecbench.solving.record import Record
from wecbench.solving.registry import is_built_in, load_formulation

_PROJECT = Path(__file__).parents[2]
_PACKAGES = ("wecbench", "formulations")
# In a checkout the source changes under one version. All of it identifies a record, but for the
# folders and modules that only present records.
_PRESENTATION = {"cli", "report", "report.py", "figures.py"}
Kept = TypeVar("Kept", bound=Record)


@dataclass(frozen=True)
class Software:
    versions: dict[str, str]
    hardware: str
    threads: int = 1
    tuned: bool = True

    def describe(self, record: Kept) -> Kept:
        described = record.replace(versions=self.versions, threads=self.threads, tuned=self.tuned)
        if record.hardware:  # the solver's own
            return described.replace(host=self.hardware)
        return described.replace(hardware=self.hardware)


def software_of(formulation: str) -> Software:
    return Software(
        versions=versions(formulation),
        hardware=machine.hardware(),
        threads=machine.threads(formulation),
        tuned=load_formulation(formulation).is_tuned,
    )


@cache
def versions(formulation: str) -> dict[str, str]:
    """Everything that a result depends on, down to the formulation's own source."""
    kind = load_formulation(formulation)
    known = {"python": platform.python_version()}
    for library in ("wecbench", "numpy", "scipy", *kind.libraries):
        with suppress(PackageNotFoundError):
            known[library] = version(library)
    known["build"] = build_of(["numpy", "scipy", *kind.libraries])
    if not is_built_in(formulation):
        known["source"] = Portable(kind).identity
    known["shared source"] = _hash_sources(
        path
        for package in _PACKAGES
        for path in (_PROJECT / package).rglob("*.py")
        if _PRESENTATION.isdisjoint(path.relative_to(_PROJECT).parts)
    )
    return known


def _hash_sources(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()[:12]
