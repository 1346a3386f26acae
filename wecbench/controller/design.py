"""The MPC's offline design: from a problem and the options to the constants of its kernels."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.controller.batching import Batch
from wecbench.controller.capping import design_budget
from wecbench.controller.causal import Causal
from wecbench.controller.memory import FULL_SHARE, MpcMemory, Rated, Schedule, Supervisor
from wecbench.controller.observer import Observer
from wecbench.controller.reserves_design import design_reserves
from wecbench.controller.screening import Screen, design_screen
from wecbench.controller.spec import ControllerSpec
from wecbench.kernels.fields import count, flag
from wecbench.problem import Problem
from wecbench.qp.pto import pto_limits
from wecbench.qp.stage_qp import StageQP
from wecbench.qp.statement import hard_motion_limits
from wecbench.qp.stepping import bounded_step, distinct_steps

_RETURN_PERIODS = 0.1  # the time constant with which braking returns to the centre
_LEAST_RETURN_STEPS = 4
_RIDE_THROUGH_PERIODS = 0.6
_YOUNG_PERIODS = 24.0
_STRESS_PERIODS = 8.0
_WORK_PERIODS = 12.0
_OVERRUN = 0.01  # of a limit on the motion; less is not reported
_SAFE_DAMPING = 6.0  # times the device's impedance
_STOPPING_SHARE = 0.5  # of the velocity, that the safe damper may take off within one step
_TRUSTED_RANGE = 2.0
_FASTEST_DECAY = 1e-3  # of a mode within one step; stepping a faster one back loses too many digits
_EDGE_OF_ROUNDING = 10  # times the accuracy


def design_mpc(
    spec: ControllerSpec, accuracy: float, *, is_linearised: bool, takes_reserves: bool = True
) -> MpcMemory:
    """Return the memory as it is before `following.reset`.

    A solver that `takes_reserves` accepts limits on the force and the power that vary by stage.
    """
    problem = spec.problem
    grid = spec.grid
    n = problem.states
    m = problem.forces
    waves = problem.stages.c.shape[2]
    stages = problem.steps + 1
    is_even = bool(problem.stages.uniform)
    motions = hard_motion_limits(problem)
    qp = StageQP.of(problem)
    outputs = [qp.names.index(motion.output.name) + j for motion in motions for j in range(m)]
    places = [place for motion in motions for place in motion.from_state.argmax(axis=1)]
    wave_step = np.minimum(grid.wave_samples.astype(np.int64), grid.lookahead - 2)
    motion_state = np.array(places, np.int64)
    motion_limit = np.ravel([motion.limit[0] for motion in motions]).astype(float)
    step_back = _step_back(spec)
    now_row = int(len(step_back) > 0)
    first_delay = spec.dt if spec.options.delay is None else spec.options.delay
    device = bounded_step(problem)
    pto = pto_limits(problem)
    return MpcMemory(
        device=device,
        budget=design_budget(device, stages, len(places)),
        pto=pto,
        rated=Rated(
            has_stroke=bool(np.any(motion_state >= m)),
            force=pto.max_force.copy(),
            least_work=device.least_work.copy(),
            most_work=device.most_work.copy(),
            motion=motion_limit.copy(),
        ),
        shares=np.ones(FULL_SHARE + 1),
        schedule=Schedule(
            steps_per_update=grid.steps_per_update,
            max_delay_steps=spec.max_delay_steps,
            waits_for_answer=spec.options.late != "apply" and not spec.queue_steps,
            step=count(),
            next_update=count(),
            arrival=count(),
            expected_delay=count(spec.steps_in(first_delay)),
        ),
        reserves=design_reserves(spec, motion_state, motion_limit, covers_pto=takes_reserves),
        supervisor=_supervisor(spec),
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
        now_row=now_row,
        step_back=step_back,
        force_scale=spec.scales.force,
        edge_of_rounding=float(_EDGE_OF_ROUNDING * accuracy),
        brake_gain=_brake_gains(problem),
        limited_motions=len(places),
        motion_state=motion_state,
        motion_limit=motion_limit,
        motion_delay=qp.delays[outputs].astype(np.int64),
        forecast=np.zeros(
            (now_row + spec.forecast_steps - spec.queue_steps + (0 if is_even else stages)) * waves
        ),
        plan=np.zeros(stages * m),
        next_plan=np.zeros(stages * m),
        fallback=np.zeros(stages * m),
        descent=np.zeros(stages * m),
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
        has_previous=flag(),
        wanted_qp=count(),
        qps_done=count(),
        was_recovered=flag(),
        expects_overrun=flag(),
        has_solution=flag(),
        capped_updates=count(),
    )


def design_batch(spec: ControllerSpec, accuracy: float) -> Batch:
    """For even stages, and a fixed delay of at most one update period."""
    mpc = design_mpc(spec, accuracy, is_linearised=spec.problem.is_nonlinear)
    delay_steps = spec.fixed_delay_steps - spec.queue_steps
    rows = mpc.now_row + mpc.stages + delay_steps
    return Batch(
        mpc=mpc._replace(forecast=np.zeros(rows * mpc.waves)),
        screen=_screen_of_states(spec),
        leniency=np.ones(2 * mpc.forces),
        delay_steps=delay_steps,
        blind_steps=count(),
        expected=np.zeros(mpc.states),
        unsent=np.zeros(mpc.forces),
        has_inputs=flag(),
        plan=np.zeros_like(mpc.plan),
        last_force=np.zeros(mpc.forces),
        pin=np.zeros(mpc.forces),
        was_recovered=flag(),
    )


def design_causal(spec: ControllerSpec, mpc: MpcMemory, observer: Observer) -> Causal:
    m = mpc.forces
    return Causal(
        mpc=mpc,
        observer=observer,
        queue_steps=spec.queue_steps,
        young_steps=round(_YOUNG_PERIODS * spec.scales.period / spec.dt),
        learning_steps=spec.learning_steps,
        queue=np.zeros((spec.queue_steps + 1) * m),
        applied=np.zeros(m),
        ahead=np.zeros(mpc.states),
        learnt_steps=count(),
        has_good_force=flag(True),
        is_updating=flag(),
    )


def _step_back(spec: ControllerSpec) -> Array:
    """Return the transition's inverse, or nothing where the present force must stay pinned."""
    problem = spec.problem
    transition = problem.stages.A[0]
    has_room = problem.stages.uniform and spec.steps_per_update < problem.steps
    if spec.is_causal and has_room and np.abs(np.linalg.eigvals(transition)).min() > _FASTEST_DECAY:
        return np.asarray(np.linalg.inv(transition))
    return np.zeros((0, problem.states))


def safe_damping(spec: ControllerSpec) -> Array:
    """Return each PTO's, for when a controller cannot or must not act on its forecast."""
    problem = spec.problem
    # A sampled damper that could reverse the velocity within one step would chatter.
    stopping = 1 / np.abs(problem.stages.B[0, : problem.forces]).sum(axis=1).clip(min=1e-100)
    return np.minimum(_STOPPING_SHARE * stopping, _SAFE_DAMPING * spec.scales.impedance)


def _supervisor(spec: ControllerSpec) -> Supervisor:
    problem = spec.problem
    period = spec.scales.period / spec.dt  # in steps
    return Supervisor(
        period_steps=max(round(period), 1),
        ride_through_steps=max(round(_RIDE_THROUGH_PERIODS * period), spec.steps_per_update),
        stress_steps=max(_STRESS_PERIODS * period, 1.0),
        work_steps=max(_WORK_PERIODS * period, 1.0),
        efficiency=float(problem.cost.efficiency),
        damping=safe_damping(spec),
        overrun_share=float((1 + _OVERRUN) / (1 - spec.options.margin)),
        stress=np.zeros(1),
        net_work=np.zeros(1),
        last_position=np.zeros(problem.forces),
        overrun_left=count(),
        strain_left=count(),
        is_surviving=flag(),
        mode=count(),
    )


def _screen_of_states(spec: ControllerSpec) -> Screen:
    """A caller's own estimate may jump, so it is doubted only far beyond the machine's range."""
    scales = spec.scales
    motion = np.append(2 * np.pi * scales.stroke / scales.period, scales.stroke)
    screen = design_screen(scales, spec.update, motion, spec.options.noise)
    return screen._replace(trusted_size=_TRUSTED_RANGE * motion)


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
