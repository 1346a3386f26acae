"""One problem, many formulations, one judge. The names below are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wecbench.base.errors import InputError, InputWarning, Unsupported
    from wecbench.hydro.importing import FittedDevice, fit_device
    from wecbench.problem import Device, Problem, Wave, load
    from wecbench.qp.sparse import SparseForm
    from wecbench.runs.direct import compare, realtime, solve
    from wecbench.runs.sweeping import sweep
    from wecbench.runs.tables import results
    from wecbench.seas.reading import read_sea
    from wecbench.solving.formulation import Answer, Formulation

__all__ = [
    "Answer",
    "Device",
    "FittedDevice",
    "Formulation",
    "InputError",
    "InputWarning",
    "Problem",
    "SparseForm",
    "Unsupported",
    "Wave",
    "compare",
    "fit_device",
    "load",
    "read_sea",
    "realtime",
    "results",
    "solve",
    "sweep",
]

# Imported on first use, so that `wecbench --help` loads no numerical library.
_HOMES = {
    "runs.direct": ("compare", "realtime", "solve"),
    "base.errors": ("InputError", "InputWarning", "Unsupported"),
    "hydro.importing": ("FittedDevice", "fit_device"),
    "seas.reading": ("read_sea",),
    "solving.formulation": ("Answer", "Formulation"),
    "problem": ("Device", "Problem", "Wave", "load"),
    "qp.sparse": ("SparseForm",),
    "runs.sweeping": ("sweep",),
    "runs.tables": ("results",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wecbench.{home}"), name)
    raise AttributeError(f"module 'wecbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
