"""The machine and software behind a time, and the pinning of threads."""

import hashlib
import inspect
import os
import platform
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from wecbench.solving.registry import load_formulation

# Read when a library starts its pool. XLA sizes its own from PJRT_NPROC.
# Apple's Accelerate has no other control, so a worker must have these from its start.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "PJRT_NPROC",
    ),
    "1",
)
# In a checkout the source changes under one version. All of it identifies a record, but for the
# parts that only present records.
_PRESENTATION = ("cli", "report", "paper")
_PACKAGE = Path(__file__).parents[1]


def pin_process() -> None:
    """Hold every library that loads from now on to one thread. For processes of our own."""
    os.environ.update(ONE_THREAD)
    ThreadpoolController().limit(limits=1)


@cache
def _pools(formulation: str) -> ThreadpoolController:
    load_formulation(formulation)  # so that the scan sees its libraries
    return ThreadpoolController()


def one_thread(formulation: str) -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread, and restore the caller's settings afterwards."""
    return _pools(formulation).limit(limits=1)


def threads(formulation: str) -> int:
    """The threads that a solve may use. XLA's pool can only be pinned before it starts."""
    if "jaxlib" in load_formulation(formulation).libraries:
        return int(os.environ.get("PJRT_NPROC") or os.cpu_count() or 1)
    return 1


@cache
def hardware() -> str:
    """Times are comparable only between records that share this description."""
    cpu = platform.processor() or platform.machine()
    with suppress(OSError, KeyError, ValueError):
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
        lines = (line.partition(":") for line in first_core.splitlines())
        info = {key.strip(): value.strip() for key, _, value in lines}
        cpu = f"{info['model name']} (family {info['cpu family']}, model {info['model']})"
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()} {platform.machine()}"


@cache
def versions(formulation: str) -> dict[str, str]:
    """Everything that a result depends on, down to the formulation's own source."""
    kind = load_formulation(formulation)
    found = {"python": platform.python_version()}
    for library in ("wecbench", "numpy", "scipy", *kind.libraries):
        with suppress(PackageNotFoundError):
            found[library] = version(library)
    with suppress(OSError, TypeError):
        path = Path(inspect.getfile(kind))
        own = path.parent.rglob("*.py") if path.name == "__init__.py" else [path]
        found["source"] = _hash_sources(own)
    found["shared source"] = _hash_sources(
        each
        for each in _PACKAGE.rglob("*.py")
        if each.relative_to(_PACKAGE).parts[0] not in _PRESENTATION
    )
    return found


def is_tuned(formulation: str) -> bool:
    return load_formulation(formulation).is_tuned


def _hash_sources(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files)))).hexdigest()[:12]
