"""Judged answers, and when they agree."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from statistics import median
from typing import Any

from wecbench.base.arrays import Array
from wecbench.base.status import PASSING
from wecbench.problem import Problem, Trajectory
from wecbench.solving.formulation import Settings

Record = dict[str, Any]  # a result as plain data; docs/sweeps.md lists its fields

SIGNALS = ("time", "control", "position", "velocity", "excess", "wave")
_LOOP_SLACK = 10  # a closed loop hands each window's small error on to the next


@dataclass(frozen=True, eq=False)
class Result:
    """One formulation's answer to one problem. Every figure but the times is the judge's."""

    problem: Problem
    formulation: str
    status: str
    reason: str = ""
    settings: Settings = field(default_factory=Settings)
    objective: float | None = None
    energy: float | None = None
    net_energy: float | None = None
    bound: float | None = None
    gap: float | None = None
    violation: float | None = None
    scale: float | None = None  # what `gap` is relative to
    false_claims: int = 0  # times that the solver said "solved" and the judge did not
    iterations: int | None = None
    build_seconds: float | None = None
    times: tuple[float, ...] = field(default=(), repr=False)  # of each timed solve
    control: Array | None = field(default=None, repr=False)

    @property
    def solve_seconds(self) -> float | None:
        return median(self.times) if self.times else None

    @cached_property
    def trajectory(self) -> Trajectory | None:
        return None if self.control is None else Trajectory(self.problem, self.control)

    def to_dict(self, signals: bool = True) -> Record:
        """Plain data for JSON; with `signals`, the control and the motion too."""
        problem, times = self.problem, self.times
        figures = ("objective", "energy", "net_energy", "bound", "gap", "violation", "scale")
        record = {
            "problem": problem.name,
            "formulation": self.formulation,
            "status": self.status,
            "reason": self.reason,
            **{name: getattr(self, name) for name in (*figures, "false_claims", "iterations")},
            "seconds": {
                "build": self.build_seconds,
                "solve": self.solve_seconds,
                "best": min(times, default=None),
                "worst": max(times, default=None),
            },
            "mode": "open",
            "accuracy": self.settings.accuracy,
            "options": dict(self.settings.options),
            "steps": problem.steps,
            "horizon": float(problem.times[-2] - problem.times[0]),
        }
        if signals:
            path = self.trajectory
            record |= {name: path and getattr(path, name).tolist() for name in SIGNALS}
        return record


def agree(records: Iterable[Mapping[str, Any]]) -> bool:
    """Whether the answers to one problem agree. A formulation that declines it has no say."""
    answers = [record for record in records if record["status"] != "unsupported"]
    if not all(record["status"] in PASSING for record in answers):
        return all(record["status"] == "infeasible" for record in answers)
    # Each answer stands for the objectives within its own accuracy; these must overlap.
    lowest, highest = -float("inf"), float("inf")
    for record in answers:
        slack = record["accuracy"] * record["scale"]
        slack *= 1 if record["mode"] == "open" else _LOOP_SLACK
        lowest = max(lowest, record["objective"] - slack)
        highest = min(highest, record["objective"] + slack)
    return lowest <= highest
