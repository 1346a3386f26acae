"""One problem, many formulations, one judge. The names below are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wecbench.base.errors import InputError, InputWarning, Unsupported
    from wecbench.control.protocols import (
        Controller,
        Estimate,
        Estimator,
        Forecast,
        Observation,
        Plant,
    )
    from wecbench.control.result import LoopResult
    from wecbench.execution.batches import Sweep, sweep
    from wecbench.judging.verdict import Verdict, judge
    from wecbench.problem import Device, Problem, Trajectory, Wave, load
    from wecbench.qp.forms.sparse import SparseForm
    from wecbench.qp.stage_qp import StageData, StageQP
    from wecbench.seas.reading import Sea, read_sea
    from wecbench.seas.state import SeaState
    from wecbench.solving.formulation import Answer, Formulation, Settings, Start
    from wecbench.solving.result import Result
    from wecbench.studies.design.run import Design, design
    from wecbench.studies.direct.run import Comparison, compare, realtime, solve
    from wecbench.studies.fit.run import FittedDevice, fit_device
    from wecbench.studies.rank.run import Ranking, rank
    from wecbench.studies.site.run import Site, site
    from wecbench.studies.sweep.table import results

__all__ = [
    "Answer",
    "Comparison",
    "Controller",
    "Design",
    "Device",
    "Estimate",
    "Estimator",
    "FittedDevice",
    "Forecast",
    "Formulation",
    "InputError",
    "InputWarning",
    "LoopResult",
    "Observation",
    "Plant",
    "Problem",
    "Ranking",
    "Result",
    "Sea",
    "SeaState",
    "Settings",
    "Site",
    "SparseForm",
    "StageData",
    "StageQP",
    "Start",
    "Sweep",
    "Trajectory",
    "Unsupported",
    "Verdict",
    "Wave",
    "compare",
    "design",
    "fit_device",
    "judge",
    "load",
    "rank",
    "read_sea",
    "realtime",
    "results",
    "site",
    "solve",
    "sweep",
]

# Imported on first use, so that `wecbench --help` loads no numerical library.
_HOMES = {
    "base.errors": ("InputError", "InputWarning", "Unsupported"),
    "control.result": ("LoopResult",),
    "control.protocols": (
        "Controller",
        "Estimate",
        "Estimator",
        "Forecast",
        "Observation",
        "Plant",
    ),
    "studies.fit.run": ("FittedDevice", "fit_device"),
    "judging.verdict": ("Verdict", "judge"),
    "problem": ("Device", "Problem", "Trajectory", "Wave", "load"),
    "qp.forms.sparse": ("SparseForm",),
    "qp.stage_qp": ("StageData", "StageQP"),
    "studies.rank.run": ("Ranking", "rank"),
    "studies.design.run": ("Design", "design"),
    "studies.direct.run": ("Comparison", "compare", "realtime", "solve"),
    "studies.site.run": ("Site", "site"),
    "execution.batches": ("Sweep", "sweep"),
    "studies.sweep.table": ("results",),
    "seas.reading": ("Sea", "read_sea"),
    "seas.state": ("SeaState",),
    "solving.formulation": ("Answer", "Formulation", "Settings", "Start"),
    "solving.result": ("Result",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wecbench.{home}"), name)
    raise AttributeError(f"module 'wecbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
