"""What is kept of a closed-loop run."""

import dataclasses
from typing import Annotated

from pydantic import Field, SkipValidation

from wecbench.base.columns import Columns
from wecbench.base.plain import Tables
from wecbench.report.signals import Signals
from wecbench.solving.record import Record, Samples


class CountedPower(Columns):
    """Mean powers in W under the rule on the stroke, and the share of the time that it forfeits."""

    absorbed: float
    returned: float
    forfeited: float
    peak: float  # the largest share of a limit on the motion

    def net(self, efficiency: float = 1.0) -> float:
        return efficiency * self.absorbed - self.returned / efficiency


class RunFigures(Columns):
    """How a controller did over a whole run."""

    objective: float
    energy: float
    work: float
    mean_power: float | None = None
    violation: float
    overrun: float | None = None
    steady_power: float | None = None
    peak_force: float | None = None
    peak_stroke: float | None = None
    net_power: float | None = None
    fed_back: float | None = None
    peak_power: float | None = None
    counted_net_power: float | None = None


class DamperFigures(RunFigures):
    damping: float


class PiFigures(RunFigures):
    kp: float
    ki: float


class LoopRecord(Record):
    """`LoopResult` and `wecbench.realtime` say what the fields mean."""

    plant: str = "model"
    estimator: str = "none"
    forecast: str = "perfect"
    controller: str = "mpc"
    custom: dict[str, str] = Field(default_factory=dict)  # the name of each part that is a user's
    windows: int
    late: str = "apply"
    delay: float | None = None
    slowdown: float = 1.0
    drag: float = 0.0
    noise: list[float] = Field(default_factory=lambda: [0.0, 0.0])
    plant_device: Annotated[Tables | None, SkipValidation] = None
    qps: int = 1
    margin: float = 0.0
    is_lossless: bool = False
    update: float

    in_time: bool = False
    missed: int = 0
    failed: int = 0
    recovered: int = 0
    share: float | None = None
    passive: DamperFigures | None = None
    pi: PiFigures | None = None
    guarded_pi: PiFigures | None = None
    blocked_pi: PiFigures | None = None
    laws: dict[str, list[float]] | None = None  # the gains of each, if this run tuned them
    counted: CountedPower | None = None
    verdict: str = ""
    warm_up: float = 0.0
    steady_power: float | None = None
    peak_force: float | None = None
    peak_stroke: float | None = None
    overrun: float | None = None
    estimate_error: float | None = None
    solves: int = 0
    worst_over_update: float | None = None

    window_seconds: Samples = None
    window_objective: Samples = None
    wave_estimate: Samples = None
    wave_input: Samples = None

    @property
    def loop_settings(self) -> tuple[object, ...]:
        """Equal for runs that differ at most in solver, start and the plant's device."""
        parts = (self.plant, self.estimator, self.forecast, self.controller, *self.custom.items())
        lateness = (self.late, self.delay, self.slowdown)
        return (
            self.update,
            self.windows,
            parts,
            lateness,
            self.drag,
            self.qps,
            self.margin,
            self.is_lossless,
            *self.noise,
        )

    def label(self, name: str | None = None) -> str:
        if self.controller == "mpc":
            return super().label(name)
        return self.custom.get("controller", self.controller)

    def signals(self) -> Signals:
        return dataclasses.replace(
            super().signals(), wave_input=self.wave_input, wave_estimate=self.wave_estimate
        )
