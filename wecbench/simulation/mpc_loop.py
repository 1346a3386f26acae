"""A loop under the MPC that its options ask for. It imports Numba, which is slow."""

from collections.abc import Callable
from typing import NamedTuple

from wecbench.controller.mpc import CausalMpc, Mpc, Update
from wecbench.simulation.sensing import Sensing
from wecbench.simulation.simulator import Simulation, simulate_loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.session import Solver


class MpcLoop(NamedTuple):
    mpc: Mpc
    simulation: Simulation


def run_mpc_loop(solver: Solver, timeline: Timeline, listen: Callable[[Update], None]) -> MpcLoop:
    sensing = Sensing(timeline)
    last_update = timeline.steps - 1
    if sensing.kalman:
        mpc: Mpc = CausalMpc(solver, timeline.spec, sensing.kalman, listen, last_update)
    else:
        mpc = Mpc(solver, timeline.spec, listen, last_update)
    return MpcLoop(mpc, simulate_loop(timeline, mpc, mpc.note_command, sensing))
