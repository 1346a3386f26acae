"""PIQP, a proximal interior-point method, on the sparse or the condensed form."""

from functools import partial
from typing import Any

import piqp

from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.qp.forms.rows import DenseProgram, Rows, RowVectors
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.forms.varying_sparse import VaryingSparse
from wecbench.qp.stage_qp import Scales
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start, VaryingSolver
from wecbench.solving.lazy_rows import LazyRows, Solution
from wecbench.solving.options import assign, take

_BACK_ENDS = tuple(name for name in piqp.KKTSolver.__members__ if name.startswith("sparse"))
# For a second try. Its tests for infeasibility fire on problems that are only barely feasible.
_CAREFUL = {"kkt_solver": piqp.KKTSolver.sparse_ldlt, "infeasibility_threshold": 1e30}
_CAREFUL |= {"iterative_refinement_always_enabled": True, "max_iter": 100}


def _tolerances(accuracy: float, units: Scales) -> Options:
    return {
        "preconditioner_iter": 0,  # the forms are scaled already
        "eps_abs": accuracy * 1e-2,
        "eps_rel": accuracy * 1e-3,
        "eps_duality_gap_abs": accuracy * 0.1 * units.floor / units.cost,
        "eps_duality_gap_rel": accuracy * 1e-3,
    }


def _run(solver: Any) -> Solution:
    status = solver.solve()
    result = solver.result
    variables = None if "INFEASIBLE" in status.name else result.x
    return Solution(variables, status == piqp.PIQP_SOLVED, status.name, result.info.iter)


class _Dense:
    def __init__(self, form: CondensedForm, options: Options, rows: Rows) -> None:
        self._program = DenseProgram(form, rows)
        self._forces = rows.variables
        self._solver = piqp.DenseSolver()
        assign("piqp", self._solver.settings, options)
        data = self._program.vectors(rows.at_rest())
        self._solver.setup(
            P=self._program.P,
            c=data.q,
            G=self._program.G,
            h_l=data.row_lower,
            h_u=data.row_upper,
            x_l=data.lower,
            x_u=data.upper,
        )

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        data = self._program.vectors(vectors)
        self._solver.update(
            c=data.q, h_l=data.row_lower, h_u=data.row_upper, x_l=data.lower, x_u=data.upper
        )
        return _run(self._solver).keep_first(self._forces)


class _Sparse:
    """A failure gets a second try with the most careful settings, unless the user chose others."""

    def __init__(self, problem: Problem, accuracy: float, given: Options) -> None:
        self._form = form = SparseForm(problem)
        # Eliminating the dynamics is faster, but loses accuracy with more than a few states.
        usual = "sparse_ldlt_eq_cond" if problem.states == 2 else "sparse_ldlt"
        back_end = getattr(piqp.KKTSolver, take("piqp", given, "kkt_solver", (usual, *_BACK_ENDS)))
        options = _tolerances(accuracy, form.units) | given
        attempts = [options | {"kkt_solver": back_end}]
        if not given:
            attempts.append(options | _CAREFUL)
        data = form.vectors(problem)
        self._solvers = []
        for attempt in attempts:
            solver = piqp.SparseSolver()
            assign("piqp", solver.settings, attempt)
            solver.setup(
                P=form.P,
                c=data.q,
                A=form.A,
                b=data.b,
                G=form.G,
                h_u=data.h,
                x_l=data.lower,
                x_u=data.upper,
            )
            self._solvers.append(solver)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        data = self._form.vectors(problem)
        solutions = []
        for solver in self._solvers:
            solver.update(c=data.q, b=data.b, h_u=data.h, x_l=data.lower, x_u=data.upper)
            solutions.append(_run(solver))
            if solutions[-1].solved:
                break
        best = solutions[-1] if solutions[-1].solved else solutions[0]
        best.iterations = sum(solution.iterations for solution in solutions)
        return best.as_answer(self._form.control)


class _Varying(VaryingSolver):
    """A failure gets a second try with the most careful settings, unless the user chose others."""

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        given = dict(settings.options)
        take("piqp", given, "form", ("sparse",))
        back_end = getattr(
            piqp.KKTSolver, take("piqp", given, "kkt_solver", ("sparse_ldlt", *_BACK_ENDS))
        )
        options = {
            "preconditioner_iter": 0,
            "eps_abs": settings.accuracy * 1e-3,
            "eps_rel": settings.accuracy * 1e-4,
            "eps_duality_gap_abs": qp.tolerance,
            "eps_duality_gap_rel": settings.accuracy * 1e-3,
            "kkt_solver": back_end,
        } | given
        self._form = VaryingSparse(qp)
        self._solvers = []
        for attempt in [options] if given else [options, options | _CAREFUL]:
            solver = piqp.SparseSolver()
            assign("piqp", solver.settings, attempt)
            solver.setup(**self._form.values(qp).for_piqp())
            self._solvers.append(solver)

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        data = self._form.values(qp).for_piqp()
        iterations = 0
        for solver in self._solvers:
            solver.update(**data)
            solution = _run(solver)
            iterations = solution.iterations = iterations + solution.iterations
            if solution.solved:
                break
        return solution.as_answer(lambda x: x[self._form.forces])


class Piqp(Formulation):
    """Steady times, whatever is active. It has no warm start."""

    libraries = ("piqp",)
    handles_several_forces = True
    handles_power_cost = False
    varying_solver = _Varying
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        setups: list[Options] = []
        if is_small(problem) and not problem.is_nonlinear:
            setups += [{"form": "dense", "lazy_rows": lazy} for lazy in (True, False)]
        back_ends = ("sparse_ldlt", "sparse_ldlt_eq_cond", "sparse_multistage")
        return setups + [{"kkt_solver": name} for name in back_ends]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)
        accuracy = settings.accuracy
        self._solver: _Sparse | LazyRows
        if take("piqp", given, "form", ("sparse", "dense")) == "sparse":
            self._solver = _Sparse(problem, accuracy, given)
            return
        form = CondensedForm(problem)
        lazy = take("piqp", given, "lazy_rows", (True, False))
        options = _tolerances(accuracy, form.units) | given
        make_model = partial(_Dense, form, options)
        self._solver = LazyRows(problem, form.qp, make_model, lazy=lazy, tolerance=accuracy * 0.1)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
