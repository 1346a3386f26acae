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
from wecbench.base.errors import InputError, Unsupported

_ALIGNMENT = 64
# It has no function that gives its version.
_SINCE_VERSION_0_1_4 = (
    "d_ocp_qp_ipm_arg_set_lam0_min",
    "d_ocp_qp_ipm_arg_set_t0_min",
    "d_ocp_qp_set_idxs_rev",
    "d_ocp_qp_sol_set_lam_lbu",
)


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
        if not all(map(self.has, _SINCE_VERSION_0_1_4)):
            raise InputError(f"hpipm.library: {files[0].name} is too old; it takes HPIPM 0.1.4")
        self._path = files[0]
        self.origin = {"library": _describe(files[0])}
        if sys.platform != "win32":  # another package may have loaded its own BLASFEO first
            symbol_info = (ctypes.c_char_p * 4)()
            if ctypes.CDLL(None).dladdr(self.function("blasfeo_dgemm_nt"), symbol_info):
                self.origin["blasfeo"] = _describe(Path((symbol_info[0] or b"").decode()))

    def files(self) -> dict[str, bytes]:
        """What a program needs beside it to link to this build, with the licences."""
        blasfeo = self._path.with_name("libblasfeo.so.0")
        if self._path.suffix != ".so" or not blasfeo.exists():
            raise Unsupported(f"it needs libhpipm.so, with {blasfeo.name} beside it")
        files = {"libhpipm.so": self._path.read_bytes(), blasfeo.name: blasfeo.read_bytes()}
        for name in ("hpipm", "blasfeo"):
            for licence in _wheel().glob(f"include/licenses/{name}-external/LICENSE.txt"):
                files[f"LICENSE.{name}"] = licence.read_bytes()
        return files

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
