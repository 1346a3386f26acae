"""One optimal-control QP inside HPIPM, whose vectors are written in place."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from formulations.hpipm.library import Library, Structure, pointer
from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.base.plain import Options
from wecbench.qp.forms.partial import Stage
from wecbench.qp.forms.rows import Rows, RowVectors
from wecbench.qp.stage_qp import Index
from wecbench.solving.lazy_rows import Solution

MODES = ("speed_abs", "speed", "balance", "robust")
WHOLE_NUMBERS = (
    *("iter_max", "warm_start", "pred_corr", "cond_pred_corr", "ric_alg", "comp_dual_sol_eq"),
    *("comp_res_exit", "comp_res_pred", "split_step", "var_init_scheme", "t_lam_min", "t0_init"),
)
REALS = (
    *("alpha_min", "mu0", "tol_stat", "tol_eq", "tol_ineq", "tol_comp", "tol_dual_gap"),
    *("reg_prim", "lam_min", "t_min", "tau_min", "lam0_min", "t0_min"),
)
STATUSES = ("success", "iteration limit", "shortest step", "NaN", "inconsistent equalities")
_MARK = 1e200


RowsByStage = list[Index]


class Vector:
    """The places in HPIPM's memory that one of its setters writes, found by writing marks.

    A call per stage from Python would take longer than the solve.
    """

    def __init__(self, library: Library, owner: Structure, setters: dict[str, RowsByStage]) -> None:
        self._memory = owner.memory
        count = 1 + max(rows.max(initial=0) for stages in setters.values() for rows in stages)
        marks = _MARK * (1 + np.arange(count))
        for setter, stages in setters.items():
            for k, rows in enumerate(stages):
                if len(rows):
                    library.call(setter, k, marks[rows], owner.handle)
        with np.errstate(invalid="ignore"):  # whole numbers and pointers lie there too
            self.places = np.flatnonzero(np.isin(np.abs(self._memory), marks))
        written = self._memory[self.places]
        self.entries = np.searchsorted(marks, np.abs(written))
        self._is_negated = bool((written < 0).any())  # as HPIPM keeps its upper bounds
        self._memory[self.places] = 0

    def write(self, values: Array) -> None:
        entries = values[self.entries]
        self._memory[self.places] = -entries if self._is_negated else entries


@dataclass(frozen=True)
class Attempt:
    """One set of options, ready to run. The structures must outlive the pointers into them."""

    settings: Structure
    workspace: Structure
    arguments: list[ctypes.c_void_p]  # of `d_ocp_qp_ipm_solve`; the last is the workspace


def prepare(
    library: Library, dimensions: Structure, qp: Structure, solution: Structure, options: Options
) -> Attempt:
    settings = library.create("d_ocp_qp_ipm_arg", dimensions.handle)
    library.call("d_ocp_qp_ipm_arg_set_default", MODES.index(options["mode"]), settings.handle)
    for name, value in options.items():
        if name != "mode":
            number = np.array([value], np.intc if name in WHOLE_NUMBERS else float)
            library.call(f"d_ocp_qp_ipm_arg_set_{name}", number, settings.handle)
    workspace = library.create("d_ocp_qp_ipm_ws", dimensions.handle, settings.handle)
    structures = (qp, solution, settings, workspace)
    return Attempt(settings, workspace, [pointer(part.handle) for part in structures])


def check_options(library: Library, options: Options) -> None:
    for name, value in options.items():
        is_number = isinstance(value, int if name in WHOLE_NUMBERS else int | float)
        if not (is_number and 0 <= value < 2**31 and library.has(f"d_ocp_qp_ipm_arg_set_{name}")):
            raise InputError(f"this HPIPM does not accept {name}={value!r}")


class Model:
    """`attempts` are a mode and options each. A later one runs only if those before it fail."""

    def __init__(
        self, library: Library, stages: list[Stage], rows: Rows, attempts: Sequence[Options]
    ) -> None:
        self._rows = rows
        self._library = library
        self._price: Array | None = None
        forces = [stage.forces for stage in stages]
        boxes = [stage.boxes for stage in stages]
        general = [stage.general for stage in stages]
        soft = [stage.rows[rows.is_soft[stage.rows]] for stage in stages]

        self._dimensions = library.create("d_ocp_qp_dim", len(stages) - 1)
        for k, stage in enumerate(stages):
            sizes = {
                "nx": stage.states,
                "nu": len(stage.forces),
                "nbu": len(stage.boxes),
                "ng": len(stage.general),
                "ns": len(soft[k]),
            }
            for name, size in sizes.items():
                library.call(f"d_ocp_qp_dim_set_{name}", k, size, self._dimensions.handle)
        self._qp = qp = library.create("d_ocp_qp", self._dimensions.handle)
        self._solution = library.create("d_ocp_qp_sol", self._dimensions.handle)
        for k, stage in enumerate(stages):
            self._set_matrices(k, stage)

        self._gradient = Vector(library, qp, {"d_ocp_qp_set_r": forces})
        self._lower = Vector(library, qp, {"d_ocp_qp_set_lbu": boxes, "d_ocp_qp_set_lg": general})
        self._upper = Vector(library, qp, {"d_ocp_qp_set_ubu": boxes, "d_ocp_qp_set_ug": general})
        self._prices = Vector(library, qp, {"d_ocp_qp_set_zl": soft, "d_ocp_qp_set_zu": soft})
        self._forces = Vector(library, self._solution, {"d_ocp_qp_sol_set_u": forces}).places

        self._solve = library.function("d_ocp_qp_ipm_solve")
        self._get_status = library.function("d_ocp_qp_ipm_get_status")
        self._get_iterations = library.function("d_ocp_qp_ipm_get_iter")
        self._outcome = np.zeros(2, np.intc)
        self._into_status = pointer(self._outcome)
        self._into_iterations = pointer(self._outcome[1:])
        prepared = partial(prepare, library, self._dimensions, qp, self._solution)
        self._cold = [prepared(options | {"warm_start": 0}) for options in attempts]
        self._warm = None
        if attempts[0].get("warm_start"):
            self._warm = prepared(attempts[0])
            self._dual_places = self._find_duals(boxes, general, soft)

    def _set_matrices(self, k: int, stage: Stage) -> None:
        x = slice(stage.states)
        u = slice(stage.states, None)
        is_soft = self._rows.is_soft[stage.rows]
        slacks = np.where(is_soft, np.cumsum(is_soft) - 1, -1)
        parts: dict[str, np.ndarray] = {
            "Q": stage.hessian[x, x],
            "S": stage.hessian[u, x],
            "R": stage.hessian[u, u],
            "A": stage.model[:, x],
            "B": stage.model[:, u],
            "C": stage.matrix[:, x],
            "D": stage.matrix[:, u],
            "idxbu": stage.boxed.astype(np.intc),
            "idxs_rev": slacks.astype(np.intc),
        }
        for name, part in parts.items():
            if part.size:
                by_column = np.asfortranarray(part)
                self._library.call(f"d_ocp_qp_set_{name}", k, by_column, self._qp.handle)

    def _find_duals(self, boxes: RowsByStage, general: RowsByStage, soft: RowsByStage) -> Index:
        """For each row, the places of its multipliers and their slacks; 0 where it has none."""
        table = np.zeros((len(self._rows) + 1, 4), int)
        kinds = [
            {"lbu": boxes, "lg": general},
            {"ubu": boxes, "ug": general},
            {"ls": soft},
            {"us": soft},
        ]
        for column, kind in enumerate(kinds):
            setters = {f"d_ocp_qp_sol_set_lam_{name}": stages for name, stages in kind.items()}
            multipliers = Vector(self._library, self._solution, setters)
            table[multipliers.entries, column] = multipliers.places
        # The slacks `t` have no setter, and lie in the same order as the multipliers `lam`.
        members = self._solution.handle.view(np.uintp)
        lam = ctypes.c_size_t.from_address(int(members[3])).value
        t = ctypes.c_size_t.from_address(int(members[4])).value
        return np.hstack([table, np.where(table, table + (t - lam) // 8, 0)])

    def _shift(self, earlier: Array, shift: int) -> None:
        memory = self._solution.memory
        later = self._rows.successors(shift)
        source = self._dual_places[later]
        target = self._dual_places[:-1]
        is_moved = (source > 0) & (target > 0)
        memory[:] = earlier
        memory[target[is_moved]] = earlier[source[is_moved]]
        later = later[: len(self._forces)]
        is_moved = later < len(later)
        memory[self._forces[is_moved]] = earlier[self._forces[later[is_moved]]]

    def solve(self, vectors: RowVectors, memory: Any, shift: int) -> Solution:
        self._gradient.write(vectors.gradient)
        self._lower.write(vectors.lower)
        self._upper.write(vectors.upper)
        if vectors.price is not self._price:
            self._price = vectors.price
            self._prices.write(vectors.price)
        attempts = self._cold
        if self._warm and memory is not None:
            self._shift(memory, shift)
            attempts = [self._warm, *attempts]
        iterations = 0
        for attempt in attempts:
            self._solve(*attempt.arguments)
            self._get_status(attempt.arguments[-1], self._into_status)
            self._get_iterations(attempt.arguments[-1], self._into_iterations)
            status, count = self._outcome.tolist()
            iterations += count
            if status == 0:
                break
        solution = self._solution.memory
        kept = solution.copy() if self._warm else None
        return Solution(solution[self._forces], status == 0, STATUSES[status], iterations, kept)
