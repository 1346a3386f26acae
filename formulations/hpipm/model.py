"""One optimal-control QP inside HPIPM, whose vectors are written in place."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np

from formulations.hpipm.library import Library, pointer
from wecbench.base.arrays import Array
from wecbench.qp.forms.partial import Stage
from wecbench.qp.forms.rows import Rows
from wecbench.solving.lazy_rows import Found

MODES = ("speed_abs", "speed", "balance", "robust")
WHOLE_NUMBERS = (
    *("iter_max", "warm_start", "pred_corr", "cond_pred_corr", "ric_alg", "comp_dual_sol_eq"),
    *("comp_res_exit", "comp_res_pred", "split_step", "var_init_scheme", "t_lam_min", "t0_init"),
)
REALS = (
    *("alpha_min", "mu0", "tol_stat", "tol_eq", "tol_ineq", "tol_comp", "tol_dual_gap"),
    *("reg_prim", "lam_min", "t_min", "tau_min", "lam0_min", "t0_min"),
)
_STATUSES = ("success", "iteration limit", "shortest step", "NaN", "inconsistent equalities")
_MARK = 1e200


class _Vector:
    """The places in HPIPM's memory that one of its setters writes, found by writing marks.

    A call per stage from Python would take longer than the solve.
    """

    def __init__(self, library: Library, owner: Any, setters: dict[str, list[Any]]) -> None:
        structure, self._memory = owner
        count = 1 + max(each.max(initial=0) for own in setters.values() for each in own)
        marks = _MARK * (1 + np.arange(count))
        for setter, entries in setters.items():
            for k, own in enumerate(entries):
                if len(own):
                    library.call(setter, k, marks[own], structure)
        with np.errstate(invalid="ignore"):  # whole numbers and pointers lie there too
            self.places = np.flatnonzero(np.isin(np.abs(self._memory), marks))
        found = self._memory[self.places]
        self.entries = np.searchsorted(marks, np.abs(found))
        self._is_negated = bool((found < 0).any())  # as HPIPM keeps its upper bounds
        self._memory[self.places] = 0

    def write(self, values: Array) -> None:
        own = values[self.entries]
        self._memory[self.places] = -own if self._is_negated else own


class Model:
    """`tries` are a mode and options each. A later one runs only if those before it fail."""

    def __init__(
        self, library: Library, stages: list[Stage], rows: Rows, tries: Sequence[dict[str, Any]]
    ) -> None:
        self._rows = rows
        self._library = library
        self._price: Array | None = None
        soft = [(own := np.append(each.boxes, each.general))[rows.is_soft[own]] for each in stages]
        self._dimensions = dimensions = library.create("d_ocp_qp_dim", len(stages) - 1)
        for k, stage in enumerate(stages):
            sizes = stage.states, *map(len, (stage.forces, stage.boxes, stage.general, soft[k]))
            for name, size in zip(("nx", "nu", "nbu", "ng", "ns"), sizes, strict=True):
                library.call(f"d_ocp_qp_dim_set_{name}", k, size, dimensions[0])
        self._qp = qp = library.create("d_ocp_qp", dimensions[0])
        self._solution = solution = library.create("d_ocp_qp_sol", dimensions[0])
        for k, stage in enumerate(stages):
            self._set_matrices(k, stage)

        forces, boxes, general = (
            [getattr(each, name) for each in stages] for name in ("forces", "boxes", "general")
        )
        self._gradient = _Vector(library, qp, {"d_ocp_qp_set_r": forces})
        self._lower, self._upper = (
            _Vector(library, qp, {f"d_ocp_qp_set_{end}bu": boxes, f"d_ocp_qp_set_{end}g": general})
            for end in "lu"
        )
        self._prices = _Vector(library, qp, {f"d_ocp_qp_set_z{end}": soft for end in "lu"})
        self._forces = _Vector(library, solution, {"d_ocp_qp_sol_set_u": forces}).places
        self._solvers = [self._solver(dict(each)) for each in tries]
        self._solve = library.function("d_ocp_qp_ipm_solve")
        self._status = np.zeros(2, np.intc)
        self._get = [library.function(f"d_ocp_qp_ipm_get_{name}") for name in ("status", "iter")]
        self._into = [pointer(self._status[at:]) for at in range(2)]
        self._warm = None
        if tries[0].get("warm_start"):
            self._warm = self._solver(dict(tries[0]), True)
            self._moves = self._find_duals(boxes, general, soft)

    def _set_matrices(self, k: int, stage: Stage) -> None:
        x = slice(stage.states)
        u = slice(stage.states, None)
        model = stage.model
        hessian = stage.hessian
        matrix = stage.matrix
        parts = {"Q": hessian[x, x], "S": hessian[u, x], "R": hessian[u, u]}
        parts |= {"A": model[:, x], "B": model[:, u], "C": matrix[:, x], "D": matrix[:, u]}
        is_soft = self._rows.is_soft[np.append(stage.boxes, stage.general)]
        slacks = np.where(is_soft, np.cumsum(is_soft) - 1, -1)
        parts |= {"idxbu": stage.boxed.astype(np.intc), "idxs_rev": slacks.astype(np.intc)}
        for name, part in parts.items():
            if part.size:
                self._library.call(f"d_ocp_qp_set_{name}", k, np.asfortranarray(part), self._qp[0])

    def _solver(self, options: dict[str, Any], is_warm: bool = False) -> tuple[Any, ...]:
        library = self._library
        dimensions = self._dimensions[0]
        settings = library.create("d_ocp_qp_ipm_arg", dimensions)
        library.call("d_ocp_qp_ipm_arg_set_default", MODES.index(options.pop("mode")), settings[0])
        for name, value in (options if is_warm else options | {"warm_start": 0}).items():
            number = np.array([value], np.intc if name in WHOLE_NUMBERS else float)
            library.call(f"d_ocp_qp_ipm_arg_set_{name}", number, settings[0])
        workspace = library.create("d_ocp_qp_ipm_ws", dimensions, settings[0])
        arguments = self._qp, self._solution, settings, workspace
        return [pointer(each[0]) for each in arguments], arguments

    def _find_duals(self, boxes: list[Any], general: list[Any], soft: list[Any]) -> Any:
        """For each row, the places of its multipliers and their slacks; 0 where it has none."""
        table = np.zeros((len(self._rows) + 1, 4), int)
        kinds = [{f"{end}bu": boxes, f"{end}g": general} for end in "lu"] + [
            {"ls": soft},
            {"us": soft},
        ]
        for column, kind in enumerate(kinds):
            setters = {f"d_ocp_qp_sol_set_lam_{name}": own for name, own in kind.items()}
            found = _Vector(self._library, self._solution, setters)
            table[found.entries, column] = found.places
        # The slacks `t` have no setter, and lie in the same order as the multipliers `lam`.
        lam, t = (
            ctypes.c_size_t.from_address(int(at)).value
            for at in self._solution[0].view(np.uintp)[3:5]
        )
        return np.hstack([table, np.where(table, table + (t - lam) // 8, 0)])

    def _shift(self, earlier: Array, shift: int) -> None:
        memory = self._solution[1]
        later = self._rows.successors(shift)
        source = self._moves[later]
        is_moved = (source > 0) & (self._moves[:-1] > 0)
        memory[:] = earlier
        memory[self._moves[:-1][is_moved]] = earlier[source[is_moved]]
        later = later[: len(self._forces)]
        is_moved = later < len(later)
        memory[self._forces[is_moved]] = earlier[self._forces[later[is_moved]]]

    def solve(
        self, gradient: Array, lower: Array, upper: Array, price: Array, memory: Any, shift: int
    ) -> Found:
        self._gradient.write(gradient)
        self._lower.write(lower)
        self._upper.write(upper)
        if price is not self._price:
            self._price = price
            self._prices.write(price)
        solvers = self._solvers
        iterations = 0
        solution = self._solution[1]
        if self._warm and memory is not None:
            self._shift(memory, shift)
            solvers = [self._warm, *solvers]
        for arguments, _ in solvers:
            self._solve(*arguments)
            for get, into in zip(self._get, self._into, strict=True):
                get(arguments[3], into)
            status, count = self._status.tolist()
            iterations += count
            if status == 0:
                break
        kept = solution.copy() if self._warm else None
        return solution[self._forces], status == 0, _STATUSES[status], iterations, kept
