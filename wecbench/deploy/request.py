"""What `codegen` asks of a formulation, and what it gets back."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.plain import Json, Options
from wecbench.kernels.precision import DOUBLE, Precision
from wecbench.kernels.translator import Translator
from wecbench.kernels.values import Record
from wecbench.problem import Problem
from wecbench.solving.work import WorkMeter

if TYPE_CHECKING:  # a formulation reads a request, and must not import the controller
    from wecbench.controller.capping import Cap
    from wecbench.controller.spec import ControllerSpec

_KEYWORD = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while"
)
_TAKEN = ("bench", "port", "rival", "daqp", "osqp", "hpipm")  # their functions start so


@dataclass(frozen=True, kw_only=True)
class Request:
    """`flash` and `ram` are budgets in bytes."""

    spec: "ControllerSpec"
    accuracy: float
    precision: Precision = DOUBLE
    name: str = "wec"
    flash: int | None = None
    ram: int | None = None
    daqp_source: Path | None = None
    hpipm_library: Path | None = None

    def __post_init__(self) -> None:
        is_identifier = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", self.name)
        if not is_identifier or _KEYWORD.fullmatch(self.name):
            raise InputError(
                "--name must be a C identifier: a letter, then up to 30 letters, digits or "
                f"underscores, and no keyword (got {self.name[:40]!r})"
            )
        if self.name.lower().partition("_")[0] in _TAKEN:
            raise InputError(f"--name {self.name} is taken by the bench; choose another")
        if self.accuracy < self.precision.best_accuracy:
            raise InputError(
                f"{self.precision.name} precision cannot reach an accuracy of {self.accuracy:g}; "
                f"ask for {self.precision.best_accuracy:g}, or use --precision double"
            )

    @property
    def problem(self) -> Problem:
        """As the controller knows it, which is with any margin."""
        return self.spec.problem


class Slowdown(NamedTuple):
    """The work of a solve under a budget of memory, over that with none."""

    mean: float
    worst: float


@dataclass(frozen=True, kw_only=True)
class Controller:
    header: str
    source: str
    vector_code: str  # its operations on vectors, which its rivals get too
    flash: int  # in bytes; likewise the next
    ram: int
    cap: "Cap"
    slowdown: Callable[[Sequence[Problem]], Slowdown]  # on those windows
    tables: Mapping[str, str]  # where each is
    responses: Array | None  # its table of the optimum with no limits, if that is a constant


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """The rest of the controller, as its solver sees it. Its memory is in bytes."""

    translator: Translator  # it takes the solver's kernels too
    mpc: Record
    share_of: Callable[[str], int]  # from an output's name to its place in the MPC's `shares`
    flash: int
    ram: int


@dataclass(frozen=True, kw_only=True)
class SolverInC:
    """The solver inside a controller. `source` has the functions that `controller.c.in` calls."""

    structs: str
    members: str  # of the controller's struct
    sizes: str
    constants: Callable[[str], str]  # the tables that some code names
    source: str
    vector_code: str
    meter: WorkMeter
    slowdown: Callable[[Sequence[Problem]], Slowdown]
    flash: int  # in bytes, with its surroundings; likewise the next
    ram: int
    tables: Mapping[str, str]
    responses: Array | None


class Setup(NamedTuple):
    solver: str  # its row in a ranking
    options: Options


@dataclass(frozen=True, kw_only=True)
class BenchSolver:
    """One solver's part of the bench. Its C takes the number of one of its `setups`."""

    name: str
    files: Mapping[str, bytes]  # by their place in the project
    setups: Sequence[Setup]
    flash: int
    ram: int
    details: Json = field(default_factory=dict)
    includes: Sequence[str] = ()
    libraries: Sequence[str] = ()  # shared ones among `files`, which tie it to this host


def kilobytes(size: int) -> str:
    return f"{math.ceil(size / 1000):,} kB"
