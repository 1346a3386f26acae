"""PIQP, a proximal interior-point method, on the sparse or the condensed form."""

from typing import Any

import piqp

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.qp.forms.rows import DenseProgram, Rows
from wecbench.qp.forms.sparse import SparseForm
from wecbench.qp.stage_qp import Scales
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import Found, LazyRows, leading
from wecbench.solving.options import assign, take

_BACK_ENDS = tuple(name for name in piqp.KKTSolver.__members__ if name.startswith("sparse"))
# For a second try. Its tests for infeasibility fire on problems that are only barely feasible.
_CAREFUL = {"kkt_solver": piqp.KKTSolver.sparse_ldlt, "infeasibility_threshold": 1e30}
_CAREFUL |= {"iterative_refinement_always_enabled": True, "max_iter": 100}


def _tolerances(accuracy: float, units: Scales) -> dict[str, Any]:
    return {
        "preconditioner_iter": 0,  # the forms are scaled already
        "eps_abs": accuracy * 1e-2,
        "eps_rel": accuracy * 1e-3,
        "eps_duality_gap_abs": accuracy * 0.1 * units.floor / units.cost,
        "eps_duality_gap_rel": accuracy * 1e-3,
    }


def _answer(solver: Any) -> Answer:
    status = solver.solve()
    result = solver.result
    point = None if "INFEASIBLE" in status.name else result.x
    return Answer(point, status == piqp.PIQP_SOLVED, status.name, result.info.iter)


class _Dense:
    def __init__(self, form: CondensedForm, rows: Rows, options: dict[str, Any]) -> None:
        self._program = program = DenseProgram(form, rows)
        self._solver = piqp.DenseSolver()
        self._count = rows.variables
        assign("piqp", self._solver.settings, options)
        q, *bounds = program.vectors(
            0 * rows.lower[: self._count], rows.lower, rows.upper, rows.price
        )
        self._solver.setup(program.P, q, None, None, program.G, *bounds)

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        vectors = self._program.vectors(gradient, lower, upper, price)
        self._solver.update(**dict(zip(("c", "h_l", "h_u", "x_l", "x_u"), vectors, strict=True)))
        return leading(_answer(self._solver), self._count)


class _Sparse:
    """A failure gets a second try with the most careful settings, unless the user chose others."""

    def __init__(self, problem: Problem, accuracy: float, given: dict[str, Any]) -> None:
        self._form = form = SparseForm(problem)
        # Eliminating the dynamics is faster, but loses accuracy with more than a few states.
        usual = "sparse_ldlt_eq_cond" if problem.states == 2 else "sparse_ldlt"
        back_end = getattr(piqp.KKTSolver, take("piqp", given, "kkt_solver", (usual, *_BACK_ENDS)))
        options = _tolerances(accuracy, form.units) | given
        data = form.vectors(problem)
        tries = [options | {"kkt_solver": back_end}, *[options | _CAREFUL] * (not given)]
        self._solvers = [piqp.SparseSolver() for _ in tries]
        for solver, own in zip(self._solvers, tries, strict=True):
            assign("piqp", solver.settings, own)
            solver.setup(
                form.P, data.q, form.A, data.b, form.G, None, data.h, data.lower, data.upper
            )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        data = self._form.vectors(problem)
        answers = []
        for solver in self._solvers:
            solver.update(c=data.q, b=data.b, h_u=data.h, x_l=data.lower, x_u=data.upper)
            answers.append(_answer(solver))
            if answers[-1].solved:
                break
        best = answers[-1] if answers[-1].solved else answers[0]
        return best._replace(
            control=None if best.control is None else self._form.control(best.control),
            iterations=sum(each.iterations or 0 for each in answers),
        )


class Piqp(Formulation):
    """Steady times, whatever is active. It has no warm start."""

    libraries = ("piqp",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[dict[str, Any]]:
        back_ends = ("sparse_ldlt", "sparse_ldlt_eq_cond", "sparse_multistage")
        dense: list[dict[str, Any]] = [
            {"form": "dense", "lazy_rows": lazy} for lazy in (True, False)
        ]
        return dense * is_small(problem) + [{"kkt_solver": name} for name in back_ends]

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
        self._solver = LazyRows(
            problem, form.qp, lambda rows: _Dense(form, rows, options), lazy, accuracy * 0.1
        )

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
