"""A judged answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from statistics import median
from typing import Any

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.plain import Json
from wecbench.base.text import Rows, Tabular, number
from wecbench.problem import Problem, Trajectory
from wecbench.problem.coverage import sea_warnings
from wecbench.problem.trajectory import PowerFigures
from wecbench.report.signals import trajectory_figure
from wecbench.report.writing import draw
from wecbench.solving.formulation import Settings
from wecbench.solving.record import SIGNALS, Record, Seconds, net_note, result_rows

FIGURES = (
    "objective",
    "energy",
    "net_energy",
    "work",
    "mean_power",
    "violation",
    *PowerFigures._fields,
)
_QUADRATURE_ERROR = 0.2  # the share by which energy and work may differ without a warning
_LARGE_GAP = 0.05  # where the answer is the optimum, the certified gap is usually below this


def may_be_far_short(problem: Problem, status: str, gap: float | None) -> bool:
    """Whether a nonlinear problem's local optimum is far below its certified bound."""
    return problem.is_nonlinear and status == "local" and (gap or 0) > _LARGE_GAP


@dataclass(frozen=True, eq=False)
class Result(Tabular):
    """One formulation's answer to one problem. Every figure but the times is the judge's.

    Attributes:
        problem: What was solved.
        formulation: Its name.
        status: `optimal`, `local`, `inaccurate`, `infeasible`, `unsupported`, `timeout` or `error`.
        reason: Why the status is not `optimal`.
        objective: What the problem maximises, in J.
        energy: The trapezoid integral of the power, in J.
        net_energy: What is left after conversion losses, in J.
        work: What the device really does against the force, in J.
        mean_power: The work over the time, in W.
        bound: In J. No feasible control scores more.
        gap: `(bound - objective) / scale`.
        violation: The worst breach of a limit, as a share of it.
        scale: The size of the bound, in J.
        false_claims: How often the solver said "solved" and the judge did not.
        iterations: The solver's own count.
        build_seconds: The time to build the formulation.
        times: Of each timed solve, in s.
        control: The PTO force in N, with one column per PTO if there are several.
        hardware: What `times` were measured on, if the solver timed itself.
        net_power: The mean power after conversion losses, in W. In a loop, after the warm-up.
        fed_back: The energy fed back, as a share of that absorbed; likewise.
        peak_power: The most that one PTO absorbs over a step, in W.
    """

    problem: Problem
    formulation: str
    status: str
    reason: str = ""
    settings: Settings = field(default_factory=Settings)
    objective: float | None = None
    energy: float | None = None
    net_energy: float | None = None
    work: float | None = None
    mean_power: float | None = None
    bound: float | None = None
    gap: float | None = None
    violation: float | None = None
    scale: float | None = None
    false_claims: int = 0
    iterations: int | None = None
    build_seconds: float | None = None
    times: tuple[float, ...] = field(default=(), repr=False)
    control: Array | None = field(default=None, repr=False)
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    hardware: str | None = field(default=None, repr=False)
    net_power: float | None = None
    fed_back: float | None = None
    peak_power: float | None = None

    @property
    def solve_seconds(self) -> float | None:
        """The median of `times`."""
        return median(self.times) if self.times else None

    @cached_property
    def trajectory(self) -> Trajectory | None:
        """The control with the motion that it causes."""
        return None if self.control is None else Trajectory(self.problem, self.control)

    @property
    def net_note(self) -> str | None:
        """What is netted, where the objective ignores the losses.

        :meta private:
        """
        return net_note(self.problem.cost.efficiency, self.problem.cost.objective, self.net_power)

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the status does not show; empty when all is well."""
        seas = sea_warnings(self.problem.wave, self.problem.device)
        return [*self._gap_warnings, *self._energy_warnings, *seas]

    @property
    def _gap_warnings(self) -> list[str]:
        if not may_be_far_short(self.problem, self.status, self.gap):
            return []
        return [
            f"Even after more starts, this local optimum is {self.gap:.0%} below the certified "
            f"bound of {number(self.bound)} J. A better control may exist, or the bound may be "
            "loose. Another formulation may find it."
        ]

    @property
    def _energy_warnings(self) -> list[str]:
        if self.work is None or self.energy is None:
            return []
        is_work = self.problem.stages.is_work
        noise = 1e-3 * (self.scale or 0)
        work = f"{number(self.work)} J"
        energy = f"{number(self.energy)} J"
        remedy = 'set cost.objective = "work" to maximise what is really absorbed'
        if self.work < -noise and is_work:
            return [
                f"The controller consumes power: the work done is {work}, even with the "
                f"{self.problem.cost.objective} objective. Limits or prices that take force to "
                "keep can cause this."
            ]
        if self.work < -noise:
            return [
                f"The controller consumes power: the work done is {work}, while the trapezoid "
                f"energy reads {energy}; {remedy}."
            ]
        larger = max(abs(self.work), abs(self.energy))
        if not is_work and abs(self.energy - self.work) > max(_QUADRATURE_ERROR * larger, noise):
            return [
                f"The trapezoid energy reads {energy}, but the work done is {work}; {remedy}, or "
                "shorten the time step."
            ]
        return []

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        return result_rows([self.to_record(signals=False)])

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """The force and the motion over time, as a Matplotlib figure.

        Args:
            path: A `.png`, `.svg` or `.pdf` file to save it in as well.
        """
        return plot_results([self], path)

    def to_dict(self, signals: bool = True) -> Json:
        """Plain data for JSON.

        Args:
            signals: Whether to include the control and the motion, and in a closed loop each
                window's figures.
        """
        return self.to_record(signals).to_json()

    def to_record(self, signals: bool = True) -> Record:
        """:meta private:"""
        problem = self.problem
        record = Record(
            problem=problem.name,
            formulation=self.formulation,
            status=self.status,
            reason=self.reason,
            **{name: getattr(self, name) for name in FIGURES},
            bound=self.bound,
            gap=self.gap,
            scale=self.scale,
            false_claims=self.false_claims,
            iterations=self.iterations,
            seconds=Seconds(
                build=self.build_seconds,
                solve=self.solve_seconds,
                best=min(self.times, default=None),
                worst=max(self.times, default=None),
            ),
            warnings=self.warnings,
            mode="open",
            accuracy=self.settings.accuracy,
            options=dict(self.settings.options),
            details=dict(self.details),
            steps=problem.steps,
            horizon=float(problem.times[-2] - problem.times[0]),
        )
        if self.hardware:
            record = record.replace(hardware=self.hardware)
        if not signals:
            return record
        if self.trajectory is None:
            return record.replace(**dict.fromkeys(SIGNALS))
        return record.replace(**{name: getattr(self.trajectory, name).tolist() for name in SIGNALS})


def plot_results(results: Sequence[Result], path: str | PathLike[str] | None) -> Any:
    runs = {
        result.formulation: result.to_record().replace(spec=result.problem.to_tables()).signals()
        for result in results
        if result.control is not None
    }
    if not runs:
        raise InputError(f"there is no control to plot: {results[0].reason}")
    return draw(trajectory_figure(runs, results[0].problem.name), path)
