"""A closed-loop run from start to end: its controller, the judge's view of it, its baselines."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache, partial
from time import perf_counter
from typing import Any

import numpy as np

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY, PASSING
from wecbench.base.text import significant
from wecbench.controller.laws import CONTAINED, LAWS, Law, LawController, finely_sampled
from wecbench.controller.mpc import Mpc
from wecbench.controller.protocols import Observation
from wecbench.judging import Verdict
from wecbench.judging.bounds import upper_bound
from wecbench.judging.sea_limit import exceeded_power
from wecbench.judging.verdict import judge_window
from wecbench.plant.models import make_plant
from wecbench.problem import Problem, Trajectory
from wecbench.qp.scaling import scales
from wecbench.simulation.record import DamperFigures, PiFigures
from wecbench.simulation.result import LoopResult, counted_power, run_figures
from wecbench.simulation.settings import Loop
from wecbench.simulation.simulator import Simulation, simulate_loop
from wecbench.simulation.timeline import Timeline, with_margin
from wecbench.solving import phases
from wecbench.solving.checked_solve import Builder, JudgedSolve, build, judged
from wecbench.solving.formulation import Settings
from wecbench.solving.phases import Phase
from wecbench.solving.result import FIGURES
from wecbench.solving.session import Solver
from wecbench.solving.timed import TimedSolve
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
        solver = build(builder, timeline.problem, name, settings)
        if isinstance(solver, Verdict):
            return dataclasses.replace(result, status=solver.status, reason=solver.reason)
        result = _run_mpc(solver, timeline, result)
    elif callable(loop.controller):
        result = _run_law(started(Phase.CONTROLLER, loop.controller, problem), timeline, result)
    else:
        laws = {} if loop.gains else _tuned(problem, _with_exact_sensors(result))
        law = Law(*loop.gains) if loop.gains else laws[loop.controller]
        result = dataclasses.replace(result, details=law._asdict(), laws=laws)
        result = _run_law(LawController(law, timeline.run), timeline, result)
    return _with_baselines(result) if loop.baselines else result


def _run_mpc(solver: Solver, timeline: Timeline, result: LoopResult) -> LoopResult:
    windows = []

    def on_window(step: int, qps: list[list[TimedSolve]]) -> None:
        """Each QP's last try must pass, and all tries take time."""
        counted = [judged(tries[-1], solver.settings.accuracy) for tries in qps]
        last = next((solve for solve in counted if not solve.passed), counted[-1])
        solves = [solve for tries in qps for solve in tries]
        was_widened = solves[-1].problem.limits is not timeline.problem.limits
        if _is_decided_by_rounding(qps[-1][-1], last, solver.settings.accuracy):
            last = dataclasses.replace(last, verdict=Verdict("optimal"))
            was_widened = True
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

    mpc = Mpc(solver, timeline, on_window)
    simulation = simulate_loop(timeline, mpc, mpc.note_command)
    result = dataclasses.replace(result, build_seconds=solver.build_seconds, details=solver.details)
    return _scored(result, timeline, simulation, windows)


def _is_decided_by_rounding(solve: TimedSolve, judged: JudgedSolve, accuracy: float) -> bool:
    """Whether the window is within the accuracy of being infeasible, and the answer makes do.

    It must keep the limits to the accuracy, and score as much as any that keeps them exactly.
    """
    verdict = judged.verdict
    is_leaning = verdict.status == "inaccurate" and (verdict.gap or 0) < 0
    control = solve.usable_control()
    if control is None or not (is_leaning or verdict.status == "infeasible"):
        return False
    window = solve.problem
    if Trajectory(window, control).violation > accuracy:
        return False
    if verdict.status == "infeasible":
        return True
    limits = with_margin(window, 10 * accuracy).limits
    narrower = window.window(
        window.wave_inputs, window.initial_state, window.pin, limits, window.plan
    )
    return judge_window(narrower, None, accuracy).status == "infeasible"


class _TimedLaw:
    """A controller with no solver. A window's latency is that of its slowest step."""

    def __init__(self, controller: Any, timeline: Timeline) -> None:
        if not hasattr(controller, "act"):
            raise InputError("a controller needs a method act(observation)")
        self._controller = controller
        self._applied = timeline.steps_per_update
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
        warm_up=timeline.warm_up * timeline.dt,
        counted_steps=timeline.counted,
        wave_estimate=simulation.wave_estimate,
        impossible=_impossible_power("The run", path, timeline.loop),
    )


def _impossible_power(subject: str, path: Trajectory, loop: Loop) -> tuple[str, ...]:
    """A warning, or none. The built-in plants conserve energy, so they need no check."""
    most = exceeded_power(path) if callable(loop.plant) else None
    if most is None:
        return ()
    return (
        f"{subject} reports {significant(path.mean_power)} W from start to end, but this sea can "
        f"give the device at most {significant(most)} W. If the plant applies another force than "
        "its command, return wecbench.Response(motion, force).",
    )


def _verdict_on(windows: list[_Window]) -> Verdict:
    failures = [number for number, window in enumerate(windows, 1) if not window.passed]
    if failures:
        first = windows[failures[0] - 1]
        count = f"{len(failures)} of {len(windows)} windows failed"
        return Verdict(first.status, f"{count}; window {failures[0]}: {first.reason}")
    return Verdict("local" if any(window.status == "local" for window in windows) else "optimal")


def _with_exact_sensors(result: LoopResult) -> Loop:
    loop = result.loop
    return Loop(
        update=result.update,
        windows=loop.windows,
        plant=loop.plant,
        device=loop.device,
        drag=loop.drag,
        warm_up=loop.warm_up,
        counted=loop.counted,
    )


def _tuned(problem: Problem, loop: Loop) -> dict[str, Law]:
    """On the model, with the plant's drag; or on a user's plant that can try many laws at once."""
    from wecbench.simulation.tuning import tuned_laws  # Numba is slow to import

    timeline = Timeline(problem, loop)
    run = timeline.run
    if callable(loop.plant) and not hasattr(loop.plant.target, "advance"):
        make = partial(make_plant, loop.plant, drag=0.0)
        if not hasattr(make(run), "advance"):
            return tuned_laws(run, timeline.counted, make)
    if loop.drag:
        run = run.replace(drag=loop.drag, objective="work", power=2.0)
    return tuned_laws(run, timeline.counted)


@dataclass(frozen=True)
class _Baselines:
    bound: float | None
    damper: DamperFigures
    others: dict[str, PiFigures]
    impossible: tuple[str, ...]


def _with_baselines(result: LoopResult) -> LoopResult:
    loop = _with_exact_sensors(result)
    # A user's plant may change from call to call, so its baselines are not kept.
    baselines = (_baselines if loop.user_parts else _kept_baselines)(result.problem, loop)
    others: dict[str, Any] = {name: law.to_json() for name, law in baselines.others.items()}
    return dataclasses.replace(
        result,
        bound=baselines.bound,
        passive=baselines.damper.to_json(),
        impossible=result.impossible or baselines.impossible,
        **others,
    )


def _baselines(problem: Problem, loop: Loop) -> _Baselines:
    """The whole-run optimum, as the judge certifies it, and the simple laws."""
    timeline = Timeline(problem, loop)
    run = timeline.run
    bound = upper_bound(run, scales(run), None, ACCURACY)
    if not loop.user_parts:  # a user's plant may be made for one step alone
        problem = finely_sampled(problem, timeline.update)
        timeline = Timeline(problem, loop.replace(warm_up=timeline.warm_up * timeline.dt))
        run = timeline.run
    laws = _tuned(problem, timeline.loop)
    paths = {
        law: simulate_loop(timeline, LawController(law, run)).path for law in set(laws.values())
    }
    figures = {law: dict(run_figures(path, timeline.counted)) for law, path in paths.items()}
    damper = laws["damper"]
    others = {}
    for name in LAWS[1:]:
        # On the sea that counts, a law may do worse than a simpler one that it contains.
        choices = [laws[name], *(laws[simpler] for simpler in CONTAINED[name])]
        law = max(choices, key=lambda law: _merit(paths[law], timeline.counted))
        others[name] = PiFigures(kp=law.kp, ki=law.ki, **figures[law])
    richest = max(paths.values(), key=lambda path: path.work)
    return _Baselines(
        bound=bound if np.isfinite(bound) else None,
        damper=DamperFigures(damping=damper.kp, **figures[damper]),
        others=others,
        impossible=_impossible_power("A simple law", richest, loop),
    )


def _merit(path: Trajectory, steps: slice) -> float:
    """In W: the net power that counts, less the problem's costs."""
    run = path.problem
    free = Trajectory(run.replace(lambda1=0.0, lambda2=0.0, eta=1.0), path.control, path.states)
    costs = (free.stage_objective - path.stage_objective)[steps].mean() / run.stages.dt[0]
    return counted_power(path, steps).net(run.cost.efficiency) - float(costs)


_kept_baselines = lru_cache(maxsize=4)(_baselines)
