"""The paper's Algorithm 1: forecast, solve, apply the first Tc, and again."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.control import forecast as forecasts
from wecbench.control import recovery
from wecbench.control.damper import best_damper
from wecbench.control.outcome import LoopResult
from wecbench.control.plant import PLANTS, PlantMaker, drive
from wecbench.control.schedule import WINDOWS, Loop, Schedule
from wecbench.judging.bounds import upper_bound
from wecbench.problem import Problem, Trajectory, load
from wecbench.problem.loading import Source
from wecbench.qp.scaling import scales
from wecbench.solving.formulation import Settings, Start
from wecbench.solving.judged import Builder, attempt, build
from wecbench.solving.registry import resolve
from wecbench.solving.result import Result
from wecbench.solving.session import Session, Solver


@dataclass(frozen=True, slots=True)
class _Window:
    seconds: float
    status: str
    reason: str
    passed: bool
    recovered: bool
    false_claim: bool
    gap: float | None
    iterations: int | None


class _Controller:
    """Holds the last good plan, and tries to replace it at each update."""

    def __init__(self, session: Solver, schedule: Schedule) -> None:
        self._session, self._schedule = session, schedule
        self._plan: Array | None = None
        self._age, self._memory = 0, None

    def update(self, window: Problem) -> tuple[Array, _Window]:
        """The controls to apply, followed by the one that pins the next window."""
        schedule, loop = self._schedule, self._schedule.loop
        start = None
        if self._plan is not None and not loop.cold:
            start = Start(schedule.guess(self._plan, self._age), self._age, self._memory)
        # In an ideal loop nothing is a surprise, so an infeasible window is a plain failure.
        recovered = not loop.is_ideal and recovery.is_outside_stroke(window)
        tries = [] if recovered else [attempt(self._session, window, start)]
        if recovered or (not loop.is_ideal and tries[0].verdict.status == "infeasible"):
            recovered = True
            tries.append(attempt(self._session, recovery.widened(window), start))
        last = tries[-1]
        if last.passed and last.verdict.trajectory:
            self._plan, self._age = schedule.by_tick(last.verdict.trajectory.control), 0
            self._memory = last.answer.memory if window.stages.uniform else None

        # A plan that has run out lets the device float.
        forces = np.zeros((schedule.applied + 1, *window.control_shape[1:]))
        if self._plan is not None:
            rest = self._plan[self._age : self._age + len(forces)]
            forces[: len(rest)] = rest
        if window.initial.control is not None:
            forces[0] = window.initial.control
        self._age += schedule.applied
        summary = _Window(
            sum(each.seconds or 0.0 for each in tries),
            last.verdict.status,
            last.reason,
            last.passed,
            recovered and last.passed,
            any(each.is_false_claim for each in tries),
            last.verdict.gap,
            last.answer.iterations,
        )
        gamma = window.shaped(window.per_force(window.limits.gamma))
        return np.clip(forces, -gamma, gamma), summary


def _forecast(schedule: Schedule) -> Callable[[int], Array]:
    """The forecast at a tick. It is handed the past alone."""
    predict, signal = schedule.loop.forecast, schedule.signal
    signal.flags.writeable = False
    if predict == "perfect":
        predict = forecasts.perfect(signal)
    elif isinstance(predict, str):
        predict = forecasts.autoregressive(schedule.problem.wave.period / schedule.tick)

    def at(tick: int) -> Array:
        future = np.asarray(predict(signal[: schedule.history + tick], schedule.lookahead), float)
        if future.shape != (schedule.lookahead, signal.shape[1]):
            wanted = (schedule.lookahead, signal.shape[1])
            raise InputError(f"the forecast has shape {future.shape}, not {wanted}")
        return future

    return at


def _estimate(schedule: Schedule, state: Array, tick: int, forces: Array, measured: Array) -> Array:
    """The model's state, where the plant is another device: its velocity and position are
    measured, and the model carries its own further states along."""
    stages, inputs = schedule.problem.stages, schedule.signal[schedule.history + tick :]
    m = schedule.problem.forces
    for force, wave, seen in zip(forces, inputs, measured, strict=False):
        state = stages.A[0] @ state + stages.B[0] @ np.ravel(force) + stages.c[0] @ wave
        state[: 2 * m] = seen[: 2 * m]
    return state


def _plant_maker(plant: str | PlantMaker) -> PlantMaker:
    return PLANTS[plant] if isinstance(plant, str) else plant


@lru_cache(maxsize=4)
def _baselines(run: Problem, plant: str | PlantMaker) -> tuple[float | None, dict[str, float]]:
    """The whole-run optimum, as the judge certifies it, and the best passive damper."""
    bound = upper_bound(run, scales(run), None, ACCURACY)
    damping, path = best_damper(run, _plant_maker(plant)(run))
    figures = {name: getattr(path, name) for name in ("objective", "energy", "work", "violation")}
    return bound if np.isfinite(bound) else None, {"damping": damping, **figures}


def run_with(
    builder: Builder, problem: Problem, name: str, settings: Settings, loop: Loop
) -> LoopResult:
    schedule = Schedule(problem, loop)
    run, applied = schedule.run, schedule.applied
    plant, forecast = _plant_maker(loop.plant)(run), _forecast(schedule)
    session = build(builder, problem, name, settings)
    if isinstance(session, Result):
        status, reason = session.status, session.reason
        return LoopResult(
            problem, name, status, reason, settings, loop=loop, update=schedule.update
        )

    controller, windows = _Controller(session, schedule), []
    control, states = np.empty(run.control_shape), np.empty((run.steps + 2, run.states))
    states[0], believed, pinned = run.initial_state, problem.initial_state, problem.pin
    for tick in range(0, run.steps, applied):
        forces, window = controller.update(schedule.window(forecast(tick), believed, pinned))
        windows.append(window)
        control[tick : tick + applied + 1], pinned = forces, np.ravel(forces[-1])
        states[tick + 1 : tick + applied + 1] = motion = drive(
            plant, tick, states[tick], forces[:-1]
        )
        same = run.device == problem.device
        believed = motion[-1] if same else _estimate(schedule, believed, tick, forces, motion)
    states[-1] = drive(plant, run.steps, states[-2], control[-1:])[0]

    path = Trajectory(run, control, states)
    bound, passive = _baselines(run, loop.plant) if loop.baselines else (None, None)
    counts = [each.iterations for each in windows if each.iterations is not None]
    return LoopResult(
        problem,
        name,
        *_status(windows),
        settings,
        objective=path.objective,
        energy=path.energy,
        net_energy=path.net_energy,
        work=path.work,
        mean_power=path.mean_power,
        bound=bound,
        gap=max((each.gap for each in windows if each.gap is not None), default=None),
        violation=path.violation,
        scale=max(abs(path.objective), scales(run).floor),
        false_claims=sum(each.false_claim for each in windows),
        iterations=round(float(np.median(counts))) if counts else None,
        build_seconds=session.build_seconds,
        times=tuple(each.seconds for each in windows),
        control=control,
        loop=loop,
        update=schedule.update,
        failed=sum(not each.passed for each in windows),
        recovered=sum(each.recovered for each in windows),
        passive=passive,
        states=states,
        run=run,
    )


def _status(windows: list[_Window]) -> tuple[str, str]:
    failures = [(number, each) for number, each in enumerate(windows, 1) if not each.passed]
    if not failures:
        return "local" if any(each.status == "local" for each in windows) else "optimal", ""
    number, first = failures[0]
    reason = f"{len(failures)} of {len(windows)} windows failed; window {number}: {first.reason}"
    return first.status, reason


def realtime(
    problem: Source,
    formulation: str,
    *,
    update: float | None = None,
    windows: int = WINDOWS,
    cold: bool = False,
    forecast: str | forecasts.Forecast = "perfect",
    plant: str | PlantMaker = "model",
    plant_device: Source | None = None,
    accuracy: float = ACCURACY,
    options: Mapping[str, Any] | None = None,
) -> LoopResult:
    """Run the receding-horizon controller, re-solving every `update` seconds (Tc).

    `forecast` is "perfect", "autoregressive" or a function; `plant` is "model", "cummins" or
    a class. `plant_device` gives the plant another device than the controller's model.
    """
    device = None if plant_device is None else load(plant_device).device
    loop = Loop(update, windows, cold, forecast, plant, device)
    settings = Settings(accuracy, options or {})
    return run_with(Session, load(problem), resolve(formulation), settings, loop)
