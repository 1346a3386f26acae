"""The tables of a problem, in SI units. docs/problems.md describes every key."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from wecbench.base.plain import Tables
from wecbench.files.schema import KeyTable, Matrix, NonNegative, Number, Positive, Vector, Whole

MAX_STEPS = 1_000_000
MAX_STATES = 100
MAX_TIERS = 16
_WAVE_KINDS = ("spectrum", "density", "elevation", "force", "inputs")

PerForce = Positive | tuple[Positive, ...]  # one number for all forces, or one for each
SizePerForce = NonNegative | tuple[NonNegative, ...]  # likewise, and 0 is allowed
PerState = PerForce | tuple[tuple[Positive, ...], ...]  # or those for each of the `N + 2` states


def _require(condition: object, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _rising(values: Vector) -> bool:
    return all(before < after for before, after in pairwise(values))


def _as_columns(value: Any) -> Any:
    """Read a flat list as one column, the usual case of a single wave input."""
    if isinstance(value, list | tuple):
        return [row if isinstance(row, list | tuple) else [row] for row in value]
    return value


def _flat_if_one_column(value: Any) -> Any:
    rows = value if isinstance(value, list | tuple) else []
    if rows and all(isinstance(row, list | tuple) and len(row) == 1 for row in rows):
        return [row[0] for row in rows]
    return value


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


class Device(KeyTable):
    """`x[k+1] = A x[k] + b u[k] + c w[k]` at the time step `dt`, in SI units.

    Attributes:
        A: The state matrix. The state starts with the velocity of each power take-off (PTO),
            then the position of each.
        b: The input matrix, with one column per PTO force; a flat list for one force.
        c: The input matrix of the wave, with one column per wave input.
        dt: The time step, in s.
        excitation: Rows of a frequency in rad/s, then a real and an imaginary part for each
            column of `c`. With it, `w` holds forces in N; without, the elevation in m.
        rotary: Whether the PTOs turn, so that forces are in N m and positions in rad; for all
            of them, or for each.
        drag: Along each PTO, in N s^2/m^2. It adds the force `-drag |v| v`.
        lag: The time constant with which each PTO's force follows its command, in s.
    """

    place = "device"
    A: Matrix
    b: Vector | Matrix
    c: Matrix
    dt: Positive
    excitation: Matrix | None = None
    rotary: bool | tuple[bool, ...] | None = None
    drag: SizePerForce | None = None
    lag: SizePerForce | None = None

    _columns = field_validator("c", mode="before")(_as_columns)
    _one_force = field_validator("b", mode="before")(_flat_if_one_column)

    @property
    def forces(self) -> int:
        """The number of PTO forces."""
        return len(self.b[0]) if isinstance(self.b[0], tuple) else 1

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        states = len(self.A)
        _require(2 <= states <= MAX_STATES, f"device.A needs 2 to {MAX_STATES} rows, not {states}")
        _require(
            all(len(row) == states for row in self.A),
            f"device.A must be square: each of its {states} rows needs {states} numbers",
        )
        for key, size in (("b", len(self.b)), ("c", len(self.c))):
            _require(size == states, f"device.{key} has {size} entries, but A has {states} states")
        _require(len({np.size(row) for row in self.b}) == 1, "device.b has uneven rows")
        _require(
            0 < 2 * self.forces <= states,
            f"device.b has {self.forces} columns, but A has {states} states; each force needs "
            "a velocity and a position",
        )
        _require(
            np.any(self.b, axis=0).all(),
            "device.b is all zero in a column, so that control would do nothing",
        )
        _require(
            np.size(self.rotary or False) in (1, self.forces),
            "device.rotary needs one value, or one for each force",
        )
        inputs = len(self.c[0])
        _require(inputs and all(len(row) == inputs for row in self.c), "device.c has uneven rows")
        if self.excitation is not None:
            _require(
                len(self.excitation) > 1
                and all(len(row) == 1 + 2 * inputs for row in self.excitation)
                and _rising(tuple(row[0] for row in self.excitation)),
                "device.excitation needs rows of rising frequency in rad/s, each followed by a "
                f"real and an imaginary part for each of the {inputs} column(s) of c",
            )
        return self


class Wave(KeyTable):
    """A regular wave; or a spectrum, a measured record or the model's inputs themselves.

    Attributes:
        height: Crest to trough, in m. For a spectrum, the significant height Hs.
        period: In s. For a spectrum, the peak period Tp.
        phase: Of a regular wave, in rad.
        spectrum: `"jonswap"` or `"pierson-moskowitz"`.
        peak_enhancement: Of the JONSWAP spectrum.
        seed: Of a spectrum's phases.
        repeat: The time after which a spectrum's sea repeats itself, in s. By default never.
        frequencies: Of a measured spectrum, in Hz.
        density: Its values, in m^2/Hz.
        phases: Of a cosine at each of those frequencies, in rad, in place of seeded ones.
        times: Of a measured record, in s.
        elevation: Its values, in m.
        force: In place of those, the wave's force on the device, in N or N m.
        inputs: The model's wave input itself, with one row per control.
    """

    place = "wave"
    height: NonNegative = 6.0
    period: Positive = 4.0
    phase: Number = 0.0
    spectrum: Literal["jonswap", "pierson-moskowitz"] | None = None
    peak_enhancement: Annotated[Number, Field(ge=1, le=20)] = 3.3
    seed: Whole = 0
    repeat: Positive | None = None
    frequencies: tuple[Positive, ...] | None = None
    density: tuple[NonNegative, ...] | None = None
    times: Vector | None = None
    elevation: Vector | None = None
    force: Vector | None = None
    inputs: Matrix | None = None
    phases: Vector | None = None

    _columns = field_validator("inputs", mode="before")(_as_columns)
    _case = field_validator("spectrum", mode="before")(_lower)

    @property
    def is_regular(self) -> bool:
        """Whether the wave is one sinusoid."""
        return not any(getattr(self, kind) for kind in _WAVE_KINDS)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        kinds = [key for key in _WAVE_KINDS if key in self.given()]
        recorded = "force" if "force" in kinds else "elevation"
        _require(len(kinds) < 2, f"wave has both {' and '.join(kinds)}; keep one")
        for axis, values in (("frequencies", "density"), ("times", recorded)):
            points = getattr(self, axis)
            samples = getattr(self, values)
            if points is not None or samples is not None:
                _require(
                    points and samples and len(points) == len(samples) > 1 and _rising(points),
                    f"wave.{axis} must rise, with one wave.{values} each, and at least two",
                )
        if self.phases is not None:
            _require(
                self.density and len(self.phases) == len(self.density),
                "wave.phases needs one entry for each wave.density",
            )
            _require(
                self.repeat is None, "wave.repeat needs seeded phases; set wave.phases to none"
            )
        return self


class Horizon(KeyTable):
    """Its length is `steps` or `seconds`, and by default one wave period.

    `dt` defaults to the device's, and a list gives uneven steps.
    """

    place = "horizon"
    steps: Annotated[Whole, Field(ge=2, le=MAX_STEPS)] | None = None
    start: Number = 0.0
    dt: Positive | tuple[Positive, ...] | None = None
    seconds: Positive | None = None

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.seconds is not None:
            _require(self.steps is None, "horizon has both steps and seconds; keep one")
            _require(
                not isinstance(self.dt, tuple),
                "horizon.seconds needs even steps; give one number for horizon.dt",
            )
        return self


def with_changes(place: str, keys: Tables, changes: Tables) -> Tables:
    """A table's keys after some changes. A new length of the horizon replaces the old one."""
    lengths = ("steps", "seconds")
    if place == "horizon" and any(changes.get(key) is not None for key in lengths):
        keys = {key: value for key, value in keys.items() if key not in lengths}
    return keys | changes


class Initial(KeyTable):
    """The state at the start (default: at rest) and, if it is pinned, the first control."""

    place = "initial"
    state: Vector | None = None
    control: Number | Vector | None = None


class Limits(KeyTable):
    """Bounds on force (`gamma`; softly, `gamma * eta`), stroke (`delta`), `rate` and `speed`.

    `rating` is the most power that a PTO may absorb, and `reverse` the most that it may feed back.
    """

    place = "limits"
    gamma: PerForce = 1e6
    delta: PerState = 3.0
    eta: Annotated[Number, Field(gt=0, le=1)] = 1.0
    rate: PerForce | None = None
    speed: PerState | None = None
    rating: PerForce | None = None
    reverse: SizePerForce | None = None

    @property
    def force(self) -> Any:
        """Another name for `gamma`, the hard limit on the PTO force, in N."""
        return self.gamma

    @property
    def stroke(self) -> Any:
        """Another name for `delta`, the limit on the stroke, in m."""
        return self.delta


PER_STATE_LIMITS = ("delta", "speed")  # the keys above that may have a value for each state


class Cost(KeyTable):
    """Prices of excess force (`rho`), of force (`lambda1`) and of its rate (`lambda2`)."""

    place = "cost"
    rho: NonNegative = 1.0
    lambda1: NonNegative = 1e-6
    lambda2: NonNegative = 1e-6
    tiers: tuple[tuple[Positive, NonNegative], ...] = ()
    power: Annotated[Number, Field(ge=1, le=8)] = 2.0
    objective: Literal["complete", "basic", "simplified", "work", "net"] = "complete"
    efficiency: Annotated[Number, Field(gt=0, le=1)] = 1.0
    stroke_price: NonNegative | None = None

    _case = field_validator("objective", mode="before")(_lower)

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        _require(len(self.tiers) <= MAX_TIERS, f"cost.tiers has more than {MAX_TIERS} tiers")
        rates = [self.rho, *(rate for _, rate in self.tiers)]
        _require(
            _rising(tuple(excess for excess, _ in self.tiers)) and rates == sorted(rates),
            "cost.tiers must be convex: rising excesses, and rates from cost.rho that never fall",
        )
        return self


TABLES: dict[str, type[KeyTable]] = {
    table.place: table for table in (Device, Wave, Horizon, Initial, Limits, Cost)
}
