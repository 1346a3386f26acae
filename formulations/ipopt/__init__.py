"""IPOPT, through cyipopt, on the literal Pyomo model. It shares only the scaling with the rest."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import cyipopt
import numpy as np

from formulations.ipopt.bridge import Program
from formulations.ipopt.model import build_model, model_data, model_point
from wecbench.base.arrays import Array, shifted
from wecbench.base.errors import InputError
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.problem_class import classify
from wecbench.qp.scaling import scales
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import silenced

_SOLVED = (0, 1)  # Solve_Succeeded and Solved_To_Acceptable_Level

_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    # The active set moves with the window, so the start keeps well clear of the bounds.
    "warm_start_bound_push": 0.1,
    "warm_start_bound_frac": 0.1,
    "warm_start_slack_bound_push": 0.1,
    "warm_start_slack_bound_frac": 0.1,
    "warm_start_mult_bound_push": 0.01,
}


# Which optimum a non-convex solve finds depends on its start, so it must not wander off.
_LOCAL_OPTIONS = {
    "mu_strategy": "monotone",
    "mu_init": 1e-6,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "bound_mult_init_method": "mu-based",
}


_NONLINEAR_OPTIONS = _LOCAL_OPTIONS | {
    "mu_init": 1e-3,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "max_iter": 500,
}


def _typed(name: str, value: Any) -> Any:
    """IPOPT takes a real option only with a decimal point, and a switch only as yes or no."""
    probe = cyipopt.Problem(1, 0, SimpleNamespace(objective=float, gradient=float))
    spellings = [value]
    if isinstance(value, bool):
        spellings = ["yes" if value else "no", int(value)]
    elif isinstance(value, int | float):
        spellings = [float(value)]
        if value == int(value):
            spellings.append(int(value))
    with silenced():  # it prints the manual of an option that it refuses
        for spelling in spellings:
            with suppress(TypeError, ValueError, OverflowError):
                probe.add_option(name, spelling)
                return spelling
    raise InputError(f"ipopt has no option {name[:80]!r}, or does not accept {value!r} for it")


class Ipopt(Formulation):
    """The paper's own method, and the only one here for non-convex problems.

    A general nonlinear solver pays for its generality: on convex problems it is slow.
    """

    libraries = ("pyomo", "cyipopt-wheels", "cyipopt")
    handles_nonconvex = True
    handles_nonlinear = True
    handles_several_forces = True
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.is_nonlinear or not classify(problem).suits_qp_solvers:
            return [{}]
        # It drops the line search, which only a convex QP can do without.
        return [{"mehrotra_algorithm": "yes"}, {}]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self._given = {name: _typed(name, value) for name, value in settings.options.items()}
        units = scales(problem)
        sizes = dict.fromkeys(("u", "alpha", "size"), units.forces)
        sizes |= {"x": units.states, "beyond": units.states[problem.forces : 2 * problem.forces]}
        dt = problem.stages.dt[0]
        sizes |= {"dz": units.cost / units.forces, "drag": units.forces}
        sizes |= dict.fromkeys(("P", "fed_back"), np.array([units.cost / dt]))
        self._program = Program(build_model(problem), sizes, units.cost)
        is_qp = self._program.is_quadratic and self._program.has_linear_rows
        self._options = {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # an ipopt.opt lying about must not change a benchmark
            "tol": max(settings.accuracy * 1e-3, 1e-10),  # below that it chases rounding errors
            "acceptable_iter": 0,
            "bound_relax_factor": 0.0,  # by default it may end outside the bounds
            "nlp_scaling_method": "none",
            "mu_strategy": "adaptive",
            "mu_oracle": "probing",
            # The model is scaled already, and each of these spares a pass through MUMPS.
            "mumps_scaling": 0,
            "mumps_permuting_scaling": 0,
            "mumps_mem_percent": 100,
            "min_refinement_steps": 0,
            "constr_mult_init_max": 0.0,
            "jac_c_constant": "yes" if self._program.has_linear_rows else "no",
            "jac_d_constant": "yes",
            "hessian_constant": "yes" if is_qp else "no",
        }
        if problem.is_nonlinear:
            self._options |= _NONLINEAR_OPTIONS

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        program = self._program
        lower, upper, row_lower, row_upper = program.load(model_data(problem))
        solver = cyipopt.Problem(
            program.size, len(row_lower), program, lower, upper, row_lower, row_upper
        )
        options = self._options
        duals = {}
        is_one_of_several = start is not None and start.memory is None and start.shift == 0
        if is_one_of_several and not problem.is_nonlinear:
            options = options | _LOCAL_OPTIONS
        if start is not None and start.memory is not None:
            options = options | _WARM_OPTIONS
            duals = self._shifted_duals(problem, start)
        for name, value in (options | self._given).items():
            solver.add_option(name, value)
        guess = np.zeros(problem.control_shape) if start is None else start.control
        program.iterations = 0
        solution, info = solver.solve(self._point(problem, guess), **duals)
        control = (solution * program.unit)[program.variables["u"]].reshape(problem.control_shape)
        memory = info["mult_g"], info["mult_x_L"], info["mult_x_U"]
        message = info["status_msg"].decode()
        return Answer(control, info["status"] in _SOLVED, message, program.iterations, memory)

    def _point(self, problem: Problem, control: Array) -> Array:
        values = model_point(problem, control)
        program = self._program
        return np.concatenate([np.ravel(values[name]) for name in program.variables]) / program.unit

    def _shifted_duals(self, problem: Problem, start: Start) -> dict[str, Array]:
        rows, at_lower, at_upper = start.memory
        program = self._program
        count = problem.steps + 1

        def move(block: Array, length: int) -> Array:
            return shifted(block.reshape(length, -1), start.shift).ravel()

        def move_bounds(duals: Array) -> Array:
            blocks = [
                move(duals[place], count + 1 if name == "x" else count)
                for name, place in program.variables.items()
            ]
            return np.concatenate(blocks)

        lagrange = [
            move(block, count - 1 if name in ("rate", "lag") else count)
            for name, block in program.by_constraint(rows)
        ]
        return {
            "lagrange": np.concatenate(lagrange),
            "zl": move_bounds(at_lower),
            "zu": move_bounds(at_upper),
        }
