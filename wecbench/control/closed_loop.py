"""A closed-loop run from start to end: its controller, the judge's view of it, its baselines."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache, partial
from time import perf_counter
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY, PASSING
from wecbench.control.baselines import Merit, PiLaw, best_damper, best_pi
from wecbench.control.mpc import Mpc
from wecbench.control.plant import BatchPlant, ModelPlant, make_plant
from wecbench.control.protocols import Observation
from wecbench.control.record import DamperFigures, PiFigures
from wecbench.control.result import LoopResult, run_figures, steady_power
from wecbench.control.settings import Loop
from wecbench.control.simulator import Simulation, simulate_loop
from wecbench.control.timeline import Timeline
from wecbench.control.user_parts import started
from wecbench.judging import Verdict
from wecbench.judging.bounds import upper_bound
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.solving import phases
from wecbench.solving.checked_solve import Builder, build, judged
from wecbench.solving.formulation import Settings
from wecbench.solving.phases import Phase
from wecbench.solving.result import FIGURES
from wecbench.solving.session import Solver
from wecbench.solving.timed import TimedSolve


@dataclass(frozen=True, slots=True)
class _Window:
    step: int
    seconds: float
    status: str = "optimal"
    reason: str = ""
    recovered: bool = False
    false_claim: bool = False
    gap: float | None = None
    iterations: int | None = None
    hardware: str | None = None

    @property
    def passed(self) -> bool:
        return self.status in PASSING


def run_with(
    builder: Builder, problem: Problem, name: str, settings: Settings, loop: Loop
) -> LoopResult:
    timeline = Timeline(problem, loop)
    result = LoopResult(problem, name, "optimal", "", settings, loop=loop, update=timeline.update)
    if loop.controller == "mpc":
        solver = build(builder, problem, name, settings)
        if isinstance(solver, Verdict):
            return dataclasses.replace(result, status=solver.status, reason=solver.reason)
        result = _run_mpc(solver, timeline, result)
    elif callable(loop.controller):
        result = _run_law(started(Phase.CONTROLLER, loop.controller, problem), timeline, result)
    else:
        law = _tuned_law(timeline, loop.controller)
        result = dataclasses.replace(result, details=dataclasses.asdict(law))
        result = _run_law(law, timeline, result)
    return _with_baselines(result) if loop.baselines else result


def _run_mpc(solver: Solver, timeline: Timeline, result: LoopResult) -> LoopResult:
    windows = []

    def judge_window(step: int, qps: list[list[TimedSolve]]) -> None:
        """Each QP's last try must pass, and all tries take time."""
        counted = [judged(tries[-1], solver.settings.accuracy) for tries in qps]
        last = next((solve for solve in counted if not solve.passed), counted[-1])
        solves = [solve for tries in qps for solve in tries]
        was_widened = solves[-1].problem.limits is not timeline.problem.limits
        window = _Window(
            step=step,
            seconds=sum(solve.seconds or 0.0 for solve in solves),
            status=last.verdict.status,
            reason=last.reason,
            recovered=was_widened and last.passed,
            false_claim=last.is_false_claim,
            gap=last.verdict.gap,
            iterations=last.answer.iterations,
            hardware=last.answer.hardware,
        )
        windows.append(window)

    simulation = simulate_loop(timeline, Mpc(solver, timeline, judge_window))
    result = dataclasses.replace(result, build_seconds=solver.build_seconds, details=solver.details)
    return _scored(result, timeline, simulation, windows)


class _TimedLaw:
    """A controller with no solver. A window's latency is that of its slowest step."""

    def __init__(self, controller: Any, timeline: Timeline) -> None:
        if not hasattr(controller, "act"):
            raise InputError("a controller needs a method act(observation)")
        self._controller = controller
        self._applied = timeline.applied
        self.seconds = [0.0] * (timeline.loop.windows + 1)

    def act(self, observation: Observation) -> Any:
        return phases.call_in(Phase.CONTROLLER, self._timed_act, observation)

    def _timed_act(self, observation: Observation) -> Any:
        window = observation.step // self._applied
        began = perf_counter()
        force = self._controller.act(observation)
        self.seconds[window] = max(self.seconds[window], perf_counter() - began)
        return force


def _run_law(controller: Any, timeline: Timeline, result: LoopResult) -> LoopResult:
    timed = _TimedLaw(controller, timeline)
    simulation = simulate_loop(timeline, timed)
    windows = [
        _Window(number * timeline.applied, seconds)
        for number, seconds in enumerate(timed.seconds[:-1])
    ]
    return _scored(result, timeline, simulation, windows)


def _scored(
    result: LoopResult, timeline: Timeline, simulation: Simulation, windows: list[_Window]
) -> LoopResult:
    path = simulation.path
    iterations = [window.iterations for window in windows if window.iterations is not None]
    verdict = _verdict_on(windows)
    figures = {figure: getattr(path, figure) for figure in (*FIGURES, "control", "states")}
    figures |= path.power_figures(slice(timeline.warm_up, -1))._asdict()
    return dataclasses.replace(
        result,
        status=verdict.status,
        reason=verdict.reason,
        **figures,
        gap=max((window.gap for window in windows if window.gap is not None), default=None),
        scale=max(abs(path.objective), scales(timeline.run).floor),
        false_claims=sum(window.false_claim for window in windows),
        iterations=round(float(np.median(iterations))) if iterations else None,
        hardware=next((window.hardware for window in windows if window.hardware), None),
        times=tuple(window.seconds for window in windows),
        starts=tuple(window.step for window in windows),
        failed=sum(not window.passed for window in windows),
        recovered=sum(window.recovered for window in windows),
        run=timeline.run,
        warm_up=timeline.warm_up * timeline.tick,
        wave_estimate=simulation.wave_estimate,
    )


def _verdict_on(windows: list[_Window]) -> Verdict:
    failures = [number for number, window in enumerate(windows, 1) if not window.passed]
    if failures:
        first = windows[failures[0] - 1]
        count = f"{len(failures)} of {len(windows)} windows failed"
        return Verdict(first.status, f"{count}; window {failures[0]}: {first.reason}")
    return Verdict("local" if any(window.status == "local" for window in windows) else "optimal")


def _plant_for_tuning(timeline: Timeline) -> BatchPlant:
    """A plant with states of its own can try only one law at a time, so the model stands in."""
    loop = timeline.loop
    if hasattr(getattr(loop.plant, "target", None), "advance"):
        return ModelPlant(timeline.run)
    plant: BatchPlant = make_plant(loop.plant, timeline.run, loop.drag)
    return ModelPlant(timeline.run) if hasattr(plant, "advance") else plant


def _tuned_law(timeline: Timeline, name: str) -> PiLaw:
    plant = _plant_for_tuning(timeline)
    merit: Merit = partial(steady_power, warm_up=timeline.warm_up)
    damper = best_damper(timeline.run, plant, merit)
    return best_pi(timeline.run, plant, merit, damper) if name == "pi" else damper


@dataclass(frozen=True)
class _Baselines:
    bound: float | None
    damper: DamperFigures
    pi: PiFigures


def _with_baselines(result: LoopResult) -> LoopResult:
    loop = result.loop
    exact_sensors = Loop(
        update=result.update,
        windows=loop.windows,
        plant=loop.plant,
        device=loop.device,
        drag=loop.drag,
        warm_up=loop.warm_up,
    )
    # A user's plant may change from call to call, so its baselines are not kept.
    tune = _baselines if exact_sensors.user_parts else _kept_baselines
    baselines = tune(result.problem, exact_sensors)
    return dataclasses.replace(
        result, bound=baselines.bound, passive=baselines.damper.to_json(), pi=baselines.pi.to_json()
    )


def _baselines(problem: Problem, loop: Loop) -> _Baselines:
    """The whole-run optimum, as the judge certifies it, and the two laws."""
    timeline = Timeline(problem, loop)
    run = timeline.run
    bound = upper_bound(run, scales(run), None, ACCURACY)
    plant = _plant_for_tuning(timeline)
    damper = best_damper(run, plant, lambda path: path.objective)
    pi = best_pi(run, plant, lambda path: path.objective, damper)
    with_damper = run_figures(simulate_loop(timeline, damper).path, timeline.warm_up)
    with_pi = run_figures(simulate_loop(timeline, pi).path, timeline.warm_up)
    return _Baselines(
        bound=bound if np.isfinite(bound) else None,
        damper=DamperFigures(damping=damper.kp, **dict(with_damper)),
        pi=PiFigures(kp=pi.kp, ki=pi.ki, **dict(with_pi)),
    )


_kept_baselines = lru_cache(maxsize=4)(_baselines)
