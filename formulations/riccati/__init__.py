"""Our own solver, which exploits the chain of steps. See docs/riccati.md."""

import numpy as np

from formulations.riccati import strategy
from formulations.riccati.building import (
    Layout,
    build_varying_workspace,
    build_workspace,
    write_bands,
    write_limits,
)
from formulations.riccati.work import meter_of
from formulations.riccati.workspace import CAPPED, INFEASIBLE, KEPT, SOLVED, STALLED
from wecbench.deploy.request import Request, SolverInC, Surroundings
from wecbench.kernels.internals import machine_code
from wecbench.kernels.parts import table_of
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.scaling import scales
from wecbench.qp.varying import Bands, VaryingQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
from wecbench.solving.options import require_known
from wecbench.solving.work import CAPPED_MESSAGE

_MESSAGES = {SOLVED: "solved", INFEASIBLE: "infeasible", STALLED: "stalled"}
_MESSAGES |= dict.fromkeys((CAPPED, strategy.NOT_STARTED), CAPPED_MESSAGE)
_WITHOUT_CONTROL = (INFEASIBLE, strategy.NOT_STARTED)
_NO_PIN = np.empty(0)
_NO_ACTIVE_STATUS = np.empty(0, np.int16)


class _Varying(VaryingSolver):
    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        require_known("riccati", settings.options, ())
        self._workspace = build_varying_workspace(qp, settings.accuracy, Layout())
        self._table = table_of(self._workspace)
        self._work_meter = meter_of(self._workspace)
        self._address = self._table.ctypes.data
        self._run = machine_code(strategy.compiled())
        self._shape = len(qp.steps), qp.sizes.forces
        self._bands: Bands | None = None

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        if qp.bands is not self._bands:
            self._bands = qp.bands
            write_bands(self._workspace, qp.bands)
        active_status = _NO_ACTIVE_STATUS
        shift = 0
        if start is not None and start.memory is not None:
            active_status = start.memory
            shift = start.shift
        rows = qp.steps.reshape(-1, qp.steps.shape[2])
        forces = np.empty(self._shape)
        status, iterations = self._run(
            self._address, _NO_PIN, rows, _NO_PIN, active_status, shift, forces.reshape(-1)
        )
        if status in _WITHOUT_CONTROL:
            return Answer(None, solved=False, message=_MESSAGES[status], iterations=iterations)
        memory = self._workspace.active_status.copy()
        return Answer(forces, status == SOLVED, _MESSAGES[status], iterations, memory)


class Riccati(Formulation):
    """For any convex problem. Its iterations are its factorisations and active-set changes."""

    libraries = ("numba", "llvmlite")
    handles_several_forces = True
    handles_power_cost = False
    varying_solver = _Varying
    has_c = True

    @classmethod
    def controller_in_c(cls, request: Request, surroundings: Surroundings) -> SolverInC:
        from formulations.riccati.c.solver import write_solver  # seldom needed

        return write_solver(request, surroundings)

    @classmethod
    def install(cls) -> None:
        strategy.compiled()

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_known("riccati", settings.options, ())
        squares = convex_squares(problem)
        units = scales(problem)
        self._qp = squares.qp.scaled(units)
        self._workspace = build_workspace(self._qp, squares, units, settings.accuracy, Layout())
        self._table = table_of(self._workspace)
        self._work_meter = meter_of(self._workspace)
        self._shape = problem.control_shape
        self._address = self._table.ctypes.data
        self._active_status = self._workspace.active_status
        self._latest_active_status: np.ndarray | None = None
        self._size = (problem.steps + 1) * problem.forces
        self._source = problem.limits, problem.cost, problem.pin is None
        write_limits(self._workspace, self._qp, self._qp.limits(problem))
        self._run = machine_code(strategy.compiled())
        strategy.run_build(self._table)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        pin = problem.pin
        limits, cost, is_free = self._source
        if problem.limits is not limits or problem.cost is not cost or (pin is None) is not is_free:
            self._source = problem.limits, problem.cost, pin is None
            write_limits(self._workspace, self._qp, self._qp.limits(problem))
        active_status = _NO_ACTIVE_STATUS
        shift = 0
        if start is not None and start.memory is not None:
            active_status = start.memory
            shift = start.shift
            if (
                active_status is not self._latest_active_status
            ):  # so that a repeated solve costs what the first did
                self._workspace.counts[KEPT] = 0
        self._latest_active_status = None
        control = np.empty(self._size)
        status, iterations = self._run(
            self._address,
            problem.initial_state,
            problem.wave_inputs,
            _NO_PIN if pin is None else pin,
            active_status,
            shift,
            control,
        )
        if status == strategy.MISMATCH:
            raise ValueError("this problem has another structure than the one built for")
        if status in _WITHOUT_CONTROL:
            return Answer(None, solved=False, message=_MESSAGES[status], iterations=iterations)
        if len(self._shape) > 1:
            control = control.reshape(self._shape)
        memory = self._latest_active_status = self._active_status.copy()
        return Answer(control, status == SOLVED, _MESSAGES[status], iterations, memory)
