"""What a closed-loop run achieved, and how late it was."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import Rows, duration, number
from wecbench.controller.laws import LAWS, TITLES
from wecbench.problem import Trajectory
from wecbench.simulation import stroke_rule
from wecbench.simulation.record import (
    CountedPower,
    DamperFigures,
    LoopRecord,
    PiFigures,
    RunFigures,
    option_columns,
)
from wecbench.simulation.settings import Loop
from wecbench.solving.result import Result

NOTABLE_OVERRUN = 1e-3
# These hold for the commands. A plant of the user's may make other forces of those.
_KEPT_BY_THE_DRIVE = ("pin", "command")

_OFTEN_CAPPED = 0.02


def counted_power(path: Trajectory, steps: slice) -> CountedPower:
    powers = stroke_rule.counted(path.problem, path.forces, path.states, steps)
    return CountedPower.from_json({name: value.item() for name, value in powers._asdict().items()})


def run_figures(path: Trajectory, steps: slice) -> RunFigures:
    """Mean powers are over those `steps`."""
    return RunFigures(
        objective=path.objective,
        energy=path.energy,
        work=path.work,
        mean_power=path.mean_power,
        violation=path.violation,
        overrun=path.overrun,
        steady_power=float(path.stage_work[steps].mean() / path.problem.stages.dt[0]) + 0.0,
        counted_net_power=counted_power(path, steps).net(path.problem.cost.efficiency),
        peak_force=float(np.abs(path.forces).max()),
        peak_stroke=float(np.abs(path.positions).max()),
        **path.power_figures(steps)._asdict(),
    )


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
        guarded_pi: Likewise, of the best PI law with a guard on the stroke.
        blocked_pi: Likewise, of the best one that also feeds no power back.
        modes: The share of the run in which the MPC had each status, such as `learning`.
        applied_cap: The instructions that one call was held to, if any.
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
    guarded_pi: dict[str, float] | None = None
    blocked_pi: dict[str, float] | None = None
    counted_steps: Any = field(default=None, repr=False)  # a slice
    laws: Mapping[str, Sequence[float]] = field(default_factory=dict, repr=False)
    impossible: tuple[str, ...] = field(default=(), repr=False)  # a warning on too much power
    modes: Mapping[str, float] = field(default_factory=dict)
    applied_cap: float | None = None

    @cached_property
    def trajectory(self) -> Trajectory | None:
        """The whole run's forces and motion."""
        return None if self.control is None else Trajectory(self.run, self.control, self.states)

    @cached_property
    def _figures(self) -> RunFigures | None:
        path = self.trajectory
        return None if path is None else run_figures(path, self.counted_steps)

    def _figure(self, name: str) -> float | None:
        return getattr(self._figures, name, None)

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
        true = self.run.wave_inputs[self.counted_steps.start :]
        error = self.wave_estimate[self.counted_steps.start :] - true
        return float(np.linalg.norm(error) / np.linalg.norm(true)) if true.any() else None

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
        if self.trajectory is None:
            return []
        breaches = self.trajectory.breaches | {"stroke": self.trajectory.overrun}
        return [
            f"the {name} limit was overrun by {number(share, '.1%' if share < 0.1 else '.0%')}"
            for name, share in breaches.items()
            if share > NOTABLE_OVERRUN and name not in _KEPT_BY_THE_DRIVE
        ]

    @property
    def _consumes(self) -> bool:
        return (self.work or 0) < -1e-3 * (self.scale or 0)

    @property
    def verdict(self) -> str:
        """Whether it ran in real time, and whether it broke a limit or consumed power."""
        faults = self._overruns
        if self._consumes:
            faults.append("the run consumed power")
        if self.impossible:
            faults.append("a power is more than the sea can give")
        timing = "real time" if self.in_time else "not real time"
        if faults:
            timing += f", {'but' if self.in_time else 'and'} {', and '.join(faults)}"
        return f"{timing}; {self.net_note}" if self.net_note else timing

    @property
    def warnings(self) -> list[str]:
        """Sentences on what the status does not show; empty when all is well."""
        overruns = [f"{overrun.capitalize()}." for overrun in self._overruns]
        return [*self.impossible, *super().warnings, *overruns, *self._on_safe_law]

    @property
    def _on_safe_law(self) -> list[str]:
        """Warnings that some of the power is a damper's, and not the MPC's."""
        sentences = []
        learning = self.modes.get("learning", 0.0) * self.loop.windows * self.update
        if learning > self.warm_up + self.update:
            sentences.append(
                f"A damper acted for {duration(learning)} while the predictor learnt the sea, and "
                "some of that time counts. Give more windows, and a longer warm-up."
            )
        if self.modes.get("capped", 0.0) > _OFTEN_CAPPED:
            sentences.append(
                f"For {self.modes['capped']:.0%} of the run, the solver stopped at the cap of "
                f"{self.applied_cap:,.0f} instructions, and a safe plan stood in for the optimum."
            )
        if "survival" in self.modes:
            sentences.append(
                f"The sea was beyond what the limits allow, so for {self.modes['survival']:.0%} of "
                "the run a damper acted in place of the MPC."
            )
        return sentences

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

    @property
    def _baselines(self) -> dict[str, dict[str, float]]:
        laws = {name: getattr(self, "passive" if name == "damper" else name) for name in LAWS[::-1]}
        return {name: figures for name, figures in laws.items() if figures}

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
        names = ["steady_power", "peak_force", "peak_stroke"]
        if self.problem.cost.efficiency < 1:
            header.insert(2, "net power (W)")
            names.insert(0, "net_power")
        controller = self.loop.controller
        label = str(getattr(controller, "name", controller))
        if controller == "mpc":
            label = f"MPC with {self.formulation}"
        figures = [number(getattr(self, name)) for name in names]
        rows = [header, [label, self.verdict, *figures, duration(max(self.times, default=None))]]
        for title, law in self._baselines.items():
            rows.append([f"best {TITLES[title]}", "", *(number(law[name]) for name in names), ""])
        return rows

    def to_record(self, signals: bool = True) -> LoopRecord:
        """:meta private:"""
        loop = self.loop
        path = self.trajectory
        single = super().to_record(signals)
        columns = {name: getattr(single, name) for name in single.model_fields_set}
        p99 = float(np.percentile(self.times, 99)) if self.times else None
        columns["seconds"] = single.seconds.replace(p99=p99)
        columns["mode"] = "cold" if loop.cold else "warm"
        for name in LAWS[1:]:
            columns[name] = getattr(self, name) and PiFigures.from_json(getattr(self, name))
        if self.laws:
            columns["laws"] = {name: list(law) for name, law in self.laws.items()}
        record = LoopRecord(
            **columns,
            **option_columns(loop),
            custom={kind: part.name for kind, part in loop.user_parts.items()},
            plant_device=None if loop.plant_device is None else loop.plant_device.given(),
            update=self.update,
            in_time=self.in_time,
            missed=self.missed,
            failed=self.failed,
            recovered=self.recovered,
            share=self.share,
            passive=None if self.passive is None else DamperFigures.from_json(self.passive),
            counted=None if path is None else counted_power(path, self.counted_steps),
            is_lossless=loop.is_lossless,
            modes=dict(self.modes),
            applied_cap=self.applied_cap,
            verdict=self.verdict,
            warm_up=self.warm_up,
            steady_power=self.steady_power,
            peak_force=self.peak_force,
            peak_stroke=self.peak_stroke,
            overrun=self.overrun,
            estimate_error=self.estimate_error,
            solves=len(self.times),
            worst_over_update=loop.latency(max(self.times)) / self.update if self.times else None,
        )
        return self._with_signals(record) if signals else record

    def _with_signals(self, record: LoopRecord) -> LoopRecord:
        objectives = self.window_objective
        record = record.replace(
            window_seconds=list(self.times),
            window_objective=None if objectives is None else objectives.tolist(),
        )
        if self.wave_estimate is None:
            return record
        return record.replace(
            wave_estimate=np.squeeze(self.wave_estimate).tolist(),
            wave_input=np.squeeze(self.run.wave_inputs).tolist(),
        )
