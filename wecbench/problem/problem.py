"""The canonical problem, which every formulation states and the judge scores."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wecbench.base.arrays import Array, frozen
from wecbench.base.errors import InputError, unknown
from wecbench.problem import waves
from wecbench.problem.stages import Stages, build_stages
from wecbench.problem.tables import MAX_STEPS, TABLES, Cost, Device, Horizon, Initial, Limits, Wave

FORMAT_VERSION = 1
MAX_SIZE = 50_000_000  # steps * states^2, which sets the memory of the judge

_KEYS = [(place, name) for place, table in TABLES.items() for name in table.model_fields]
# A later table wins, so that the bare `dt` is the horizon's.
_SPELLINGS = {f"{place}.{name}": (place, name) for place, name in _KEYS} | {
    key[1]: key for key in _KEYS
}
_LOWERED = {spelling.lower(): key for spelling, key in _SPELLINGS.items()}


def locate(key: str, others: Iterable[str] = ()) -> tuple[str, str]:
    """The table and name of `limits.eta` or of the bare `eta`, in any letter case.

    `others` are further keys that a misspelt one may have meant.
    """
    if key.strip().lower() not in _LOWERED:
        raise unknown("key", key, [*_SPELLINGS, *others])
    return _LOWERED[key.strip().lower()]


@dataclass(frozen=True)
class Problem:
    """A device, a wave, and the horizon, limits and costs of its control. Frozen; SI units."""

    device: Device
    wave: Wave = field(default_factory=Wave)
    horizon: Horizon = field(default_factory=Horizon)
    initial: Initial = field(default_factory=Initial)
    limits: Limits = field(default_factory=Limits)
    cost: Cost = field(default_factory=Cost)
    name: str = "problem"

    def __post_init__(self) -> None:
        states, state, steps = self.states, self.initial.state, self.steps
        if not 2 <= steps <= MAX_STEPS:
            raise InputError(
                f"horizon.steps must be from 2 to {MAX_STEPS:,}, but wave.period and the time "
                f"step give {steps:,}"
            )
        if steps * states**2 > MAX_SIZE:
            raise InputError(
                f"horizon.steps is limited to {MAX_SIZE // states**2:,} for {states} states"
            )
        if state is not None and len(state) not in (2, states):
            raise InputError(f"initial.state has {len(state)} entries, but A has {states} states")
        for key, value, needed in (
            ("horizon.dt", self.horizon.dt, steps),
            ("limits.delta", self.limits.delta, steps + 2),
            ("wave.inputs", self.wave.inputs, steps + 1),
        ):
            if isinstance(value, tuple) and len(value) != needed:
                raise InputError(f"{key} has {len(value)} entries, but {steps} steps need {needed}")
        waves.check(self.wave, self.device, self.times)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.states} states, {self.steps} steps>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the tables alone and derive the arrays themselves.
        return Problem, tuple(getattr(self, each.name) for each in dataclasses.fields(self))

    def replace(self, **changes: Any) -> "Problem":
        """A copy with other keys (`eta=0.1`), whole tables (`wave=Wave(...)`) or another `name`."""
        parts = {key: changes.pop(key) for key in (*TABLES, "name") if key in changes}
        edits: dict[str, dict[str, Any]] = {}
        for key, value in changes.items():
            place, name = locate(key)
            edits.setdefault(place, {})[name] = value
        for place, keys in edits.items():
            parts[place] = TABLES[place](**vars(parts.get(place, getattr(self, place))) | keys)
        return dataclasses.replace(self, **parts)

    def to_tables(self) -> dict[str, Any]:
        """The whole problem as the content of a problem file that refers to no other file."""
        tables = {place: getattr(self, place).given() for place in TABLES}
        return {"version": FORMAT_VERSION, "name": self.name, **tables}

    @property
    def structure(self) -> tuple[Any, ...]:
        """All but `eta`, `rho` and the name: problems that share it can share a built model.

        The wave is in it because it sets the scaling, and no time may depend on which
        problem happened to be built first.
        """
        limits, cost = self.limits.given(), self.cost.given()
        del limits["eta"], cost["rho"]
        tables = self.device, self.wave, self.horizon, self.initial
        return (*tables, *limits.values(), *cost.values())

    @property
    def states(self) -> int:
        return len(self.device.A)

    @cached_property
    def steps(self) -> int:
        """`N`: there are `N + 1` controls and `N + 2` states."""
        if self.horizon.steps is not None:
            return self.horizon.steps
        if isinstance(self.horizon.dt, tuple):
            return len(self.horizon.dt)
        if self.wave.inputs is not None:
            return len(self.wave.inputs) - 1
        return round(self.wave.period / (self.horizon.dt or self.device.dt))

    @cached_property
    def stages(self) -> Stages:
        cost, dt = self.cost, self.horizon.dt or self.device.dt
        return build_stages(
            self.device, self.steps, dt, cost.lambda1, cost.lambda2, cost.power, cost.objective
        )

    @cached_property
    def times(self) -> Array:
        """The time of each state."""
        dt = self.stages.dt
        elapsed = np.arange(len(dt) + 1) * dt[0] if self.stages.uniform else np.cumsum([0, *dt])
        return frozen(self.horizon.start + elapsed)

    @cached_property
    def wave_inputs(self) -> Array:
        """`w[k]`, one column per column of `c`."""
        return frozen(waves.step_inputs(self.wave, self.device, self.times))

    @cached_property
    def forcing(self) -> Array:
        """`c w[k]`, the wave's push on each state in each step."""
        return frozen(np.einsum("kij,kj->ki", self.stages.c, self.wave_inputs))

    @cached_property
    def initial_state(self) -> Array:
        given = self.initial.state or ()  # velocity and position are enough; the rest start at 0
        return frozen([*given, *[0.0] * (self.states - len(given))])

    @cached_property
    def thresholds(self) -> Array:
        """The forces at which the price of force rises: the soft bound, then each tier."""
        excesses = [0.0, *(excess for excess, _ in self.cost.tiers)]
        return frozen(self.limits.gamma * (self.limits.eta + np.array(excesses)))

    @cached_property
    def surcharges(self) -> Array:
        """By how much the price rises at each of `thresholds`."""
        return frozen(np.diff([0.0, self.cost.rho, *(rate for _, rate in self.cost.tiers)]))

    @cached_property
    def first_control_range(self) -> tuple[float, float]:
        pinned, gamma = self.initial.control, self.limits.gamma
        return (-gamma, gamma) if pinned is None else (pinned, pinned)

    @property
    def fixed_positions(self) -> int:
        """How many leading positions no free control can move."""
        return self.stages.delay + (self.initial.control is not None)

    @cached_property
    def stroke(self) -> Array:
        """The bound to give a solver for each position.

        Fixed positions get a little room: a closed loop that rides the bound would otherwise
        hand on a rounding error that makes the next window infeasible. The judge gives none.
        """
        bound = np.full(self.steps + 2, self.limits.delta, dtype=float)
        bound[: self.fixed_positions] *= 1.001
        return frozen(bound)

    def prepare(self) -> None:
        """Derive the data arrays now, so that no solver's time includes them."""
        for name in ("forcing", "initial_state", "thresholds", "surcharges", "stroke"):
            getattr(self, name)

    def release(self) -> None:
        """Drop the largest derived arrays, for callers that hold very many problems."""
        for name in ("stages", "times"):
            vars(self).pop(name, None)

    def rollout(self, control: Array) -> Array:
        """The `N + 2` states that `control` leads to."""
        inputs = self.stages.b * control[:, None] + self.forcing
        return self.stages.dynamics.forward(self.initial_state, inputs)
