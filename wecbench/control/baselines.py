"""What MPC has to beat: the best damper, and the best PI law."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wecbench.base.arrays import Array
from wecbench.control.drive import Drive
from wecbench.control.plant import BatchPlant
from wecbench.control.protocols import Observation
from wecbench.problem import Problem, Trajectory

_DECADES = 5
_DAMPERS = 17
_DAMPER_ROUNDS = 3
_SIDE = 9  # of a square of gains, which shrinks around its best
_PI_ROUNDS = 4
_MOST_PI_STEPS = 20_000  # a longer run is tuned on its beginning
Merit = Callable[[Trajectory], float]


@dataclass(frozen=True)
class PiLaw:
    """The force `-(kp v + ki z)` on each PTO. With no `ki` it is a passive damper."""

    kp: float
    ki: float = 0.0

    def act(self, observation: Observation) -> Array:
        return -self.kp * observation.velocity - self.ki * observation.position


def _best(run: Problem, plant: BatchPlant, kp: Array, ki: Array, merit: Merit) -> int:
    """Laws that keep the limits on the motion rank ahead of those that do not."""
    m = run.forces
    count = run.steps + 1
    drive = Drive(run)
    forces = np.empty((count, len(kp), m))
    motion = np.empty((count + 1, len(kp), 2 * m))
    states = np.tile(run.initial_state, (len(kp), 1))
    on_velocity = -kp[:, None]
    on_position = -ki[:, None]
    for k in range(count):
        motion[k] = states[:, : 2 * m]
        wanted = on_velocity * states[:, :m] + on_position * states[:, m : 2 * m]
        if k == 0:
            forces[k] = drive.limited(wanted, None) if run.pin is None else run.pin
        else:
            forces[k] = drive.limited(wanted, forces[k - 1])
        for law, state in enumerate(states if run.limits_power else ()):
            forces[k, law] = drive.within_power(forces[k, law], state, run.wave_inputs[k])
        states = plant.step(k, states, run.shaped(forces[k]))
    motion[count] = states[:, : 2 * m]
    paths = (Trajectory(run, forces[:, law], motion[:, law]) for law in range(len(kp)))
    scores = [(-max(path.violation, 1e-9), merit(path)) for path in paths]
    return max(range(len(scores)), key=scores.__getitem__)


def _highest_damping(run: Problem) -> float:
    """A sampled damper that could reverse the velocity within one step would chatter."""
    inputs = np.abs(run.stages.B[0])
    return float(1 / (inputs[: run.forces].sum(axis=1).max() or inputs.max()))


def best_damper(run: Problem, plant: BatchPlant, merit: Merit) -> PiLaw:
    high = np.log(_highest_damping(run))
    low = high - _DECADES * np.log(10)
    for _ in range(_DAMPER_ROUNDS):
        grid = np.linspace(low, high, _DAMPERS)
        best = _best(run, plant, kp=np.exp(grid), ki=np.zeros_like(grid), merit=merit)
        low = grid[max(best - 1, 0)]
        high = grid[min(best + 1, len(grid) - 1)]
    return PiLaw(float(np.exp(grid[best])))


def best_pi(run: Problem, plant: BatchPlant, merit: Merit, damper: PiLaw) -> PiLaw:
    """Searched around the best damper, which it therefore never falls behind."""
    stages = run.stages
    m = run.forces
    highest = _highest_damping(run)
    if run.steps > _MOST_PI_STEPS:
        run = run.replace(steps=_MOST_PI_STEPS)
    # From cancelling the device's own stiffness, to matching its inertia in the waves.
    stiffness = np.abs(stages.A[0, :m, m : 2 * m].diagonal()).max() * highest
    inertia = highest * stages.dt[0] * (2 * np.pi / run.wave.period) ** 2
    centre = np.array([np.log(damper.kp) - 1, (inertia - stiffness) / 2])
    reach = np.array([2.5, (inertia + stiffness) / 2])
    side = np.linspace(-1, 1, _SIDE)
    offsets = np.reshape(np.meshgrid(side, side), (2, -1))
    best = damper
    for _ in range(_PI_ROUNDS):
        log_kp, ki = centre[:, None] + reach[:, None] * offsets
        kp = np.append(best.kp, np.minimum(np.exp(log_kp), highest))
        ki = np.append(best.ki, ki)
        winner = _best(run, plant, kp, ki, merit)
        best = PiLaw(float(kp[winner]), float(ki[winner]))
        centre = np.array([np.log(best.kp), best.ki])
        reach = reach / 2.5
    return best
