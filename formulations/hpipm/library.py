"""Finds HPIPM's shared library, and calls it with no compiler."""

import ctypes
import hashlib
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError

_ALIGNMENT = 64


def _wheel() -> Path:
    spec = find_spec("casadi")
    if spec is None or spec.origin is None:
        raise InputError("the solver 'hpipm' is not installed; try: pip install casadi")
    return Path(spec.origin).parent


class Structure(NamedTuple):
    """One of HPIPM's structures, and the memory that it points into."""

    handle: Array
    memory: Array


class Library:
    """`path` is a user's own build. Without it, the library is the one in CasADi's wheel."""

    def __init__(self, path: str | None) -> None:
        files = [Path(path).expanduser()] if path else sorted(_wheel().glob("libhpipm.*"))
        try:
            # A build made with HPIPM's Makefile does not say where its BLASFEO is.
            for helper in files[0].parent.glob("libblasfeo.so") if path else ():
                ctypes.CDLL(str(helper), ctypes.RTLD_GLOBAL)
            self._handle = ctypes.CDLL(str(files[0].absolute()))
            self.function("d_ocp_qp_ipm_solve")
        except (OSError, AttributeError, IndexError) as error:
            raise InputError(f"hpipm.library: cannot load HPIPM: {error}") from None
        self.origin = {"library": _describe(files[0])}
        if sys.platform != "win32":  # another package may have loaded its own BLASFEO first
            symbol_info = (ctypes.c_char_p * 4)()
            if ctypes.CDLL(None).dladdr(self.function("blasfeo_dgemm_nt"), symbol_info):
                self.origin["blasfeo"] = _describe(Path((symbol_info[0] or b"").decode()))

    def function(self, name: str) -> Any:
        function = getattr(self._handle, name)
        function.restype = ctypes.c_size_t
        return function

    def has(self, name: str) -> bool:
        return hasattr(self._handle, name)

    def call(self, name: str, *arguments: Any) -> int:
        """Arrays go by their address, and whole numbers as C's `int`."""
        return int(self.function(name)(*map(pointer, arguments)))

    def create(self, kind: str, *sizes: Any) -> Structure:
        handle = _aligned(self.call(f"{kind}_strsize"))
        memory = _aligned(self.call(f"{kind}_memsize", *sizes))
        self.call(f"{kind}_create", *sizes, handle, memory)
        return Structure(handle, memory)


def pointer(value: Any) -> Any:
    return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else int(value)


def _aligned(size: int) -> Any:
    memory = np.zeros(size // 8 + _ALIGNMENT)
    return memory[-memory.ctypes.data % _ALIGNMENT // 8 :]


def _describe(path: Path) -> str:
    if path.resolve().parent.name == "casadi":
        return "CasADi's wheel, built for a generic processor"
    return f"{path.name}, SHA-256 {hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"


load = cache(Library)
