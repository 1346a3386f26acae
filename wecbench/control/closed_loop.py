"""A closed-loop run from start to end: its controller, the judge's view of it, its baselines."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache
from time import perf_counter
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.control.baselines import Merit, PiLaw, best_damper, best_pi
from wecbench.control.mpc import Mpc, Outcome, seconds_of
from wecbench.control.plant import ModelPlant, make_plant
from wecbench.control.protocols import Observation
from wecbench.control.result import LoopResult, run_figures, steady_power
from wecbench.control.settings import Loop
from wecbench.control.simulator import fly
from wecbench.control.timeline import Schedule
from wecbench.judging import judge
from wecbench.judging.bounds import upper_bound
from wecbench.problem import Problem
from wecbench.qp.scaling import scales
from wecbench.solving import phases
from wecbench.solving.formulation import Settings
from wecbench.solving.judged import Attempt, Builder, build, raised
from wecbench.solving.phases import Phase
from wecbench.solving.result import FIGURES, Result


@dataclass(frozen=True, slots=True)
class _Window:
    step: int
    seconds: float
    status: str = "optimal"
    reason: str = ""
    passed: bool = True
    recovered: bool = False
    false_claim: bool = False
    gap: float | None = None
    iterations: int | None = None


def _judged(
    step: int, tries: list[tuple[Problem, Outcome]], limits: object, accuracy: float
) -> _Window:
    """The last try counts, and all of them take time."""
    window, outcome = tries[-1]
    last = (
        raised(outcome)
        if isinstance(outcome, Exception)
        else Attempt(*outcome, judge(window, outcome[0].control, accuracy))
    )
    return _Window(
        step,
        sum(seconds_of(each) for _, each in tries),
        last.verdict.status,
        last.reason,
        last.passed,
        window.limits is not limits and last.passed,
        last.is_false_claim,
        last.verdict.gap,
        last.answer.iterations,
    )


class _Timed:
    """A controller with no solver. A window's latency is that of its slowest step."""

    def __init__(self, controller: Any, schedule: Schedule) -> None:
        if not hasattr(controller, "act"):
            raise InputError("a controller needs a method act(observation)")
        self._controller = controller
        self._applied = schedule.applied
        self.seconds = [0.0] * (schedule.loop.windows + 1)

    def act(self, observation: Observation) -> Any:
        phases.enter(Phase.SOLVE)
        began = perf_counter()
        window = observation.step // self._applied
        try:
            return self._controller.act(observation)
        finally:
            self.seconds[window] = max(self.seconds[window], perf_counter() - began)
            phases.enter(Phase.HARNESS)


def _tuned(schedule: Schedule, merit: Merit, with_pi: bool) -> list[PiLaw]:
    """The damper, then the PI law. For a plant with its own states, they are tuned on the model."""
    run = schedule.run
    loop = schedule.loop
    has_own_states = hasattr(getattr(loop.plant, "target", None), "advance")
    plant = None if has_own_states else make_plant(loop.plant, run, loop.drag)
    plant = ModelPlant(run) if plant is None or hasattr(plant, "advance") else plant
    damper = best_damper(run, plant, merit)
    return [damper, *([best_pi(run, plant, merit, damper)] if with_pi else [])]


@lru_cache(maxsize=4)
def _baselines(problem: Problem, loop: Loop) -> dict[str, Any]:
    """The whole-run optimum, as the judge certifies it, and the two laws with exact sensors."""
    schedule = Schedule(problem, loop)
    bound = upper_bound(schedule.run, scales(schedule.run), None, ACCURACY)
    damper, law = _tuned(schedule, lambda path: path.objective, True)
    passive, pi = (
        run_figures(fly(schedule, each).path, schedule.warm_up) for each in (damper, law)
    )
    return {
        "bound": bound if np.isfinite(bound) else None,
        "passive": {"damping": damper.kp, **passive},
        "pi": {"kp": law.kp, "ki": law.ki, **pi},
    }


def run_with(
    builder: Builder, problem: Problem, name: str, settings: Settings, loop: Loop
) -> LoopResult:
    schedule = Schedule(problem, loop)
    windows = list[_Window]()
    figures: dict[str, Any] = {"loop": loop, "update": schedule.update}
    if loop.controller == "mpc":
        solver = build(builder, problem, name, settings)
        if isinstance(solver, Result):
            return LoopResult(problem, name, solver.status, solver.reason, settings, **figures)

        def listen(step: int, tries: list[tuple[Problem, Outcome]]) -> None:
            windows.append(_judged(step, tries, problem.limits, settings.accuracy))

        flight = fly(schedule, Mpc(solver, schedule, listen))
        figures |= {"build_seconds": solver.build_seconds, "details": solver.details}
    else:
        if callable(loop.controller):
            controller = loop.controller(problem)
        else:
            controller = _tuned(
                schedule, lambda path: steady_power(path, schedule.warm_up), loop.controller == "pi"
            )[-1]
            figures["details"] = dataclasses.asdict(controller)
        flight = fly(schedule, timed := _Timed(controller, schedule))
        windows = [
            _Window(at * schedule.applied, seconds) for at, seconds in enumerate(timed.seconds[:-1])
        ]
    if loop.baselines:
        kept = {
            name: getattr(loop, name) for name in ("windows", "plant", "device", "drag", "warm_up")
        }
        figures |= _baselines(problem, Loop(schedule.update, **kept))
    path = flight.path
    counts = [each.iterations for each in windows if each.iterations is not None]
    status, reason = _status(windows)
    return LoopResult(
        problem,
        name,
        status,
        reason,
        settings,
        **{figure: getattr(path, figure) for figure in (*FIGURES, "control", "states")},
        **figures,
        gap=max((each.gap for each in windows if each.gap is not None), default=None),
        scale=max(abs(path.objective), scales(schedule.run).floor),
        false_claims=sum(each.false_claim for each in windows),
        iterations=round(float(np.median(counts))) if counts else None,
        times=tuple(each.seconds for each in windows),
        starts=tuple(each.step for each in windows),
        failed=sum(not each.passed for each in windows),
        recovered=sum(each.recovered for each in windows),
        run=schedule.run,
        warm_up=schedule.warm_up * schedule.tick,
        wave_estimate=flight.wave_estimate,
    )


def _status(windows: list[_Window]) -> tuple[str, str]:
    failures = [(number, each) for number, each in enumerate(windows, 1) if not each.passed]
    if not failures:
        return "local" if any(each.status == "local" for each in windows) else "optimal", ""
    number, first = failures[0]
    reason = f"{len(failures)} of {len(windows)} windows failed; window {number}: {first.reason}"
    return first.status, reason
