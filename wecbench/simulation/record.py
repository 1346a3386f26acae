"""What is kept of a closed-loop run."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, SkipValidation, create_model

from wecbench.base.columns import Columns
from wecbench.base.options import flags_of
from wecbench.base.plain import Json, Tables
from wecbench.controller.laws import TITLES
from wecbench.plant.options import PlantOptions
from wecbench.report.signals import Signals
from wecbench.simulation.loads import Loads
from wecbench.simulation.settings import LOOP_FLAGS, Loop
from wecbench.solving.record import Record, Samples


class CountedPower(Columns):
    """Mean powers in W under the rule on the stroke, and the share of the time that it forfeits."""

    absorbed: float
    returned: float
    forfeited: float
    peak: float  # the largest share of a limit on the motion
    lost: float = 0.0  # what was absorbed and did not count
    overruns: int = 0  # the separate stretches in which nothing counted

    def net(self, efficiency: float = 1.0) -> float:
        return efficiency * self.absorbed - self.returned / efficiency

    def net_without_rule(self, efficiency: float) -> float:
        return self.net(efficiency) + efficiency * self.lost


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


# The options that a record holds just as they were given. Each is a column.
OPTION_COLUMNS = tuple(
    name for name in LOOP_FLAGS if name not in ("update", "warm_up", "cold", "plant_device")
)


def option_columns(loop: Loop) -> Json:
    values = {name: getattr(loop, name) for name in OPTION_COLUMNS}
    return values | dict.fromkeys(loop.user_parts, "custom") | {"noise": list(loop.noise)}


if TYPE_CHECKING:
    _WithOptions = Record
else:  # a record from before an option existed has that option's default
    _WithOptions = create_model(
        "_WithOptions",
        __base__=Record,
        **{name: (Any, default) for name, default in option_columns(Loop()).items()},
    )


class LoopRecord(_WithOptions):
    """`LoopResult` and `wecbench.realtime` say what the fields mean.

    Every option has a column. Those that the reports read are declared here, for their types.
    """

    plant: str = "model"
    drag: float = 0.0
    estimator: str = "none"
    noise: Any = Field(default_factory=lambda: [0.0, 0.0])
    margin: float = 0.0
    reserve: float = 0.0
    forecast: str = "perfect"
    controller: str = "mpc"
    custom: dict[str, str] = Field(default_factory=dict)  # the name of each part that is a user's
    windows: int
    late: str = "apply"
    delay: float | None = None
    slowdown: float = 1.0
    plant_device: Annotated[Tables | None, SkipValidation] = None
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
    laws: dict[str, list[float]] | None = None  # the gains or weights of each that this run tuned
    counted: CountedPower | None = None
    loads: Loads | None = None  # of a site's run
    applied_cap: float | None = None
    modes: dict[str, float] = Field(default_factory=dict)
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
        options = [str(getattr(self, name)) for name in OPTION_COLUMNS]
        return (self.update, self.is_lossless, *self.custom.items(), *options)

    @property
    def plant_description(self) -> str:
        """The plant, with each of its options that is not the default."""
        usual = PlantOptions()
        names = [
            name for name in flags_of(PlantOptions) if name in OPTION_COLUMNS and name != "plant"
        ]
        changed = [name for name in names if getattr(self, name) != getattr(usual, name)]
        parts = [f"{name.replace('_', ' ')} {getattr(self, name)}" for name in changed]
        if self.plant_device:
            parts.append("another device than the model's")
        return ", ".join([self.custom.get("plant", self.plant), *parts])

    def label(self, name: str | None = None) -> str:
        if self.controller == "mpc":
            return super().label(name)
        return self.custom.get("controller", TITLES.get(self.controller, self.controller))

    def signals(self) -> Signals:
        return dataclasses.replace(
            super().signals(), wave_input=self.wave_input, wave_estimate=self.wave_estimate
        )
