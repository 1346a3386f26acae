"""What a closed-loop run achieved, and how late it was."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import Rows, duration, number
from wecbench.control.settings import Loop
from wecbench.problem import Trajectory
from wecbench.solving.result import Record, Result

NOTABLE_OVERRUN = 1e-3


def steady_power(path: Trajectory, warm_up: int) -> float:
    """From step `warm_up` to the closing control, which is not applied."""
    return float(path.stage_work[warm_up:-1].mean() / path.problem.stages.dt[0]) + 0.0


def run_figures(path: Trajectory, warm_up: int) -> dict[str, float]:
    names = ("objective", "energy", "work", "mean_power", "violation", "overrun")
    return {name: getattr(path, name) for name in names} | {
        "steady_power": steady_power(path, warm_up),
        "peak_force": float(np.abs(path.forces).max()),
        "peak_stroke": float(np.abs(path.positions).max()),
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class LoopResult(Result):
    """A closed-loop run, scored as one trajectory.

    Its `status` is the first failed window's, its `gap` the worst window's, and its `bound` the
    optimum of a controller that knows the whole run.

    Attributes:
        update: Tc, in s.
        failed: The windows with no passing answer.
        recovered: The windows whose limits on the motion had to be widened.
        warm_up: The time that `steady_power` leaves out, in s.
        passive: The best damper's `damping` in N s/m, and its figures.
        pi: The best PI law's `kp` in N s/m and `ki` in N/m, and its figures.
        wave_estimate: With an estimator, its wave input for each step.
    """

    loop: Loop
    update: float
    failed: int = 0
    recovered: int = 0
    warm_up: float = 0.0
    passive: dict[str, float] | None = None
    pi: dict[str, float] | None = None
    wave_estimate: Array | None = field(default=None, repr=False)
    starts: tuple[int, ...] = field(default=(), repr=False)  # the step of each solve
    states: Array | None = field(default=None, repr=False)
    run: Any = field(default=None, repr=False)  # the whole run as one problem

    @cached_property
    def trajectory(self) -> Trajectory | None:
        """The whole run's forces and motion."""
        return None if self.control is None else Trajectory(self.run, self.control, self.states)

    @property
    def _warm_up_steps(self) -> int:
        return round(self.warm_up / self.run.stages.dt[0])

    def _figure(self, name: str) -> float | None:
        return run_figures(self.trajectory, self._warm_up_steps)[name] if self.trajectory else None

    @property
    def steady_power(self) -> float | None:
        """The mean power after the warm-up, in W."""
        return self._figure("steady_power")

    @property
    def peak_force(self) -> float | None:
        """In N."""
        return self._figure("peak_force")

    @property
    def peak_stroke(self) -> float | None:
        """In m."""
        return self._figure("peak_stroke")

    @property
    def overrun(self) -> float | None:
        """The worst breach of the stroke limit, as a share of it."""
        return self._figure("overrun")

    @property
    def estimate_error(self) -> float | None:
        """The RMS error of `wave_estimate` after the warm-up, as a share of the true RMS."""
        if self.wave_estimate is None or self.wave_estimate.shape != self.run.wave_inputs.shape:
            return None
        true, found = (
            each[self._warm_up_steps :] for each in (self.run.wave_inputs, self.wave_estimate)
        )
        return float(np.linalg.norm(found - true) / np.linalg.norm(true)) if true.any() else None

    @property
    def seconds(self) -> tuple[float, ...]:
        """The measured latency of each window, in s."""
        return self.times

    @property
    def missed(self) -> int:
        """The windows that took longer than Tc, with any `delay` or `slowdown`."""
        return sum(self.loop.latency(seconds) > self.update for seconds in self.times)

    @property
    def in_time(self) -> bool:
        """Whether every window was solved, and the worst within Tc."""
        return bool(self.times) and not self.missed and not self.failed

    @property
    def _overruns(self) -> list[str]:
        breaches = (
            {}
            if self.trajectory is None
            else self.trajectory.breaches | {"stroke": self.trajectory.overrun}
        )
        return [
            f"the {name} limit was overrun by {share:.{int(share < 0.1)}%}"
            for name, share in breaches.items()
            if share > NOTABLE_OVERRUN
        ]

    @property
    def _consumes(self) -> bool:
        return (self.work or 0) < -1e-3 * (self.scale or 0)

    @property
    def verdict(self) -> str:
        """Whether it ran in real time, and whether it broke a limit or consumed power."""
        faults = ", and ".join(self._overruns + ["the run consumed power"] * self._consumes)
        timing = "real time" if self.in_time else "not real time"
        return f"{timing}, {'but' if self.in_time else 'and'} {faults}" if faults else timing

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the status does not show; empty when all is well."""
        return [*super().warnings, *(f"{each.capitalize()}." for each in self._overruns)]

    @property
    def share(self) -> float | None:
        """The objective as a share of `bound`, where that is a gain."""
        if self.objective is None or self.bound is None or self.bound <= 0:
            return None
        return self.objective / self.bound

    @property
    def window_objective(self) -> Array | None:
        """Each window's part of the objective, in J. The closing control counts to the last."""
        path = self.trajectory
        return None if path is None else np.add.reduceat(path.stage_objective, self.starts)

    def rows(self) -> Rows:
        """The table's text, with the header first."""
        header = [
            "controller",
            "verdict",
            "mean power (W)",
            "peak force (N)",
            "peak stroke (m)",
            "worst latency",
        ]
        names = ("steady_power", "peak_force", "peak_stroke")
        own = self.loop.controller
        label = f"MPC with {self.formulation}" if own == "mpc" else str(getattr(own, "name", own))
        rows = [
            [
                label,
                self.verdict,
                *(number(getattr(self, each)) for each in names),
                duration(max(self.times, default=None)),
            ]
        ]
        for label, law in (("best PI law", self.pi), ("best damper", self.passive)):
            rows += [[label, "", *(number(law[each]) for each in names), ""]] if law else []
        return [header, *rows]

    def to_dict(self, signals: bool = True) -> Record:
        """Plain data for JSON.

        Args:
            signals: Whether to include the control, the motion and each window's figures.
        """
        names = (
            "update",
            "in_time",
            "missed",
            "failed",
            "recovered",
            "share",
            "passive",
            "pi",
            "verdict",
        )
        more = ("warm_up", "steady_power", "peak_force", "peak_stroke", "overrun", "estimate_error")
        record = super().to_dict(signals) | self.loop.described()
        record |= {name: getattr(self, name) for name in (*names, *more)} | {
            "solves": len(self.times)
        }
        record["seconds"]["p99"] = float(np.percentile(self.times, 99)) if self.times else None
        record["worst_over_update"] = (
            self.loop.latency(max(self.times)) / self.update if self.times else None
        )
        if signals:
            parts = self.window_objective
            record["window_seconds"] = list(self.times)
            record["window_objective"] = None if parts is None else parts.tolist()
            if self.wave_estimate is not None:
                record["wave_estimate"] = np.squeeze(self.wave_estimate).tolist()
                record["wave_input"] = np.squeeze(self.run.wave_inputs).tolist()
        return record
