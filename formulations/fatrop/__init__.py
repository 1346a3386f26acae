"""FATROP, an interior-point method with Riccati sweeps, through CasADi, on the stage form."""

from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from formulations.fatrop.nonlinear import RELAXATION, Nonlinear
from wecbench.base.arrays import Array
from wecbench.base.errors import require_count
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.blocks import Blocks
from wecbench.qp.forms.partial import Stage, stages_of
from wecbench.qp.forms.rows import Rows, RowVectors
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import LazyRows, Solution
from wecbench.solving.options import refusing, take

_LONGEST_BLOCK = 256
_USUAL_BLOCK = 8


class _Layout:
    """Each stage has the variables `(x, u, excesses)`, and the rows (dynamics, limits).

    A soft row is stated twice, once for each side. A pair of ends picks two entries from the lower
    ends of `rows`, their upper ends, and the numbers 0, minus infinity and infinity.
    """

    def __init__(self, stages: list[Stage], rows: Rows) -> None:
        self._rows = rows
        self.zero = 2 * len(rows)
        self.size = 0
        self.row_ends: list[tuple[int, int]] = []
        self.variable_ends: list[tuple[int, int]] = []
        self.forces: list[int] = []  # their places among the variables
        self.excesses: list[int] = []
        self.priced: list[int] = []  # the row of each excess
        self.sizes: dict[str, list[int]] = {"nx": [], "nu": [], "ng": []}  # by stage
        self._hessians: list[Array] = []
        self._matrices: list[Array] = []
        for stage in stages:
            self._add(stage)
        self.hessian = sp.block_diag(self._hessians, format="csc")
        self.matrix = self._chained(stages)

    def _add(self, stage: Stage) -> None:
        rows = self._rows
        count = len(rows)
        below = self.zero + 1
        above = self.zero + 2
        width = len(stage.hessian)
        limited = np.vstack([np.eye(width)[stage.states + stage.boxed], stage.matrix])
        is_soft = rows.is_soft[stage.rows]
        is_hard = ~is_soft & (stage.rows >= rows.variables)  # the others bound a variable
        soft = stage.rows[is_soft]
        extra = len(soft)

        parts = [-stage.model, limited[is_hard], limited[is_soft], limited[is_soft]]
        matrix = np.pad(np.vstack(parts), ((0, 0), (0, extra)))
        matrix[len(matrix) - 2 * extra :, width:] = np.vstack([-np.eye(extra), np.eye(extra)])
        self._matrices.append(matrix)
        self._hessians.append(block_diag(stage.hessian, np.zeros((extra, extra))))

        self.row_ends += [(self.zero, self.zero)] * len(stage.model)
        self.row_ends += [(row, count + row) for row in stage.rows[is_hard]]
        self.row_ends += [(below, count + row) for row in soft]
        self.row_ends += [(row, above) for row in soft]
        self.variable_ends += [(below, above)] * stage.states
        for row in stage.forces:
            self.variable_ends.append((below, above) if rows.is_soft[row] else (row, count + row))
        self.variable_ends += [(self.zero, above)] * extra

        self.forces += range(self.size + stage.states, self.size + width)
        self.excesses += range(self.size + width, self.size + width + extra)
        self.priced += list(soft)
        self.sizes["nx"].append(stage.states)
        self.sizes["nu"].append(width + extra - stage.states)
        self.sizes["ng"].append(len(matrix) - len(stage.model))
        self.size += width + extra

    def _chained(self, stages: list[Stage]) -> sp.csc_matrix:
        """The stages' rows, with each one's dynamics reaching the next one's state."""
        stacked = sp.block_diag(self._matrices, format="lil")
        row = 0
        column = 0
        for stage, matrix in zip(stages, self._matrices, strict=True):
            column += matrix.shape[1]
            states = np.arange(len(stage.model))
            stacked[row + states, column + states] = 1
            row += len(matrix)
        chained = stacked.tocsc()
        chained.eliminate_zeros()
        return chained


class _Model:
    def __init__(self, layout: _Layout, options: Options) -> None:
        self._forces = np.array(layout.forces, int)
        self._excesses = np.array(layout.excesses, int)
        self._priced = np.array(layout.priced, int)
        self._row_ends = np.array(layout.row_ends, int).reshape(-1, 2).T
        self._variable_ends = np.array(layout.variable_ends).T
        x = casadi.MX.sym("x", layout.size)
        q = casadi.MX.sym("q", layout.size)
        hessian = casadi.DM(sp.csc_matrix(layout.hessian))
        matrix = casadi.DM(sp.csc_matrix(layout.matrix))
        model = {
            "x": x,
            "p": q,
            "f": casadi.bilin(hessian, x, x) / 2 + casadi.dot(q, x),
            "g": matrix @ x,
        }
        settings = {
            **layout.sizes,
            "N": len(layout.sizes["nx"]) - 1,
            "structure_detection": "manual",
            "equality": (self._row_ends[0] == layout.zero).tolist(),
            "print_time": False,
            "fatrop": options,
            # Constant derivatives are handed over as they are, so that CasADi computes none.
            **self._derivatives(x, q, hessian, matrix),
        }
        self._solver: Any = casadi.nlpsol("fatrop", "fatrop", model, settings)
        self._inputs = {
            name: np.zeros(self._solver.nnz_in(name)) for name in self._solver.name_in()
        }
        self._point = np.zeros(layout.size)
        self._buffer: Any
        self._buffer, self._run = self._solver.buffer()
        for position, values in enumerate(self._inputs.values()):
            self._buffer.set_arg(position, values.data)
        self._buffer.set_res(0, self._point.data)

    @staticmethod
    def _derivatives(x: Any, q: Any, hessian: Any, matrix: Any) -> Options:
        weight = casadi.MX.sym("weight")
        duals = casadi.MX.sym("duals", matrix.shape[0])
        slope = weight * (hessian @ x + q) + matrix.T @ duals
        functions = {
            "nlp_jac_g": ([x, q], [matrix @ x, casadi.MX(matrix)]),
            "nlp_grad_f": ([x, q], [hessian @ x + q]),
            "nlp_hess_l": ([x, q, weight, duals], [slope, weight * hessian]),
        }
        return {"cache": {name: casadi.Function(name, *parts) for name, parts in functions.items()}}

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        inputs = self._inputs
        ends = np.stack([vectors.lower, vectors.upper])
        ends += RELAXATION * np.maximum(np.abs(ends), 1) * [[1], [-1]]
        values = np.append(ends, [0, -np.inf, np.inf])
        inputs["p"][self._forces] = vectors.gradient
        inputs["p"][self._excesses] = vectors.price[self._priced]
        inputs["lbg"][:], inputs["ubg"][:] = values[self._row_ends]
        inputs["lbx"][:], inputs["ubx"][:] = values[self._variable_ends]
        self._run()
        statistics = self._buffer.stats()
        return Solution(
            self._point[self._forces],
            solved=statistics["success"],
            message=str(statistics["return_status"]),
            iterations=statistics["fatrop"]["iterations_count"],
        )


class Fatrop(Formulation):
    """A solver for nonlinear control, which pays for that on a QP. It starts from coasting."""

    libraries = ("casadi",)
    handles_several_forces = True
    handles_power_cost = False
    handles_nonlinear = True
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.is_nonlinear:
            return [{}]
        ways: list[Options] = [
            {},
            {"lazy_rows": False},
            {"lazy_rows": False, "mu_init": 100.0},
        ]
        return [{"block": block} | way for block in (8, 3) for way in ways]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        given = dict(settings.options)
        accuracy = settings.accuracy
        length = given.pop("block", _USUAL_BLOCK)
        lazy = take("fatrop", given, "lazy_rows", (True, False))
        require_count("fatrop.block", length, _LONGEST_BLOCK, least=2)
        options = {"print_level": 0, "tolerance": accuracy * 1e-2, "mu_init": 0.1, "max_iter": 200}
        options |= given
        self._solver: LazyRows | Nonlinear
        if problem.is_nonlinear:
            # With the stroke active, rounding can keep its dual residual from the tolerance.
            patience = {"tol_acceptable": 1e-3, "acceptable_iter": 10}
            self._solver = Nonlinear(problem, patience | options)
            return
        qp = StageQP.of(problem).scaled(scales(problem))
        blocks = Blocks(qp, min(length, problem.steps), with_hessians=True)

        def make_model(rows: Rows) -> _Model:
            return _Model(_Layout(stages_of(qp, blocks, rows), rows), options)

        self._solver = LazyRows(problem, qp, make_model, lazy=lazy, tolerance=accuracy * 0.1)
        if given:
            with refusing("fatrop", given):  # it reads its options in the first solve
                self._solver.solve(problem.replace(control=0.0), None)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
