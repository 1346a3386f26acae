"""What a closed-loop run achieved, and how late it was."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.control.schedule import Loop
from wecbench.problem import Trajectory
from wecbench.solving.result import Record, Result


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopResult(Result):
    """A run scored as one trajectory. `bound` is the optimum that knows the whole run.

    The status is the first failed window's, and `gap` is the worst window's.
    """

    loop: Loop
    update: float
    failed: int = 0
    recovered: int = 0
    passive: dict[str, float] | None = None  # the best damper's figures
    states: Array | None = field(default=None, repr=False)
    run: Any = field(default=None, repr=False)  # the whole run as one problem

    @cached_property
    def trajectory(self) -> Trajectory | None:
        return None if self.control is None else Trajectory(self.run, self.control, self.states)

    @property
    def seconds(self) -> tuple[float, ...]:
        """The latency of each window."""
        return self.times

    @property
    def missed(self) -> int:
        return sum(seconds > self.update for seconds in self.times)

    @property
    def in_time(self) -> bool:
        """The verdict: every window was solved, and the worst within Tc."""
        return bool(self.times) and not self.missed and not self.failed

    @property
    def share(self) -> float | None:
        """The objective as a share of `bound`, where that is a gain."""
        if self.objective is None or self.bound is None or self.bound <= 0:
            return None
        return self.objective / self.bound

    @property
    def window_objective(self) -> Array | None:
        """Each window's part of the objective. The closing control counts to the last."""
        if self.trajectory is None:
            return None
        stages = self.trajectory.stage_objective
        return np.add.reduceat(
            stages, np.arange(0, len(stages) - 1, len(stages[1:]) // len(self.times))
        )

    def to_dict(self, signals: bool = True) -> Record:
        record = super().to_dict(signals) | self.loop.fields(self.problem)
        for name in ("in_time", "missed", "failed", "recovered", "share", "passive"):
            record[name] = getattr(self, name)
        record["seconds"]["p99"] = float(np.percentile(self.times, 99)) if self.times else None
        record["worst_over_update"] = max(self.times) / self.update if self.times else None
        if signals:
            parts = self.window_objective
            record["window_seconds"] = list(self.times)
            record["window_objective"] = None if parts is None else parts.tolist()
        return record
