"""A closed-loop run from start to end: its controller, the judge's view of it, its baselines."""

import dataclasses
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.status import PASSING
from wecbench.controller.laws import Law, LawController
from wecbench.controller.options import ControllerOptions
from wecbench.controller.protocols import Observation
from wecbench.controller.statuses import time_shares
from wecbench.judging import Verdict
from wecbench.judging.rounding import is_decided_by_rounding
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.simulation.baselines import baselines_of, impossible_power, tuned_on_plant
from wecbench.simulation.result import LoopResult
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import CommandListener, Simulation, simulate_loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving import phases
from wecbench.solving.checked_solve import Builder, build, judged
from wecbench.solving.formulation import Settings
from wecbench.solving.phases import Phase
from wecbench.solving.result import FIGURES
from wecbench.solving.session import Solver
from wecbench.solving.user_parts import started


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
        solver = build(builder, timeline.spec.problem, name, settings)
        if isinstance(solver, Verdict):
            return dataclasses.replace(result, status=solver.status, reason=solver.reason)
        result = _run_mpc(solver, timeline, result)
    elif callable(loop.controller):
        result = _run_law(started(Phase.CONTROLLER, loop.controller, problem), timeline, result)
    elif loop.controller == "learned":
        result = _run_network(timeline, result)
    else:
        laws = {} if loop.gains else tuned_on_plant(Timeline(problem, _baseline_loop(timeline)))
        law = Law(*loop.gains) if loop.gains else laws[loop.controller]
        result = dataclasses.replace(result, details=law._asdict(), laws=laws)
        controller = LawController(law, problem)
        result = _run_law(controller, timeline, result, controller.note_command)
    return _with_baselines(result, timeline) if loop.baselines else result


def _run_mpc(solver: Solver, timeline: Timeline, result: LoopResult) -> LoopResult:
    from wecbench.controller.mpc import Update  # Numba is slow to import
    from wecbench.simulation.mpc_loop import run_mpc_loop

    windows = []

    def on_window(update: Update) -> None:
        """Each QP's last try must pass, and all tries take time."""
        qps = update.qps
        if update.was_capped:  # that is no answer to judge, and the run's modes tell of it
            seconds = sum(solve.seconds or 0.0 for tries in qps for solve in tries)
            windows.append(_Window(update.step, seconds))
            return
        counted = [judged(tries[-1], solver.settings.accuracy) for tries in qps]
        last = next((solve for solve in counted if not solve.passed), counted[-1])
        solves = [solve for tries in qps for solve in tries]
        was_widened = update.was_recovered
        final = solves[-1]
        accuracy = solver.settings.accuracy
        if is_decided_by_rounding(final.problem, final.usable_control(), last.verdict, accuracy):
            last = dataclasses.replace(last, verdict=Verdict("optimal"))
            was_widened = True
        window = _Window(
            step=update.step,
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

    mpc, simulation = run_mpc_loop(solver, timeline, on_window)
    result = dataclasses.replace(result, modes=time_shares(mpc.statuses[:-1]), applied_cap=mpc.cap)
    result = dataclasses.replace(result, build_seconds=solver.build_seconds, details=solver.details)
    return _scored(result, timeline, simulation, windows)


def _run_network(timeline: Timeline, result: LoopResult) -> LoopResult:
    from wecbench.controller.network import NetworkController  # Numba is slow to import
    from wecbench.simulation.training.weights import trained_weights

    weights = timeline.loop.gains
    if not weights:
        weights = trained_weights(timeline.spec)
        result = dataclasses.replace(result, laws={"learned": weights})
    controller = NetworkController(weights, timeline.spec)
    return _run_law(controller, timeline, result, controller.note_command)


class _TimedLaw:
    """A controller with no solver. A window's latency is that of its slowest step."""

    def __init__(self, controller: Any, timeline: Timeline) -> None:
        if not hasattr(controller, "act"):
            raise InputError("a controller needs a method act(observation)")
        self._controller = controller
        self._steps_per_update = timeline.steps_per_update
        self.seconds = [0.0] * (timeline.loop.windows + 1)

    def act(self, observation: Observation) -> Any:
        return phases.call_in(Phase.CONTROLLER, self._timed_act, observation)

    def _timed_act(self, observation: Observation) -> Any:
        window = observation.step // self._steps_per_update
        began = perf_counter()
        force = self._controller.act(observation)
        self.seconds[window] = max(self.seconds[window], perf_counter() - began)
        return force


def _run_law(
    controller: Any,
    timeline: Timeline,
    result: LoopResult,
    on_command: CommandListener | None = None,
) -> LoopResult:
    timed = _TimedLaw(controller, timeline)
    simulation = simulate_loop(timeline, timed, on_command)
    windows = [
        _Window(number * timeline.steps_per_update, seconds)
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
    figures |= path.power_figures(timeline.counted)._asdict()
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
        warm_up=timeline.warm_up_seconds,
        counted_steps=timeline.counted,
        wave_estimate=simulation.wave_estimate,
        impossible=impossible_power("The run", path, timeline.loop),
    )


def _verdict_on(windows: list[_Window]) -> Verdict:
    failures = [number for number, window in enumerate(windows, 1) if not window.passed]
    if failures:
        first = windows[failures[0] - 1]
        count = f"{len(failures)} of {len(windows)} windows failed"
        return Verdict(first.status, f"{count}; window {failures[0]}: {first.reason}")
    return Verdict("local" if any(window.status == "local" for window in windows) else "optimal")


def _baseline_loop(timeline: Timeline) -> Loop:
    """Return the same run and plant, with exact sensors and none of the controller's options."""
    loop = timeline.loop.with_controller(ControllerOptions())
    return loop.replace(update=timeline.update, warm_up=timeline.warm_up_seconds)


def _with_baselines(result: LoopResult, timeline: Timeline) -> LoopResult:
    baselines = baselines_of(result.problem, _baseline_loop(timeline))
    others: dict[str, Any] = {name: law.to_json() for name, law in baselines.others.items()}
    return dataclasses.replace(
        result,
        bound=baselines.bound,
        passive=baselines.damper.to_json(),
        impossible=result.impossible or baselines.impossible,
        **others,
    )
