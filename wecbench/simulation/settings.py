"""A closed-loop run as it is asked for."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.errors import InputError, require_count, require_positive, unknown
from wecbench.base.portable import Portable, named
from wecbench.problem import Device
from wecbench.problem.tables import MAX_STEPS

WINDOWS = 100
MAX_QPS = 1000
LATE = ("apply", "hold", "predict")
# The built-in parts. The first of each is the default.
PARTS = {
    "plant": ("model", "cummins"),
    "estimator": ("none", "kalman"),
    "forecast": ("perfect", "autoregressive"),
    "controller": ("mpc", "pi", "damper", "guarded_pi", "blocked_pi"),
}
Part = Any  # a built-in name, `module:Name`, or a class


@dataclass(frozen=True, kw_only=True)
class Loop:
    """`wecbench.realtime` describes the fields. `device` is the plant's, if it has another.

    Without `baselines`, the whole-run optimum, the damper and the PI law are left out.
    """

    update: float | None = None
    windows: int = WINDOWS
    cold: bool = False
    forecast: Part = None
    plant: Part = None
    device: Device | None = None
    baselines: bool = True
    estimator: Part = None
    controller: Part = None
    noise: Any = (0.0, 0.0)
    late: str | None = None
    delay: float | None = None
    slowdown: float = 1.0
    drag: float = 0.0
    warm_up: float | None = None
    qps: int = 1
    margin: float = 0.0
    # The studies set these three.
    counted: float | None = None  # the time after the warm-up that counts, if not all of it
    is_lossless: bool = False  # whether the MPC ignores the generator and the drag
    gains: tuple[float, ...] | None = None  # of a law that is tuned already

    def __post_init__(self) -> None:
        if self.update is not None:
            require_positive("update (Tc)", self.update)
        require_count("windows", self.windows, MAX_STEPS)
        require_count("qps", self.qps, MAX_QPS)
        require_positive("slowdown", self.slowdown)
        if not isinstance(self.cold, bool):
            raise InputError(f"cold must be true or false (got {self.cold!r})")
        for name in ("delay", "drag", "warm_up", "margin"):
            _require_size(name.replace("_", "-"), getattr(self, name) or 0)
        if self.margin > 0.5:
            raise InputError(f"margin is a share of the limit, up to 0.5 (got {self.margin:g})")
        for kind, built_in in PARTS.items():
            default = built_in[0]
            if kind == "forecast" and self.estimator != "none":
                default = "autoregressive"
            object.__setattr__(self, kind, _part(kind, getattr(self, kind) or default))
        object.__setattr__(self, "noise", _noise(self.noise))
        is_delayed = self.delay is not None or self.slowdown != 1
        late = str(self.late or ("hold" if is_delayed else "apply")).lower()
        if late not in LATE:
            raise unknown("late", late, LATE)
        object.__setattr__(self, "late", late)
        if self.delay is not None and self.slowdown != 1:
            raise InputError("delay replaces the measured time, so slowdown would do nothing")
        if self.controller != "mpc" and (late != "apply" or is_delayed or self.margin):
            raise InputError("margin, late, delay and slowdown are for the controller mpc")
        if self.drag and isinstance(self.plant, Portable):
            raise InputError("drag is for the built-in plants; put it into your own")

    def replace(self, **changes: Any) -> "Loop":
        return dataclasses.replace(self, **changes)

    def latency(self, measured: float) -> float:
        """How long an answer takes on the controller's board."""
        return self.slowdown * measured if self.delay is None else self.delay

    @property
    def user_parts(self) -> dict[str, Portable]:
        parts = {kind: getattr(self, kind) for kind in PARTS}
        return {kind: part for kind, part in parts.items() if isinstance(part, Portable)}


def _require_size(name: str, value: Any) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.number)
        or not 0 <= value < 1e30
    ):
        raise InputError(f"{name} must be a finite number, 0 or more (got {value!r})")


def _noise(given: Any) -> tuple[float, float]:
    try:
        position, velocity = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise InputError(f"noise needs two numbers, in m and m/s (got {given!r})") from None
    _require_size("noise", position)
    _require_size("noise", velocity)
    return position, velocity


def _part(kind: str, given: Part) -> str | Portable:
    if callable(given):
        return given if isinstance(given, Portable) else Portable(given)
    name = str(given).strip()
    if ":" in name:
        part = named(name)
        if not callable(part.target):
            raise InputError(f"the {kind} {name} is not a class or a function")
        return part
    name = "autoregressive" if name.lower() == "ar" else name.lower()
    if name not in PARTS[kind]:
        raise unknown(kind, name, PARTS[kind])
    return name
