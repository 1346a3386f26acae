"""The canonical problem, which every formulation states and the judge scores."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wecbench.base.arrays import Array, frozen
from wecbench.base.errors import InputError, unknown
from wecbench.base.glossary import ALIASES
from wecbench.base.plain import Tables
from wecbench.problem import waves
from wecbench.problem.discretisation import Stages, build_stages
from wecbench.problem.drag import drag_forces
from wecbench.problem.tables import (
    MAX_STEPS,
    PER_STATE_LIMITS,
    TABLES,
    Cost,
    Device,
    Horizon,
    Initial,
    Limits,
    Wave,
    with_changes,
)

FORMAT_VERSION = 1
MAX_SIZE = 50_000_000  # steps * states^2, which sets the memory of the judge
# Solvers get this much margin on motion that no free control can change. A closed loop that rides
# a bound would otherwise hand on a rounding error that makes the next window infeasible. The
# judge gives none.
FIXED_MARGIN = 1.001
_MOST_LAG_STEPS = 10_000  # beyond that, a command is lost in the rounding of two forces

_KEYS = [(place, name) for place, table in TABLES.items() for name in table.model_fields]
# A later table wins, so that the bare `dt` is the horizon's.
_SPELLINGS = {f"{place}.{name}": (place, name) for place, name in _KEYS} | {
    key[1]: key for key in _KEYS
}
_SPELLINGS |= {
    spelling: _SPELLINGS[key]
    for alias, key in ALIASES.items()
    for spelling in (alias, alias.partition(".")[2])
}
_LOWERED = {spelling.lower(): key for spelling, key in _SPELLINGS.items()}


def locate(key: str, others: Iterable[str] = ()) -> tuple[str, str]:
    """The table and name of `limits.eta` or of the bare `eta`, in any letter case.

    `others` are further keys that a misspelt one may have meant.
    """
    if key.strip().lower() not in _LOWERED:
        raise unknown("key", key, [*_SPELLINGS, *others])
    return _LOWERED[key.strip().lower()]


class PtoShares(NamedTuple):
    """The shares of two limits that a controller's window may use, by step and PTO."""

    force: Array
    rating: Array


@dataclass(frozen=True)
class Problem:
    """A device, a wave, and the horizon, limits and costs of its control. Frozen; SI units.

    A control is `N + 1` forces, or with several PTOs `N + 1` rows of forces. Arrays that have
    an axis for the forces drop it likewise, unless their docstring says "rows".

    Attributes:
        device: The discrete model.
        wave: The sea.
        horizon: `steps` or `seconds`, `start` in s, and `dt` in s.
        initial: `state`, and `control` in N if the first control is pinned.
        limits: `gamma` in N, `delta` in m, `eta`, `rate` in N/s, `speed` in m/s, and `rating`
            and `reverse` in W.
        cost: `objective`, `lambda1`, `lambda2`, `rho`, `stroke_price` and the other prices.
        name: What reports call the problem.
    """

    device: Device
    wave: Wave = field(default_factory=Wave)
    horizon: Horizon = field(default_factory=Horizon)
    initial: Initial = field(default_factory=Initial)
    limits: Limits = field(default_factory=Limits)
    cost: Cost = field(default_factory=Cost)
    name: str = "problem"

    def __post_init__(self) -> None:
        states = self.states
        state = self.initial.state
        steps = self.steps
        if not 2 <= steps <= MAX_STEPS:
            length = "wave.period" if self.horizon.seconds is None else "horizon.seconds"
            raise InputError(
                f"horizon.steps must be from 2 to {MAX_STEPS:,}, but {length} and the time "
                f"step give {steps:,}"
            )
        if steps * states**2 > MAX_SIZE:
            raise InputError(
                f"horizon.steps is limited to {MAX_SIZE // states**2:,} for {states} states"
            )
        if state is not None and len(state) not in (2 * self.forces, states):
            raise InputError(f"initial.state has {len(state)} entries, but A has {states} states")
        self._check_lists()
        for key, value, needed in (
            ("horizon.dt", self.horizon.dt, steps),
            ("wave.inputs", self.wave.inputs, steps + 1),
        ):
            if isinstance(value, tuple) and len(value) != needed:
                raise InputError(f"{key} has {len(value)} entries, but {steps} steps need {needed}")
        self._check_generator()
        self._check_lag()
        waves.check(self.wave, self.device, self.times)

    def _check_lists(self) -> None:
        forces = self.forces
        count = self.steps + 2
        given = {f"limits.{key}": value for key, value in self.limits.given().items()}
        given |= {"initial.control": self.initial.control}
        given |= {"device.drag": self.device.drag, "device.lag": self.device.lag}
        for key, value in given.items():
            if not isinstance(value, tuple):
                continue
            needed = f"one number, or one for each of the {forces} force(s)"
            if value and isinstance(value[0], tuple):
                if len(value) != count or any(np.size(row) != forces for row in value):
                    raise InputError(f"{key} needs {count} rows of {forces}, or {needed}")
            elif key.removeprefix("limits.") in PER_STATE_LIMITS:
                if len(value) not in (forces, count):
                    raise InputError(
                        f"{key} has {len(value)} entries, but {self.steps} steps need {count}; "
                        f"or give {needed}"
                    )
            elif len(value) != forces:
                raise InputError(f"{key} has {len(value)} entries, but needs {needed}")

    def _check_generator(self) -> None:
        stated = {
            'cost.objective = "net"': self.cost.objective == "net",
            "limits.rating": self.limits.rating is not None,
            "limits.reverse": self.limits.reverse is not None,
            "device.drag": self.drag is not None,
        }
        key = next((key for key, is_stated in stated.items() if is_stated), None)
        if key is None:
            return
        if not self.stages.is_work:
            raise InputError(
                f'{key} needs cost.objective = "net" or "work", not "{self.cost.objective}"'
            )
        if not self.stages.uniform:
            raise InputError(f"{key} needs even steps; give one number for horizon.dt")
        if self.stages.has_power_term and self.is_nonlinear:
            raise InputError(f"{key} needs cost.power = 2 (got {self.cost.power:g})")
        m = self.forces
        if self.drag is not None and np.any(self.stages.B[0, m : 2 * m].diagonal() < 0):
            raise InputError("device.drag needs a device whose position rises with the force")

    def _check_lag(self) -> None:
        if self.retention is None:
            return
        if not self.stages.uniform:
            raise InputError("device.lag needs even steps; give one number for horizon.dt")
        if self.retention.max() > np.exp(-1 / _MOST_LAG_STEPS):
            raise InputError(f"device.lag is limited to {_MOST_LAG_STEPS:,} time steps")

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.states} states, {self.steps} steps>"

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers get the tables alone and derive the arrays themselves.
        return Problem, tuple(getattr(self, table.name) for table in dataclasses.fields(self))

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some keys changed.

        Args:
            **changes: Keys such as `force=5e5`, whole tables such as `wave=Wave(...)`, or `name`.
        """
        parts = {key: changes.pop(key) for key in (*TABLES, "name") if key in changes}
        edits: dict[str, Tables] = {}
        for key, value in changes.items():
            place, name = locate(key)
            edits.setdefault(place, {})[name] = value
        for place, keys in edits.items():
            table = parts.get(place, getattr(self, place))
            parts[place] = TABLES[place](**with_changes(place, vars(table), keys))
        return dataclasses.replace(self, **parts)

    def to_tables(self) -> Tables:
        """The whole problem as the content of a problem file that refers to no other file."""
        tables = {place: getattr(self, place).given() for place in TABLES}
        return {"version": FORMAT_VERSION, "name": self.name, **tables}

    @property
    def structure(self) -> tuple[Any, ...]:
        """All but `eta`, `rho` and the name: problems that share it can share a built model.

        The wave is in it because it sets the scaling, and no time may depend on which
        problem happened to be built first.
        """
        tables = (self.device, self.wave, self.horizon, self.initial)
        return (*tables, self.fixed_settings, self.shares is None)

    @property
    def fixed_settings(self) -> tuple[tuple[str, Any], ...]:
        """The limits and costs of `structure`."""
        keys = self.limits.given() | self.cost.given()
        return tuple(item for item in keys.items() if item[0] not in ("eta", "rho"))

    @property
    def states(self) -> int:
        """The length of the state."""
        return len(self.device.A)

    @cached_property
    def forces(self) -> int:
        """`m`, the number of PTO forces."""
        return self.device.forces

    @cached_property
    def steps(self) -> int:
        """`N`: there are `N + 1` controls and `N + 2` states."""
        if self.horizon.steps is not None:
            return self.horizon.steps
        if isinstance(self.horizon.dt, tuple):
            return len(self.horizon.dt)
        if self.horizon.seconds is not None:
            return round(self.horizon.seconds / (self.horizon.dt or self.device.dt))
        if self.wave.inputs is not None:
            return len(self.wave.inputs) - 1
        return round(self.wave.period / (self.horizon.dt or self.device.dt))

    @cached_property
    def stages(self) -> Stages:
        """`A`, `B`, `c` and `dt` in s, with one entry per step."""
        cost = self.cost
        dt = self.horizon.dt or self.device.dt
        return build_stages(
            self.device, self.steps, dt, cost.lambda1, cost.lambda2, cost.power, cost.objective
        )

    @cached_property
    def times(self) -> Array:
        """The time of each state, in s."""
        dt = self.stages.dt
        elapsed = np.arange(len(dt) + 1) * dt[0] if self.stages.uniform else np.cumsum([0, *dt])
        return frozen(self.horizon.start + elapsed)

    @property
    def usual_update(self) -> float:
        """The default Tc: a tenth of the wave period, to the nearest whole number of steps.

        :meta private:
        """
        return usual_update(self.wave.period, float(self.stages.dt[0]))

    @cached_property
    def wave_inputs(self) -> Array:
        """`w[k]`, one column per column of `c`."""
        return frozen(waves.step_inputs(self.wave, self.device, self.times))

    @cached_property
    def forcing(self) -> Array:
        """`c w[k]`, what the wave adds to each state in each step."""
        return frozen(np.einsum("kij,kj->ki", self.stages.c, self.wave_inputs))

    @cached_property
    def initial_state(self) -> Array:
        """Every state at the start, in SI units."""
        given = self.initial.state or ()  # velocity and position are enough; the rest start at 0
        return frozen([*given, *[0.0] * (self.states - len(given))])

    @cached_property
    def drag(self) -> Array | None:
        """`device.drag` for each PTO; None if there is none."""
        given = self.device.drag
        return frozen(self.per_force(given)) if given and np.any(given) else None

    @cached_property
    def retention(self) -> Array | None:
        """`exp(-dt / lag)`: the share of each force that outlasts a step. None with no lag."""
        lag = self.per_force(self.device.lag or 0.0)
        if not lag.any():
            return None
        return frozen(np.exp(-self.stages.dt[0] / lag.clip(min=1e-6 * self.stages.dt[0])))

    @property
    def priced_efficiency(self) -> float:
        """The efficiency in the objective: `cost.efficiency` under `net`, and otherwise 1."""
        return self.cost.efficiency if self.cost.objective == "net" else 1.0

    @property
    def limits_power(self) -> bool:
        """Whether there is a rating, or a limit on the power fed back."""
        return self.limits.rating is not None or self.limits.reverse is not None

    @property
    def is_nonlinear(self) -> bool:
        """Whether losses, a limit on the power or drag make it more than a QP."""
        return self.priced_efficiency < 1 or self.limits_power or self.drag is not None

    @cached_property
    def power_range(self) -> tuple[Array, Array]:
        """The least and the most power that each PTO may absorb, in W; infinite if unlimited."""
        ends = [np.inf if end is None else end for end in (self.limits.reverse, self.limits.rating)]
        return frozen(-self.per_force(ends[0])), frozen(self.per_force(ends[1]))

    @property
    def is_passive(self) -> np.ndarray:
        """Whether each PTO may feed no power back at all."""
        return np.asarray(self.power_range[0] == 0)

    @cached_property
    def plan(self) -> Array | None:
        """In a window that stands for one QP of a nonlinear problem: the forces that it is about.

        :meta private:
        """
        return None

    @cached_property
    def shares(self) -> PtoShares | None:
        """In a window that keeps reserves on the force and the power: what is left of each.

        :meta private:
        """
        return None

    def with_reserves(self) -> "Problem":
        """A copy to build a solver for, whose windows will have `shares`.

        :meta private:
        """
        copy = dataclasses.replace(self)
        vars(copy)["shares"] = PtoShares(*np.ones((2, self.steps + 1, self.forces)))
        return copy

    @property
    def max_forces(self) -> Array:
        """The hard limit on each force; for each step, where there are `shares`.

        :meta private:
        """
        return self.per_force(self.limits.gamma) * (1 if self.shares is None else self.shares.force)

    @property
    def max_powers(self) -> Array:
        """Likewise, the rating.

        :meta private:
        """
        return self.power_range[1] * (1 if self.shares is None else self.shares.rating)

    def per_force(self, value: Any) -> Array:
        """A key that is one number for all forces, or one for each, as one for each."""
        return np.full(self.forces, value, dtype=float)

    def per_state(self, value: Any) -> Array:
        """A limit on the motion, as `N + 2` rows of one value per force."""
        values = np.asarray(value, dtype=float)
        if values.ndim == 1 and len(values) != self.forces:
            values = values[:, None]
        return np.full((self.steps + 2, self.forces), values)

    def shaped(self, rows: Array) -> Array:
        """Rows of one value per force in a control's shape, which is flat for one force."""
        return rows[..., 0] if self.forces == 1 else rows

    @property
    def control_shape(self) -> tuple[int, ...]:
        """The shape that an answer must have."""
        return (self.steps + 1,) if self.forces == 1 else (self.steps + 1, self.forces)

    @cached_property
    def pin(self) -> Array | None:
        """The first control, one value per force, if it is pinned."""
        pinned = self.initial.control
        return None if pinned is None else frozen(self.per_force(pinned))

    @cached_property
    def thresholds(self) -> Array:
        """The forces at which the price of force rises: the soft bound, then each tier."""
        shares = self.limits.eta + np.array([0.0, *(excess for excess, _ in self.cost.tiers)])
        return frozen(self.shaped(np.outer(shares, self.per_force(self.limits.gamma))))

    @cached_property
    def surcharges(self) -> Array:
        """By how much the price rises at each of `thresholds`."""
        return frozen(np.diff([0.0, self.cost.rho, *(rate for _, rate in self.cost.tiers)]))

    @cached_property
    def first_control_range(self) -> tuple[Any, Any]:
        """The lowest and the highest first control."""
        gamma = self.per_force(self.limits.gamma)
        ends = (-gamma, gamma) if self.pin is None else (self.pin, self.pin)
        if self.pin is None and (holding := self._holding_force()) is not None:
            ends = (holding.clip(-gamma, 0), holding.clip(0, gamma))
        low, high = (self.shaped(end).tolist() for end in ends)
        return low, high

    def _holding_force(self) -> Array | None:
        """Passive PTOs' first forces lie between 0 and this, which would keep them still.

        Several PTOs move each other, so they have such a range only if none would move by itself.
        """
        if not self.is_passive.all():
            return None
        positions = slice(self.forces, 2 * self.forces)
        state = self.initial_state
        travel = (self.stages.A[0] @ state + self.forcing[0] - state)[positions]
        effect = self.stages.B[0, positions]
        if np.linalg.eigvalsh(effect + effect.T).min() <= 0 or (self.forces > 1 and travel.any()):
            return None
        return np.asarray(-travel / effect.diagonal())

    @property
    def fixed_positions(self) -> int:
        """How many leading positions no free control can move."""
        return self.stages.delay + (self.initial.control is not None)

    @cached_property
    def stroke(self) -> Array:
        """The bound to give a solver for each position, with `FIXED_MARGIN` on the fixed ones."""
        bound = self.per_state(self.limits.delta)
        if self.cost.stroke_price is None:
            bound[: self.fixed_positions] *= FIXED_MARGIN
        return frozen(self.shaped(bound))

    def prepare(self) -> None:
        """Derive a solve's inputs now: the state, the pin and the forecast of the wave."""
        for name in ("wave_inputs", "initial_state", "pin"):
            getattr(self, name)

    def release(self) -> None:
        """Drop the largest derived arrays, for callers that hold very many problems."""
        for name in ("stages", "times"):
            vars(self).pop(name, None)

    def window(
        self,
        inputs: Array,
        state: Array,
        pin: Array | None,
        limits: Limits | None = None,
        plan: Array | None = None,
        shares: PtoShares | None = None,
    ) -> "Problem":
        """This problem for another forecast, state, pin or limits, which the caller has checked.

        Validating the tables again would take far longer than a fast solve.
        """
        rows = tuple(map(tuple, inputs.tolist()))
        control = None if pin is None else pin.item() if len(pin) == 1 else tuple(pin.tolist())
        stated = ("device", "horizon", "cost", "name")
        derived = ("forces", "steps", "stages", "times", "drag", "retention")
        window = object.__new__(Problem)
        vars(window).update(
            {name: getattr(self, name) for name in (*stated, *derived)},
            wave=Wave.model_construct(inputs=rows, period=self.wave.period),
            initial=Initial.model_construct(state=tuple(state.tolist()), control=control),
            limits=limits or self.limits,
            wave_inputs=frozen(inputs),
            initial_state=frozen(state),
            pin=None if pin is None else frozen(pin),
            plan=plan,
            shares=shares or self.shares,
        )
        return window

    def rollout(self, control: Array) -> Array:
        """The `N + 2` states that a control leads to.

        Args:
            control: In N, in the shape `control_shape`.
        """
        inputs = self.stages.driven(np.reshape(control, (-1, self.forces))) + self.forcing
        if self.drag is None:
            return self.stages.dynamics.forward(self.initial_state, inputs)
        states = [self.initial_state]
        for k, driven in enumerate(inputs):
            states.append(self.stepped(k, states[k], driven))
        return np.array(states)

    def stepped(self, k: int, state: Array, driven: Array) -> Array:
        """The state after step `k`, to which the forces and the wave add `driven`.

        :meta private:
        """
        stages = self.stages
        after = stages.A[k] @ state + driven
        if self.drag is None:
            return after
        positions = slice(self.forces, 2 * self.forces)
        forces = drag_forces(
            coefficients=self.drag / stages.dt[k] ** 2,
            effect=stages.B[k, positions],
            travel=after[positions] - state[positions],
        )
        return after + stages.B[k] @ forces


def usual_update(period: float, tick: float) -> float:
    return round(max(round(period / 10 / tick), 1) * tick, 12)


def require_one_force(problem: Problem, purpose: str) -> None:
    if problem.forces > 1:
        raise InputError(f"{purpose} is for one force, and {problem.name} has {problem.forces}")
