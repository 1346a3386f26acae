"""A QP whose matrices vary by step, with one of HPIPM's stages for each step."""

import numpy as np

from formulations.hpipm.library import load, pointer
from formulations.hpipm.model import MODES, REALS, STATUSES, WHOLE_NUMBERS, check_options, prepare
from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.qp.varying import VaryingQP
from wecbench.solving.formulation import Answer, Settings, Start, VaryingSolver
from wecbench.solving.options import require_known, take

_MARK = 1e200
_FAR = 1e4  # for an end that HPIPM is told to ignore


class Varying(VaryingSolver):
    """HPIPM's setters are called once, with marks, to learn where each number goes.

    A call for each stage and matrix from Python would take longer than the solve.
    """

    def __init__(self, qp: VaryingQP, settings: Settings) -> None:
        super().__init__(qp, settings)
        options = dict(settings.options)
        require_known("hpipm", options, ("library", "mode", *WHOLE_NUMBERS, *REALS))
        self._library = library = load(str(options.pop("library", "")) or None)
        mode = take("hpipm", options, "mode", ("speed", *MODES))
        check_options(library, options)
        count = len(qp.steps)
        m = qp.sizes.forces
        self._dimensions = dimensions = library.create("d_ocp_qp_dim", count - 1)
        for k in range(count):
            sizes = {
                "nx": qp.sizes.states if k else 0,
                "nu": m,
                "nbu": m,
                "ng": len(qp.bands.output) - m,
                "ns": int(qp.bands.is_soft.sum()),
            }
            for name, size in sizes.items():
                library.call(f"d_ocp_qp_dim_set_{name}", k, size, dimensions.handle)
        self._qp = library.create("d_ocp_qp", dimensions.handle)
        self._solution = library.create("d_ocp_qp_sol", dimensions.handle)
        self._find_places(qp)

        shared = {
            "ric_alg": 0,
            "iter_max": 100,
            "mu0": 1.0,
            **dict.fromkeys(("tol_stat", "tol_eq", "tol_ineq"), settings.accuracy * 1e-2),
            "tol_comp": settings.accuracy * 1e-3,
        }
        attempts = [shared | {"mode": mode} | options]
        if "iter_max" not in options:
            attempts.append(shared | {"mode": "robust", "mu0": 100.0} | options)
        self._attempts = [
            prepare(library, dimensions, self._qp, self._solution, attempt | {"warm_start": 0})
            for attempt in attempts
        ]
        self._solve = library.function("d_ocp_qp_ipm_solve")

    def details(self) -> Json:
        return dict(self._library.origin)

    @staticmethod
    def _numbers(qp: VaryingQP) -> list[Array]:
        bands = qp.bands
        constants = qp.rows[:, bands.output, -1]
        lower = np.maximum(bands.lower, -_FAR) - constants
        upper = np.minimum(bands.upper, _FAR) - constants
        return [qp.steps, qp.hessians, lower, upper, bands.price[bands.is_soft]]

    def _find_places(self, qp: VaryingQP) -> None:
        library = self._library
        bands = qp.bands
        size = qp.sizes.states
        m = qp.sizes.forces
        numbers = self._numbers(qp)
        ends = np.cumsum([part.size for part in numbers])
        marks = _MARK * (1 + np.arange(ends[-1]))
        steps, hessians, lower, upper, prices = (
            part.reshape(model.shape)
            for part, model in zip(np.split(marks, ends[:-1]), numbers, strict=True)
        )
        u = slice(size, -1)
        general = size + bands.output[m:]
        for k, step in enumerate(steps):
            x = slice(size if k else 0)
            after = slice(size if k + 1 < len(steps) else 0)
            parts = {
                **{"A": step[after, x], "B": step[after, u], "b": step[after, -1]},
                **{"Q": hessians[k, x, x], "S": hessians[k, u, x], "R": hessians[k, u, u]},
                **{"q": hessians[k, -1, x], "r": hessians[k, -1, u]},
                **{"C": step[general, x], "D": step[general, u]},
                **{"lbu": lower[k, :m], "lg": lower[k, m:], "zl": prices},
                **{"ubu": upper[k, :m], "ug": upper[k, m:], "zu": prices},
                "lg_mask": np.isfinite(bands.lower[k, m:]).astype(float),
                "ug_mask": np.isfinite(bands.upper[k, m:]).astype(float),
                "idxbu": np.arange(m, dtype=np.intc),
                "idxs_rev": np.where(bands.is_soft, bands.is_soft.cumsum() - 1, -1).astype(np.intc),
            }
            for name, part in parts.items():
                if part.size:
                    library.call(
                        f"d_ocp_qp_set_{name}", k, np.asfortranarray(part), self._qp.handle
                    )
            library.call("d_ocp_qp_sol_set_u", k, marks[k * m :], self._solution.handle)
        memory = self._qp.memory
        with np.errstate(invalid="ignore"):  # whole numbers and pointers lie there too
            self._places = np.flatnonzero(np.isin(np.abs(memory), marks))
            self._forces = np.flatnonzero(np.isin(self._solution.memory, marks))
        self._entries = np.searchsorted(marks, np.abs(memory[self._places]))
        self._signs = np.sign(memory[self._places])  # it keeps its upper bounds negated

    def solve(self, qp: VaryingQP, start: Start | None) -> Answer:
        numbers = np.concatenate([part.ravel() for part in self._numbers(qp)])
        self._qp.memory[self._places] = self._signs * numbers[self._entries]
        outcome = np.zeros(2, np.intc)
        iterations = 0
        for attempt in self._attempts:
            self._solve(*attempt.arguments)
            workspace = attempt.arguments[-1]
            self._library.function("d_ocp_qp_ipm_get_status")(workspace, pointer(outcome))
            self._library.function("d_ocp_qp_ipm_get_iter")(workspace, pointer(outcome[1:]))
            status, count = outcome.tolist()
            iterations += count
            if status == 0:
                break
        forces = self._solution.memory[self._forces].reshape(len(qp.steps), -1)
        return Answer(forces, status == 0, STATUSES[status], iterations)
