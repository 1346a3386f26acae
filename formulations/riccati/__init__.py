"""Our own solver, which exploits the chain of steps. See docs/riccati.md."""

import numpy as np

from formulations.riccati import strategy
from formulations.riccati.building import build_workspace, write_limits
from formulations.riccati.parts import table_of
from formulations.riccati.workspace import INFEASIBLE, SOLVED, STALLED
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.scaling import scales
from wecbench.qp.sparse import require_quadratic
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import require_known

_MESSAGES = {SOLVED: "solved", INFEASIBLE: "infeasible", STALLED: "stalled"}
_NO_PIN, _NO_FACES = np.empty(0), np.empty(0, np.int16)


class Riccati(Formulation):
    """For any convex problem. Its iterations are its factorisations and active-set changes."""

    libraries = ("numba", "llvmlite")
    handles_several_forces = True

    @classmethod
    def install(cls) -> None:
        strategy.compiled()

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        require_quadratic(problem)
        require_known("riccati", settings.options, ())
        squares, units = convex_squares(problem), scales(problem)
        self._qp = squares.qp.scaled(units)
        self._workspace = build_workspace(self._qp, squares, units, settings.accuracy)
        self._table, self._shape = table_of(self._workspace), problem.control_shape
        self._address, self._inputs = self._table.ctypes.data, problem.wave_inputs.shape
        self._states, self._limits = problem.states, self._qp.limits(problem)
        write_limits(self._workspace, self._qp, self._limits)
        # Calling the machine code itself spares each solve the dispatch on types.
        dispatcher = strategy.compiled()
        self._run = dispatcher.get_overload(dispatcher.signatures[0])
        data = problem.initial_state, problem.wave_inputs, _NO_PIN, _NO_FACES
        self._run(self._address, *data, strategy.BUILD, _NO_PIN)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        state, inputs, pin = problem.initial_state, problem.wave_inputs, problem.pin
        if inputs.shape != self._inputs or len(state) != self._states:
            raise ValueError("this problem has another structure than the one built for")
        limits, faces = self._qp.limits(problem), self._workspace.faces
        if limits is not self._limits:
            self._limits = limits
            write_limits(self._workspace, self._qp, limits)
        earlier, shift = _NO_FACES, 0
        if start is not None and start.memory is not None and 0 <= start.shift < len(inputs):
            earlier, shift = start.memory, start.shift
        control = np.empty(self._shape)
        flat = control if control.ndim == 1 else control.ravel()
        status, iterations = self._run(
            self._address, state, inputs, _NO_PIN if pin is None else pin, earlier, shift, flat
        )
        if status == INFEASIBLE:
            return Answer(None, False, _MESSAGES[status], iterations)
        return Answer(control, status == SOLVED, _MESSAGES[status], iterations, faces.copy())
