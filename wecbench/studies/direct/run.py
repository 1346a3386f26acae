"""`solve`, `compare` and `realtime`: in this process, or in a worker if there is a time limit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from wecbench.base.status import ACCURACY
from wecbench.controller.protocols import Controller, Estimator, Forecast
from wecbench.execution.job import LoopJob, SolveJob
from wecbench.execution.supervisor import Supervisor
from wecbench.problem import Problem, load
from wecbench.problem.loading import Source
from wecbench.simulation.result import LoopResult
from wecbench.simulation.settings import LOOP_FLAGS, Loop
from wecbench.simulation.timeline import with_usual_length
from wecbench.solving.formulation import Formulation, Settings
from wecbench.solving.registry import NO_SOLVER, chosen, resolve
from wecbench.solving.result import Result
from wecbench.solving.session import Session
from wecbench.studies.direct.result import Comparison


def _results(jobs: Sequence[SolveJob | LoopJob], timeout: float | None) -> list[Any]:
    if timeout is None:
        return [job.result(Session) for job in jobs]
    limited = [replace(job, timeout=timeout) for job in jobs]
    with Supervisor() as supervisor:
        return [supervisor.result(job) for job in limited]


def solve(
    problem: Source,
    formulation: str | type[Formulation] = "riccati",
    *,
    repeat: int = 1,
    accuracy: float = ACCURACY,
    options: Mapping[str, Any] | None = None,
    timeout: float | None = None,
) -> Result:
    """Solve cold, and judge. A solver's failure is a `status`; bad input raises `InputError`.

    Args:
        problem: A `Problem`, or anything that `load` takes.
        formulation: A name from `wecbench list`, or a subclass of `Formulation`.
        repeat: The number of timed solves.
        accuracy: The share by which a limit may be broken, or the optimum missed.
        options: For the solver, under its library's names.
        timeout: For each solve, in s. With it, the solver runs in a process that can be stopped.
    """
    settings = Settings(accuracy, options or {})
    job = SolveJob(load(problem), resolve(formulation), settings=settings, repeat=repeat)
    result: Result = _results([job], timeout)[0]
    return result


def compare(
    problem: Source,
    formulations: str | Iterable[str | type[Formulation]] | None = None,
    *,
    repeat: int = 1,
    accuracy: float = ACCURACY,
    timeout: float | None = None,
) -> Comparison:
    """Solve one problem with several formulations.

    Args:
        problem: A `Problem`, or anything that `load` takes.
        formulations: Names, or subclasses of `Formulation`. By default every registered one.
        repeat: The number of timed solves for each.
        accuracy: The share by which a limit may be broken, or the optimum missed.
        timeout: For each solve, in s. With it, the solvers run in a process that can be stopped.
    """
    loaded = load(problem)
    settings = Settings(accuracy)
    jobs = [
        SolveJob(loaded, name, settings=settings, repeat=repeat) for name in chosen(formulations)
    ]
    return Comparison(tuple(_results(jobs, timeout)))


def realtime(
    problem: Source,
    formulation: str | type[Formulation] | None = None,
    *,
    update: float | None = None,
    windows: int | None = None,
    cold: bool = False,
    forecast: str | Forecast | None = None,
    plant: str | Callable[[Problem], Any] = "model",
    plant_device: Source | None = None,
    drag: float = 0.0,
    estimator: str | Callable[[Problem], Estimator] | None = None,
    noise: tuple[float, float] = (0.0, 0.0),
    controller: str | Callable[[Problem], Controller] = "mpc",
    late: str | None = None,
    delay: float | None = None,
    slowdown: float = 1.0,
    warm_up: float | None = None,
    accuracy: float = ACCURACY,
    options: Mapping[str, Any] | None = None,
    timeout: float | None = None,
    qps: int = 1,
    margin: float = 0.0,
    plant_mass: float = 1.0,
    plant_stiffness: float = 1.0,
    plant_lag: float | None = None,
    reserve: float | None = None,
    cap: float | None = None,
) -> LoopResult:
    """Run a controller in closed loop, beside the best damper and the best PI laws.

    Args:
        problem: The controller's model, sea, limits and costs.
        formulation: The MPC's solver: a name, or a subclass of `Formulation`. By default `riccati`.
        update: Tc, the time between solves, in s. By default a tenth of the wave period, in
            whole steps.
        windows: The length of the run, in update periods. By default 100, after the time that
            the estimator `"kalman"` takes to learn the sea.
        cold: Whether to do without warm starts.
        forecast: `"perfect"`, `"autoregressive"` or a `Forecast`. By default perfect, unless
            there is an estimator.
        plant: `"model"`, `"cummins"` (continuous, with end stops) or a `Plant` class.
        plant_device: A problem whose device the plant has, in place of the model's.
        drag: Of a built-in plant, in N s^2/m^2, in place of `device.drag`.
        estimator: `"kalman"` or an `Estimator` class. Without one, the true state is known.
        noise: The standard deviations of measured position in m, and velocity in m/s.
        controller: `"mpc"`, `"damper"`, `"pi"`, `"guarded_pi"`, `"blocked_pi"` or a `Controller`
            class.
        late: `"apply"` uses each answer at once. `"hold"` follows the last plan until the answer
            arrives, and is the default with `delay` or `slowdown`. `"predict"` also solves from the
            state that is predicted for then, and is the default for a `delay` with `"kalman"`.
        delay: A fixed latency in s, in place of the measured one.
        slowdown: A factor on the measured latency, for a slower board.
        warm_up: The time that `steady_power` leaves out, in s. By default any time for
            learning and then 5 wave periods, or a third of what is left.
        accuracy: The share by which a limit may be broken, or the optimum missed.
        options: For the solver, under its library's names.
        timeout: For each window, in s. With it, the run is in a process that can be stopped.
        qps: The most QPs in a window of a problem with losses, limits on the power or drag.
        margin: The share of the stroke and speed limits that the MPC keeps in hand.
        plant_mass: A factor on the plant's whole inertia.
        plant_stiffness: A factor on the plant's restoring force.
        plant_lag: The lag of a built-in plant's PTO in s, in place of `device.lag`.
        reserve: Scales the reserves that the MPC keeps against its forecast's error. By default 1
            with the estimator `"kalman"`, and otherwise 0.
        cap: The most instructions that one call may take on a Cortex-M, or 0 for no cap. It needs
            `riccati`. By default the estimator `"kalman"` brings the cap that `codegen` would set.
    """
    arguments = locals()
    loop = Loop(**{name: arguments[name] for name in LOOP_FLAGS if arguments[name] is not None})
    problem = load(problem)
    if windows is None:
        loop = with_usual_length(problem, loop)
    name = resolve(formulation or "riccati") if loop.controller == "mpc" else NO_SOLVER
    job = LoopJob(problem, name, settings=Settings(accuracy, options or {}), loop=loop)
    result: LoopResult = _results([job], timeout)[0]
    return result
