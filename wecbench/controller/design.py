"""The MPC's offline design: from a problem and the options to the constants of its kernels."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.batching import Batch
from wecbench.controller.memory import MpcMemory, Schedule
from wecbench.controller.spec import ControllerSpec
from wecbench.kernels.fields import count, flag
from wecbench.problem import Problem
from wecbench.qp.pto import pto_limits
from wecbench.qp.stage_qp import StageQP
from wecbench.qp.statement import motion_limits
from wecbench.qp.stepping import device_step, distinct_steps

_RETURN_PERIODS = 0.1  # the time constant with which braking returns to the centre
_LEAST_RETURN_STEPS = 4
_EDGE_OF_ROUNDING = 10  # times the accuracy


def design_mpc(spec: ControllerSpec, accuracy: float, *, is_linearised: bool) -> MpcMemory:
    """Return the memory as it is before `following.reset`."""
    problem = spec.problem
    grid = spec.grid
    n = problem.states
    m = problem.forces
    waves = problem.stages.c.shape[2]
    stages = problem.steps + 1
    is_even = bool(problem.stages.uniform)
    motions = [motion for motion in motion_limits(problem) if motion.output.is_bounded]
    qp = StageQP.of(problem)
    outputs = [qp.names.index(motion.output.name) + j for motion in motions for j in range(m)]
    places = [place for motion in motions for place in motion.from_state.argmax(axis=1)]
    wave_step = np.minimum(grid.wave_samples.astype(np.int64), grid.lookahead - 2)
    first_delay = spec.dt if spec.options.delay is None else spec.options.delay
    return MpcMemory(
        device=device_step(problem),
        pto=pto_limits(problem),
        schedule=Schedule(
            steps_per_update=grid.steps_per_update,
            max_delay_steps=spec.max_delay_steps,
            waits_for_answer=spec.options.late != "apply",
            step=count(),
            next_update=count(),
            arrival=count(),
            expected_delay=count(spec.steps_in(first_delay)),
        ),
        states=n,
        forces=m,
        waves=waves,
        stages=stages,
        lookahead=grid.lookahead,
        is_even=is_even,
        stage_kind=distinct_steps(problem)[1],
        stage_length=problem.stages.dt / spec.dt,
        stage_of_step=grid.stage_of_step,
        wave_step=wave_step,
        wave_share=grid.wave_samples - wave_step,
        is_linearised=is_linearised,
        max_qps=spec.options.qps,
        starts_warm=not spec.options.cold,
        starts_pinned=problem.pin is not None or problem.retention is not None,
        first_force=problem.per_force(0.0 if problem.pin is None else problem.pin),
        edge_of_rounding=float(_EDGE_OF_ROUNDING * accuracy),
        brake_gain=_brake_gains(problem),
        limited_motions=len(places),
        motion_state=np.array(places, np.int64),
        motion_limit=np.ravel([motion.limit[0] for motion in motions]).astype(float),
        motion_delay=qp.delays[outputs].astype(np.int64),
        forecast=np.zeros((spec.forecast_steps + (0 if is_even else stages)) * waves),
        plan=np.zeros(stages * m),
        next_plan=np.zeros(stages * m),
        braking=np.zeros(stages * m),
        about=np.zeros(stages * m if is_linearised else 0),
        bounds=np.zeros((stages + 1) * len(places)),
        start=np.zeros(n),
        pin=np.zeros(m),
        force=np.zeros(m),
        last_force=np.zeros(m),
        rolled=np.zeros(n),
        plan_kind=count(),
        plan_step=count(),
        next_plan_kind=count(),
        window_step=count(),
        window_row=count(),
        is_pinned=flag(),
        is_widened=flag(),
        has_previous=flag(),
        wanted_qp=count(),
        qps_done=count(),
        was_recovered=flag(),
    )


def design_batch(spec: ControllerSpec, accuracy: float) -> Batch:
    """For even stages, and a fixed delay of at most one update period."""
    mpc = design_mpc(spec, accuracy, is_linearised=spec.problem.is_nonlinear)
    delay_steps = spec.fixed_delay_steps
    return Batch(
        mpc=mpc._replace(forecast=np.zeros((mpc.stages + delay_steps) * mpc.waves)),
        delay_steps=delay_steps,
        expected=np.zeros(mpc.states),
        unsent=np.zeros(mpc.forces),
        has_inputs=flag(),
        plan=np.zeros_like(mpc.plan),
        last_force=np.zeros(mpc.forces),
        pin=np.zeros(mpc.forces),
        was_recovered=flag(),
    )


def _brake_gains(problem: Problem) -> Array:
    """Each force sets the next velocity to `-z / T`, with `z` the next position if it coasts."""
    stages = problem.stages
    m = problem.forces
    gains = []
    for k in distinct_steps(problem)[0]:
        dt = float(stages.dt[k])
        return_time = max(_RETURN_PERIODS * problem.wave.period, _LEAST_RETURN_STEPS * dt)
        coasting = np.hstack([stages.A[k], stages.c[k]])
        impedance = np.linalg.pinv(stages.B[k, :m])
        gains.append(-impedance @ (coasting[m : 2 * m] / return_time + coasting[:m]))
    return np.ascontiguousarray(np.vstack(gains))
