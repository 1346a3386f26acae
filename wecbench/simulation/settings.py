"""A closed-loop run as it is asked for. This module imports no numerical library."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wecbench.base.errors import require_count, require_positive
from wecbench.base.options import flags_of, option, require_size
from wecbench.controller.options import ControllerOptions
from wecbench.plant.options import PlantOptions

if TYPE_CHECKING:
    from wecbench.base.portable import Portable

WINDOWS = 100
PARTS = ("plant", "estimator", "forecast", "controller")  # each may be a user's
USUAL_UPDATE = "(default: a tenth of the wave period, in whole steps)"


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    update: float | None = option(None, f"seconds between solves {USUAL_UPDATE}", "TC", float)
    windows: int = option(
        WINDOWS,
        f"number of updates (default {WINDOWS}, and any for learning; in design, 10)",
        "K",
        int,
    )
    warm_up: float | None = option(
        None, "left out of the mean power (default: 5 periods)", "S", float
    )
    # The studies set these two.
    baselines: bool = True  # whether the whole-run optimum and the simple laws are run too
    counted: float | None = None  # the time after the warm-up that counts, if not all of it

    def __post_init__(self) -> None:
        from wecbench.problem.tables import MAX_STEPS  # `--help` should not wait for NumPy

        if self.update is not None:
            require_positive("update (Tc)", self.update)
        require_count("windows", self.windows, MAX_STEPS)
        require_size("warm-up", self.warm_up or 0)


@dataclass(frozen=True, kw_only=True)
class Loop(ControllerOptions, PlantOptions, RunOptions):
    """The options of a run, of its plant and of its controller."""

    def __post_init__(self) -> None:
        for options in (RunOptions, PlantOptions, ControllerOptions):
            options.__post_init__(self)

    def replace(self, **changes: Any) -> "Loop":
        return dataclasses.replace(self, **changes)

    def with_controller(self, options: ControllerOptions) -> "Loop":
        """Return the same run on the same plant, under another controller."""
        fields = dataclasses.fields(ControllerOptions)
        return self.replace(**{field.name: getattr(options, field.name) for field in fields})

    @property
    def user_parts(self) -> dict[str, "Portable"]:
        return {kind: getattr(self, kind) for kind in PARTS if callable(getattr(self, kind))}


LOOP_FLAGS = flags_of(Loop)
