"""What a formulation is. See docs/adding-a-solver.md."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, Unsupported
from wecbench.base.plain import Json, Options
from wecbench.base.status import ACCURACY
from wecbench.problem import Problem
from wecbench.qp.varying import VaryingQP
from wecbench.solving.work import WorkMeter

if TYPE_CHECKING:
    from wecbench.deploy.request import BenchSolver, Request, SolverInC, Surroundings
    from wecbench.deploy.rivals import Bench


@dataclass(frozen=True)
class Settings:
    """What a formulation is built with.

    Attributes:
        accuracy: The share by which the judge lets a bound be broken, or the optimum be missed.
        options: The user's options, under the library's own names.
    """

    accuracy: float = ACCURACY
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.accuracy, float | int) or not 1e-10 <= self.accuracy <= 0.1:
            raise InputError(f"accuracy must be from 1e-10 to 0.1 (got {self.accuracy!r})")
        try:
            json.dumps(dict(self.options), allow_nan=False)  # they are stored with each record
        except (TypeError, ValueError):
            raise InputError("solver options must be finite numbers, text or true/false") from None


class _AnswerFields(NamedTuple):
    control: Array | None
    solved: bool
    message: str
    iterations: int | None
    memory: Any


class Answer(_AnswerFields):
    """What `Formulation.solve` returns. Only the control counts for the verdict.

    Attributes:
        control: In N, in the shape `problem.control_shape`; None if there is none.
        solved: Whether the solver itself says so.
        message: The solver's own status.
        iterations: Its own count.
        memory: Anything, such as multipliers. The next warm `Start` hands it back.
        seconds: The time that the solver measured itself, as on a board. It then counts in place
            of the time that `solve` took.
        hardware: What those seconds were measured on.
    """

    # These two are not among the five that an answer unpacks to.
    seconds: float | None = None
    hardware: str | None = None

    def __new__(
        cls,
        control: Array | None,
        solved: bool = True,
        message: str = "",
        iterations: int | None = None,
        memory: Any = None,
        *,
        seconds: float | None = None,
        hardware: str | None = None,
    ) -> Self:
        answer = tuple.__new__(cls, (control, solved, message, iterations, memory))
        if seconds is not None or hardware is not None:
            if seconds is None or not 0 < seconds < inf or not hardware:
                raise ValueError("an answer's own time needs seconds above 0, and hardware")
            answer.seconds = float(seconds)
            answer.hardware = str(hardware)
        return answer

    def _replace(self, /, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)


class Start(NamedTuple):
    """A warm start, from a solution that is `shift` steps old.

    Attributes:
        control: A guess in N, already moved by `shift` steps.
        shift: The steps since that solution.
        memory: That solution's `Answer.memory`, not yet moved; None if it had none.
    """

    control: Array
    shift: int = 0
    memory: Any = None


class VaryingSolver(ABC):
    """Solves the QPs into which a problem with losses, limits on the power or drag is turned.

    Args:
        qp: An example. Every later one has its sizes, its pattern and its kinds of bands.
        settings: The accuracy, and the user's options.
    """

    _work_meter: WorkMeter | None = None  # of a solver that can stop at a cap

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        self.settings = settings

    def details(self) -> Json:
        """What a record should say of this build besides the options."""
        return {}

    @abstractmethod
    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        """Find the QP's scaled forces, with one row per step, as the answer's `control`.

        Args:
            qp: The one to solve.
            start: A warm start, with the plan's scaled forces.
        """


class Formulation(ABC):
    """Built once for a problem's structure, then solved for new data.

    The data are the initial state, the pinned control, the wave, `eta`, `rho` and `delta`.
    Model, compile and JIT in `__init__`; raise `Unsupported` there to decline a problem.

    Args:
        problem: The problem whose structure every later one shares.
        settings: The accuracy, and the user's options.

    Attributes:
        libraries: The distributions whose versions go into each record.
        handles_nonconvex: If False, non-convex problems are declined for you.
        handles_several_forces: If False, problems with several PTOs are declined for you.
        handles_power_cost: If False, a `cost.power` other than 2 is declined for you.
        varying_solver: A `VaryingSolver`. With it, a problem with losses, limits on the power or
            drag is solved as a sequence of QPs, and the formulation itself is not built.
        handles_nonlinear: If True, the formulation states such a problem itself. With neither,
            it is declined for you.
        is_tuned: If False, reports mark its times as untuned.
        iteration_limit: The option that caps its iterations, which `design` varies.
        also_ranked: Options that `rank` shows in rows of their own, however slow they are.
    """

    libraries: ClassVar[tuple[str, ...]] = ()
    handles_nonconvex: ClassVar[bool] = False
    handles_several_forces: ClassVar[bool] = False
    handles_power_cost: ClassVar[bool] = True
    varying_solver: ClassVar[type[VaryingSolver] | None] = None
    handles_nonlinear: ClassVar[bool] = False
    has_c: ClassVar[bool] = False  # whether `codegen` can put it into the bench
    is_tuned: ClassVar[bool] = True
    iteration_limit: ClassVar[str | None] = None
    also_ranked: ClassVar[tuple[Options, ...]] = ()
    _work_meter: WorkMeter | None = None  # of a solver that can stop at a cap

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        """Sets of options for `rank` to try on its tuning windows.

        Args:
            problem: The problem that they may suit.
        """
        return [{}]

    def details(self) -> Json:
        """What a record should say of this build besides the options, such as a library's file."""
        return {}

    @classmethod
    def in_c(cls, bench: "Bench") -> "BenchSolver":
        """Its part of the bench in C.

        :meta private:
        """
        raise Unsupported("it has no form in C")

    @classmethod
    def controller_in_c(cls, request: "Request", surroundings: "Surroundings") -> "SolverInC":
        """Its part of the controller in C.

        :meta private:
        """
        raise Unsupported("it cannot be a controller's solver in C")

    @classmethod  # noqa: B027
    def install(cls) -> None:
        """One-off work that no problem affects, such as compiling. It is not timed."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.settings = settings

    @abstractmethod
    def solve(self, problem: Problem, start: Start | None) -> Answer:
        """Find the control. This is what is timed.

        Args:
            problem: It has the structure of the one that the formulation was built for.
            start: A warm start. Without one, reuse nothing from earlier solves.
        """
