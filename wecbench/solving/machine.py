"""The machine behind a time, and the pinning of threads."""

import os
import platform
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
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
_is_pinned = False


def pin_process() -> None:
    """Hold every library that loads from now on to one thread. For processes of our own."""
    global _is_pinned
    _is_pinned = True
    os.environ.update(ONE_THREAD)
    ThreadpoolController().limit(limits=1)


@cache
def _pools(formulation: str) -> ThreadpoolController:
    load_formulation(formulation)  # so that the scan sees its libraries
    return ThreadpoolController()


def one_thread(formulation: str) -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread, and restore the caller's settings afterwards."""
    return nullcontext() if _is_pinned else _pools(formulation).limit(limits=1)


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
