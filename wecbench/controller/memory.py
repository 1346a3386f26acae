"""The MPC's constants and working memory, which its kernels share. All is in SI units.

A step is one `dt` of the loop. A stage is one step of the horizon, which may last longer.
"""

from typing import NamedTuple

from wecbench.base.arrays import Array
from wecbench.controller.reserves import Reserves
from wecbench.controller.spending import Budget
from wecbench.kernels.compiling import by_pointer
from wecbench.kernels.fields import Buffer, Count, Flag, Indices
from wecbench.qp.pto import PtoLimits
from wecbench.qp.stepping import DeviceStep

# What a plan is.
NO_PLAN = 0
SOLVER_PLAN = 1
FALLBACK_PLAN = 2

# The QP that the MPC asks its solver for.
NO_QP = 0
STATED_QP = 1
WIDENED_QP = 2  # with the limits on the motion in `bounds`

# What the solver made of it.
ANSWER_EXACT = 0
ANSWER_INEXACT = 1
ANSWER_MISSING = 2
SOLVER_BROKE = 3
ANSWER_CAPPED = 4  # it stopped at the cap, and its plan may break any limit
NO_WORK_LEFT = 5  # to start with

# Where the force comes from.
FOLLOWS_PLAN = 0
LEARNS = 1  # a damper, until the predictor has a past
SURVIVES = 2  # that damper, in a sea beyond what the limits allow
RESTS = 3  # no force, since nothing is known of the motion
STARVES = 4  # the damper until a solve ends within the cap, since unfinished plans consumed power

# The places in `shares`. The last is always 1.
FORCE_SHARE, STROKE_SHARE, POWER_SHARE, FULL_SHARE = range(4)


class Rated(NamedTuple):
    """The limits as they are built in, before any derating."""

    has_stroke: bool
    force: Array
    least_work: Array
    most_work: Array
    motion: Array  # by limited motion


class Supervisor(NamedTuple):
    period_steps: int
    ride_through_steps: int  # with no sample, for which the model is trusted
    stress_steps: float  # the memories of the two running means
    work_steps: float
    efficiency: float
    damping: Array  # of the safe law
    overrun_share: float  # of a limit on the motion, beyond which it counts as overrun
    stress: Buffer  # one number: the share of the time that lies within a period of an overrun
    net_work: Buffer  # one number, per step
    last_position: Buffer
    overrun_left: Count  # steps for which the last overrun still counts
    strain_left: Count  # likewise, the last window whose limits were out of reach
    is_surviving: Flag
    mode: Count


class Schedule(NamedTuple):
    """When the MPC solves, and when an answer takes over. Every number counts steps."""

    steps_per_update: int
    max_delay_steps: int  # by which a window may start after its solve
    waits_for_answer: bool
    step: Count
    next_update: Count
    arrival: Count  # of the latest answer
    expected_delay: Count


@by_pointer
class MpcMemory(NamedTuple):
    device: DeviceStep
    pto: PtoLimits
    schedule: Schedule
    reserves: Reserves
    supervisor: Supervisor
    budget: Budget
    rated: Rated
    shares: Buffer  # of those

    states: int
    forces: int
    waves: int
    stages: int  # N + 1
    lookahead: int  # the horizon's length, in steps
    is_even: bool  # whether each stage is one step. If not, the next five map between the two
    stage_kind: Indices
    stage_length: Array  # in steps
    stage_of_step: Indices
    wave_step: Indices  # a stage's wave input lies between this step's and the next's
    wave_share: Array

    is_linearised: bool  # whether a window is one QP about a plan
    max_qps: int
    starts_warm: bool
    starts_pinned: bool
    first_force: Array
    # With 1, a window starts one step earlier, at the force that has already acted. Its next force
    # is then free, and still keeps the limits on the rate and the command.
    now_row: int  # of `forecast`
    step_back: Array  # the inverse of the transition
    force_scale: Array
    edge_of_rounding: float  # a solver may fail to prove that so slight a breach is unavoidable
    brake_gain: Array  # by kind of stage and PTO: from the state and the wave to the braking force

    limited_motions: int  # the velocities and positions that have a hard limit
    motion_state: Indices  # each one's place in the state
    motion_limit: Buffer
    motion_delay: Indices  # the stages that pass before any force moves it

    forecast: Buffer  # by step; if the stages are uneven, then also by stage
    plan: Buffer  # the one that is being followed, by stage
    next_plan: Buffer  # the solver writes its answer here
    fallback: Buffer  # the plan that breaks the limits on the motion least
    descent: Buffer  # the direction in which that is improved
    about: Buffer  # the plan that a window is linearised about
    bounds: Buffer  # by state of the horizon and limited motion
    start: Buffer  # the window's first state
    pin: Buffer  # and its first force
    force: Buffer  # what is wanted over this step
    last_force: Buffer  # what acted over the last one, by the commands
    rolled: Buffer  # a state that is being rolled forward

    plan_kind: Count
    plan_step: Count  # the step at which it starts
    next_plan_kind: Count
    window_step: Count
    window_row: Count  # of `forecast`, where the window's wave inputs start
    is_pinned: Flag
    has_previous: Flag  # whether `last_force` holds back the next force
    wanted_qp: Count
    qps_done: Count
    was_recovered: Flag  # whether the latest update had to widen a limit on the motion
    expects_overrun: Flag
    has_solution: Flag
    capped_updates: Count  # in a row, up to the latest
