"""A control rolled out on a problem, and everything that follows from it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import waves
from wecbench.problem.problem import Problem

# A limit of 0 W has no size of its own. So a breach is a share of at least this much of the peak.
_LEAST_POWER_SHARE = 0.01
_LEAST_POWER = 1e-6  # W


class PowerFigures(NamedTuple):
    net_power: float
    fed_back: float | None
    peak_power: float


class Trajectory:
    """A control and the motion that it causes, scored as the model is written.

    This is the judge's own statement of the problem. It shares nothing with the stage form.

    Attributes:
        time: The time of each control, `k = 0..N`, in s.
        control: The PTO force in N; with several PTOs, one column each. So for the next two.
        velocity: In m/s.
        position: In m.
        states: All `N + 2` states: rolled out, unless a plant has measured them.
    """

    def __init__(self, problem: Problem, control: Array, states: Array | None = None) -> None:
        m = problem.forces
        self.problem = problem
        self.forces = np.reshape(control, (-1, m))
        self.states = problem.rollout(control) if states is None else states
        self.velocities = self.states[:, :m]
        self.positions = self.states[:, m : 2 * m]
        self.time = problem.times[:-1]
        self.control = problem.shaped(self.forces)
        self.velocity = problem.shaped(self.velocities[:-1])
        self.position = problem.shaped(self.positions[:-1])

    @property
    def excess(self) -> Array:
        """The force beyond the soft bound, `alpha`, in N."""
        return np.maximum(np.abs(self.control) - self.problem.thresholds[0], 0)

    @property
    def wave(self) -> Array:
        problem = self.problem
        if problem.wave.inputs is not None:
            return problem.wave_inputs[:, 0]
        return waves.elevation(problem.wave, self.time)

    @cached_property
    def stage_work(self) -> Array:
        """The work in J that the device does against the forces held over each step."""
        return -(self.forces * np.diff(self.positions, axis=0)).sum(axis=1)

    @cached_property
    def powers(self) -> Array:
        """Rows of each PTO's mean mechanical power over a step, in W. Positive is absorbed."""
        return -self.forces * np.diff(self.positions, axis=0) / self.problem.stages.dt[:, None]

    @property
    def power(self) -> Array:
        """`powers`, in a control's shape."""
        return self.problem.shaped(self.powers)

    def power_figures(self, steps: slice = slice(None)) -> PowerFigures:
        """The peak is of one PTO, over all steps.

        :meta private:
        """
        dt = self.problem.stages.dt[steps]
        absorbed = float(dt @ self.powers[steps].clip(min=0).sum(axis=1))
        returned = float(dt @ (-self.powers[steps]).clip(min=0).sum(axis=1))
        efficiency = self.problem.cost.efficiency
        fed_back = None if returned else 0.0
        if absorbed:
            fed_back = returned / absorbed
        return PowerFigures(
            net_power=(efficiency * absorbed - returned / efficiency) / float(dt.sum()),
            fed_back=fed_back,
            peak_power=max(float(self.powers.max()), 0.0) + 0.0,
        )

    @property
    def net_power(self) -> float:
        """The mean power after conversion losses, which are paid in both directions, in W."""
        return self.power_figures().net_power

    @property
    def fed_back(self) -> float | None:
        """The energy fed back, as a share of that absorbed; None if none is."""
        return self.power_figures().fed_back

    @property
    def peak_power(self) -> float:
        """The most power that one PTO absorbs over a step, in W."""
        return self.power_figures().peak_power

    @cached_property
    def stage_objective(self) -> Array:
        """Each control's share of the objective."""
        problem = self.problem
        stages = self.problem.stages
        size = np.abs(self.forces)
        thresholds = problem.thresholds.reshape(-1, problem.forces).T
        penalty = np.maximum(size[:, :, None] - thresholds, 0).sum(axis=1) @ problem.surcharges
        change = np.diff(self.forces, axis=0, prepend=self.forces[:1])
        absorbed = self.stage_work if stages.is_work else stages.weight * self._power.sum(axis=1)
        if (efficiency := problem.priced_efficiency) < 1:
            net = np.minimum(efficiency * self.powers, self.powers / efficiency)
            absorbed = stages.dt * net.sum(axis=1)
        if problem.cost.stroke_price:
            beyond = np.abs(self.positions) - problem.per_state(problem.limits.delta)
            overrun = beyond[1:].clip(0).sum(axis=1)
            absorbed = absorbed - problem.cost.stroke_price * stages.dt * overrun
        return (
            absorbed
            - stages.weight * penalty
            - stages.effort * (size**stages.power).sum(axis=1)
            - stages.smooth * (change**2).sum(axis=1)
        )

    @cached_property
    def objective(self) -> float:
        """What the problem maximises, in J."""
        return float(self.stage_objective.sum()) + 0.0  # never -0.0

    @property
    def energy(self) -> float:
        """The trapezoid integral of absorbed power in J, with no cost terms."""
        return self._integral(self._power)

    @property
    def net_energy(self) -> float:
        """Energy in J after conversion losses, which are paid in both directions.

        Under `work` and `net` it starts from the work, and otherwise from the energy.
        """
        is_work = self.problem.stages.is_work
        efficiency = self.problem.cost.efficiency
        gross = -self.forces * np.diff(self.positions, axis=0) if is_work else self._power
        net = np.where(gross > 0, gross * efficiency, gross / efficiency)
        return float(net.sum()) if is_work else self._integral(net)

    @cached_property
    def work(self) -> float:
        """The work in J that the device really does against a force held over each step."""
        return float(self.stage_work.sum()) + 0.0

    @property
    def mean_power(self) -> float:
        """The work over the time that it takes, in W."""
        return self.work / float(self.problem.stages.dt.sum())

    @property
    def overrun(self) -> float:
        """The worst breach of the stroke `delta`, as a share of it; also where that is priced."""
        stroke = self.problem.per_state(self.problem.limits.delta)
        return max(float((np.abs(self.positions) / stroke).max()) - 1, 0.0)

    @cached_property
    def breaches(self) -> dict[str, float]:
        """The worst breach of each hard limit, as a share of that limit; negative if kept."""
        return {name: float(share.max()) - 1 for name, share in self._shares.items()}

    def worst_step(self, limit: str) -> int:
        """Where one of `breaches` is.

        :meta private:
        """
        shares = self._shares[limit].reshape(-1, self.problem.forces)
        return int(shares.max(axis=1).argmax()) + (limit in ("rate", "speed", "command"))

    @cached_property
    def _shares(self) -> dict[str, Array]:
        """Of each limit, step by step."""
        problem = self.problem
        limits = self.problem.limits
        gamma = problem.per_force(limits.gamma)
        shares = {"force": np.abs(self.forces) / problem.max_forces}
        if problem.pin is not None:
            shares["pin"] = 1 + np.abs(self.forces[0] - problem.pin) / gamma
        if problem.cost.stroke_price is None:
            shares["stroke"] = np.abs(self.positions) / problem.per_state(limits.delta)
        if limits.rate is not None:
            allowed = np.outer(problem.stages.dt[:-1], problem.per_force(limits.rate))
            shares["rate"] = np.abs(np.diff(self.forces, axis=0)) / allowed
        if (kept := problem.retention) is not None:
            commands = (self.forces[1:] - kept * self.forces[:-1]) / (1 - kept)
            shares["command"] = np.abs(commands) / gamma
        if limits.speed is not None:
            shares["speed"] = (np.abs(self.velocities) / problem.per_state(limits.speed))[1:]
        if problem.limits_power:
            least = problem.power_range[0]
            size = max(_LEAST_POWER_SHARE * float(np.abs(self.powers).max()), _LEAST_POWER)
            if limits.rating is not None:
                shares["rating"] = self.powers / problem.max_powers
            if limits.reverse is not None:
                shares["reverse power"] = 1 + (least - self.powers) / np.maximum(-least, size)
            if problem.pin is None and problem.is_passive.all():
                # From rest the power goes with the force squared, which hides a wrong force.
                low, high = problem.first_control_range
                beyond = np.maximum(low - self.forces[0], self.forces[0] - high) / gamma
                shares["reverse power"][0] = np.maximum(shares["reverse power"][0], 1 + beyond)
        return shares

    @property
    def violation(self) -> float:
        """The worst of `breaches`, or 0."""
        return max(0.0, *self.breaches.values())

    @cached_property
    def _power(self) -> Array:
        return -self.forces * self.velocities[:-1]

    def _integral(self, powers: Array) -> float:
        power = powers.sum(axis=1)
        return float((power[1:] + power[:-1]) @ self.problem.stages.dt[:-1] / 2) + 0.0
