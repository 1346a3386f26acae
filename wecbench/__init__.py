"""One problem, many formulations, one judge. The names below are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wecbench.base.errors import InputError, InputWarning, Unsupported
    from wecbench.controller.protocols import Controller, Estimate, Estimator, Forecast, Observation
    from wecbench.judging import Verdict, judge
    from wecbench.plant.protocols import Plant, Response
    from wecbench.problem import Device, Problem, Trajectory, Wave, load
    from wecbench.qp.forms.sparse import SparseForm
    from wecbench.qp.stage_qp import StageData, StageQP
    from wecbench.qp.varying import Bands, VaryingQP
    from wecbench.seas.reading import Sea, read_sea
    from wecbench.seas.state import SeaState
    from wecbench.simulation.result import LoopResult
    from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
    from wecbench.solving.result import Result
    from wecbench.studies.design.result import Design
    from wecbench.studies.design.run import design
    from wecbench.studies.direct.result import Comparison
    from wecbench.studies.direct.run import compare, realtime, solve
    from wecbench.studies.fit.result import FittedDevice
    from wecbench.studies.fit.run import fit_device
    from wecbench.studies.rank.result import Ranking
    from wecbench.studies.rank.run import rank
    from wecbench.studies.site.result import Site
    from wecbench.studies.site.run import site
    from wecbench.studies.sweep.result import Sweep
    from wecbench.studies.sweep.run import sweep
    from wecbench.studies.sweep.table import results

__all__ = [
    "Answer",
    "Bands",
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
    "Response",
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
    "VaryingQP",
    "VaryingSolver",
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
    "controller.protocols": ("Controller", "Estimate", "Estimator", "Forecast", "Observation"),
    "plant.protocols": ("Plant", "Response"),
    "simulation.result": ("LoopResult",),
    "judging": ("Verdict", "judge"),
    "problem": ("Device", "Problem", "Trajectory", "Wave", "load"),
    "qp.forms.sparse": ("SparseForm",),
    "qp.stage_qp": ("StageData", "StageQP"),
    "qp.varying": ("Bands", "VaryingQP"),
    "seas.reading": ("Sea", "read_sea"),
    "seas.state": ("SeaState",),
    "solving.formulation": ("Answer", "Formulation", "Settings", "Start", "VaryingSolver"),
    "solving.result": ("Result",),
    "studies.design.result": ("Design",),
    "studies.design.run": ("design",),
    "studies.direct.result": ("Comparison",),
    "studies.direct.run": ("compare", "realtime", "solve"),
    "studies.fit.result": ("FittedDevice",),
    "studies.fit.run": ("fit_device",),
    "studies.rank.result": ("Ranking",),
    "studies.rank.run": ("rank",),
    "studies.site.result": ("Site",),
    "studies.site.run": ("site",),
    "studies.sweep.result": ("Sweep",),
    "studies.sweep.run": ("sweep",),
    "studies.sweep.table": ("results",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"wecbench.{home}"), name)
    raise AttributeError(f"module 'wecbench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
