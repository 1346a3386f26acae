"""FATROP, an interior-point method with Riccati sweeps, through CasADi, on the stage form."""

from typing import Any

import casadi
import numpy as np
import scipy.sparse as sp
from scipy.linalg import block_diag

from wecbench.base.arrays import Array
from wecbench.base.errors import require_count
from wecbench.problem import Problem
from wecbench.qp.forms.blocks import Blocks
from wecbench.qp.forms.partial import Stage, stages_of
from wecbench.qp.forms.rows import Rows
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import Found, LazyRows
from wecbench.solving.options import refusing, take

_LONGEST_BLOCK = 256
_USUAL_BLOCK = 8
_RELAXATION = 1e-8  # it widens every bound by this share, which no option turns off


class _Model:
    """Each stage has the variables `(x, u, excesses)`, and the rows (dynamics, limits).

    A soft row is stated twice, once for each side. `_ends` picks each row's ends from the lower
    ends of `rows`, their upper ends, and the numbers 0, minus infinity and infinity.
    """

    def __init__(self, stages: list[Stage], rows: Rows, options: dict[str, Any]) -> None:
        count = len(rows)
        first = 0
        zero, below, above = 2 * count + np.arange(3)
        hessians, matrices, ends, boxes, forces, excesses, priced, sizes = ([] for _ in range(8))
        for stage in stages:
            own = np.append(stage.boxes, stage.general)
            width = len(stage.hessian)
            held = np.vstack([np.eye(width)[stage.states + stage.boxed], stage.matrix])
            is_soft = rows.is_soft[own]
            is_box = (own < rows.variables) & ~is_soft
            hard = own[~is_soft & ~is_box]
            soft = own[is_soft]
            extra = int(is_soft.sum())
            parts = -stage.model, held[~is_soft & ~is_box], held[is_soft], held[is_soft]
            whole = np.pad(np.vstack(parts), ((0, 0), (0, extra)))
            whole[len(whole) - 2 * extra :, width:] = np.vstack([-np.eye(extra), np.eye(extra)])
            matrices.append(whole)
            hessians.append(block_diag(stage.hessian, np.zeros((extra, extra))))
            ends += [(zero, zero)] * len(stage.model) + [(i, count + i) for i in hard]
            ends += [(below, count + i) for i in soft] + [(i, above) for i in soft]
            boxes += [(below, above)] * stage.states
            boxes += [(below, above) if rows.is_soft[i] else (i, count + i) for i in stage.forces]
            boxes += [(zero, above)] * extra
            forces += list(first + np.arange(stage.states, width))
            excesses += list(first + width + np.arange(extra))
            priced += list(soft)
            sizes.append(
                (stage.states, width + extra - stage.states, len(whole) - len(stage.model))
            )
            first += width + extra
        stacked = sp.block_diag(matrices, format="lil")
        row = 0
        column = 0
        for stage, whole in zip(stages, matrices, strict=True):
            column += whole.shape[1]
            stacked[row + np.arange(len(stage.model)), column + np.arange(len(stage.model))] = 1
            row += len(whole)
        sparse = sp.block_diag(hessians, format="csc"), stacked.tocsc()
        sparse[1].eliminate_zeros()
        x = casadi.MX.sym("x", first)
        q = casadi.MX.sym("q", first)
        self._forces, self._excesses, self._priced = (
            np.array(each, int) for each in (forces, excesses, priced)
        )
        self._ends = np.array(ends, int).reshape(-1, 2).T, np.array(boxes).T
        hessian, matrix = (casadi.DM(sp.csc_matrix(each)) for each in sparse)
        # Constant derivatives are handed over as they are, so that CasADi computes none.
        model = {
            "x": x,
            "p": q,
            "f": casadi.bilin(hessian, x, x) / 2 + casadi.dot(q, x),
            "g": matrix @ x,
        }
        layout = dict(zip(("nx", "nu", "ng"), np.transpose(sizes).tolist(), strict=True))
        layout |= {"N": len(stages) - 1, "structure_detection": "manual", "print_time": False}
        layout |= {"equality": (self._ends[0][0] == zero).tolist(), "fatrop": options}
        self._solver: Any = casadi.nlpsol(
            "fatrop", "fatrop", model, layout | self._derivatives(x, q, hessian, matrix)
        )
        self._inputs = {
            name: np.zeros(self._solver.nnz_in(name)) for name in self._solver.name_in()
        }
        self._point = np.zeros(first)
        self._buffer: Any
        self._buffer, self._run = self._solver.buffer()
        for at, values in enumerate(self._inputs.values()):
            self._buffer.set_arg(at, values.data)
        self._buffer.set_res(0, self._point.data)

    @staticmethod
    def _derivatives(x: Any, q: Any, hessian: Any, matrix: Any) -> dict[str, Any]:
        weight = casadi.MX.sym("weight")
        duals = casadi.MX.sym("duals", matrix.shape[0])
        slope = weight * (hessian @ x + q) + matrix.T @ duals
        functions = {
            "nlp_jac_g": ([x, q], [matrix @ x, casadi.MX(matrix)]),
            "nlp_grad_f": ([x, q], [hessian @ x + q]),
            "nlp_hess_l": ([x, q, weight, duals], [slope, weight * hessian]),
        }
        return {"cache": {name: casadi.Function(name, *parts) for name, parts in functions.items()}}

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        inputs = self._inputs
        ends = np.stack([lower, upper])
        ends += _RELAXATION * np.maximum(np.abs(ends), 1) * [[1], [-1]]
        values = np.append(ends, [0, -np.inf, np.inf])
        inputs["p"][self._forces] = gradient
        inputs["p"][self._excesses] = price[self._priced]
        inputs["lbg"][:], inputs["ubg"][:] = values[self._ends[0]]
        inputs["lbx"][:], inputs["ubx"][:] = values[self._ends[1]]
        self._run()
        found = self._buffer.stats()
        status = str(found["return_status"])
        iterations = found["fatrop"]["iterations_count"]
        return self._point[self._forces], found["success"], status, iterations, None


class Fatrop(Formulation):
    """A solver for nonlinear control, which pays for that on a QP. It starts from coasting."""

    libraries = ("casadi",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[dict[str, Any]]:
        ways: list[dict[str, Any]] = [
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
        qp = StageQP.of(problem).scaled(scales(problem))
        blocks = Blocks(qp, min(length, problem.steps), with_hessians=True)

        def make(rows: Rows) -> _Model:
            return _Model(stages_of(qp, blocks, rows), rows, options)

        self._solver = LazyRows(problem, qp, make, lazy, accuracy * 0.1)
        if given:
            with refusing("fatrop", given):  # it reads its options in the first solve
                self._solver.solve(problem.replace(control=0.0), None)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._solver.solve(problem, start)
