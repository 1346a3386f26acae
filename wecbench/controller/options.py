"""What a user can choose of a controller. This module imports no numerical library."""

from dataclasses import dataclass
from typing import Any

from wecbench.base.errors import InputError, require_count, require_positive, unknown
from wecbench.base.options import OR_YOURS, Part, option, part, require_size

MAX_QPS = 1000
MAX_MARGIN = 0.5
LATE = ("apply", "hold", "predict")
# The first of each is the default.
_CONTROLLERS = ("mpc", "pi", "damper", "guarded_pi", "blocked_pi", "learned")
_ESTIMATORS = ("none", "kalman")
_FORECASTS = ("perfect", "autoregressive")


@dataclass(frozen=True, kw_only=True)
class ControllerOptions:
    controller: Part = option(
        None, f"mpc (default), damper, pi, guarded_pi, blocked_pi, learned, {OR_YOURS}", "KIND"
    )
    cold: bool = option(False, "no warm start")
    qps: int = option(
        1,
        "the most QPs in a window, with losses, limits on the power or drag (default 1)",
        "K",
        int,
    )
    margin: float = option(
        0.0,
        "the share of the stroke and speed limits that the MPC keeps in hand (default 0)",
        "SHARE",
        float,
    )
    reserve: float | None = option(
        None,
        "scales the reserves that the MPC keeps against its forecast's error (default 1 with "
        "--estimator kalman, and otherwise 0)",
        "F",
        float,
    )
    cap: float | None = option(
        None,
        "the most instructions that one call may take on a Cortex-M, or 0 for no cap (default: one "
        "that is seldom met with --estimator kalman, and otherwise none)",
        "N",
        float,
    )
    estimator: Part = option(
        None, f"none (default: the true state is known), kalman, {OR_YOURS}", "KIND"
    )
    noise: Any = option(
        (0.0, 0.0), "the sensors' standard deviations, in m and m/s", "POSITION,VELOCITY"
    )
    forecast: Part = option(
        None, f"perfect (default), autoregressive (default with an estimator), {OR_YOURS}", "KIND"
    )
    late: str | None = option(
        None,
        "use an answer at once; only when it arrives; or also solve from the state predicted for "
        "then (default apply; in design, hold)",
        "|".join(LATE),
    )
    delay: float | None = option(
        None, "a fixed latency; implies --late hold, or predict with --estimator kalman", "S", float
    )
    slowdown: float = option(1.0, "on the measured latency; implies --late hold", "FACTOR", float)
    # The studies set these two.
    is_lossless: bool = False  # whether the MPC ignores the generator and the drag
    gains: tuple[float, ...] | None = None  # of a law or a network that is tuned already

    def __post_init__(self) -> None:
        require_count("qps", self.qps, MAX_QPS)
        require_positive("slowdown", self.slowdown)
        require_size("delay", self.delay or 0)
        require_size("reserve", self.reserve or 0)
        require_size("cap", self.cap or 0)
        require_size("margin", self.margin or 0)
        if not isinstance(self.cold, bool):
            raise InputError(f"cold must be true or false (got {self.cold!r})")
        if self.margin > MAX_MARGIN:
            raise InputError(
                f"margin is a share of the limit, up to {MAX_MARGIN} (got {self.margin:g})"
            )
        is_delayed = self.delay is not None or self.slowdown != 1
        estimator = part("estimator", self.estimator, _ESTIMATORS)
        usual_forecast = "perfect" if estimator == "none" else "autoregressive"
        controller = part("controller", self.controller, _CONTROLLERS)
        is_causal_mpc = estimator == "kalman" and controller == "mpc"
        usual_late = "hold" if is_delayed else "apply"
        if is_causal_mpc and self.delay is not None:
            usual_late = "predict"
        vars(self).update(
            controller=controller,
            reserve=float(is_causal_mpc if self.reserve is None else self.reserve),
            estimator=estimator,
            forecast=part("forecast", self.forecast or usual_forecast, _FORECASTS),
            noise=_noise(self.noise),
            late=str(self.late or usual_late).lower(),
        )
        if self.late not in LATE:
            raise unknown("late", str(self.late), LATE)
        if self.delay is not None and self.slowdown != 1:
            raise InputError("delay replaces the measured time, so slowdown would do nothing")
        if self.controller != "mpc" and (
            self.late != "apply" or is_delayed or self.margin or self.reserve or self.cap
        ):
            raise InputError(
                "margin, reserve, cap, late, delay and slowdown are for the controller mpc"
            )

    @property
    def is_causal(self) -> bool:
        """Whether this is the built-in controller that needs only its sensors."""
        return self.estimator == "kalman"

    def latency(self, measured: float) -> float:
        """Return how long an answer takes on the controller's board."""
        return self.slowdown * measured if self.delay is None else self.delay


def _noise(given: Any) -> tuple[float, float]:
    try:
        position, velocity = map(float, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise InputError(f"noise needs two numbers, in m and m/s (got {given!r})") from None
    require_size("noise", position)
    require_size("noise", velocity)
    return position, velocity
