"""QOCO, an interior-point method for quadratic and conic programs, on the sparse form."""

import numpy as np
import qoco
import scipy.sparse as sp

from wecbench.base.arrays import Array
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.sparse import SparseForm
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.options import assign


class _Model:
    """QOCO has no bounds on variables, so they become rows, and a pinned control an equality."""

    def __init__(self, form: SparseForm, problem: Problem, options: Options) -> None:
        data = form.vectors(problem)
        unit = sp.eye(form.size, format="csr")
        is_free = data.lower < data.upper
        self._form = form
        self._fixed = np.flatnonzero(~is_free)
        self._above, self._below = (
            np.flatnonzero(is_free & np.isfinite(end)) for end in (data.lower, data.upper)
        )
        equal = sp.vstack([form.A, unit[self._fixed]], format="csc")
        unequal = sp.vstack([form.G, -unit[self._above], unit[self._below]], format="csc")
        q, b, h = self._vectors(problem)
        self._solver = solver = qoco.QOCO()
        assign("qoco", solver.ext.QOCOSettings(), options)  # `setup` would drop unknown ones
        solver.setup(
            n=form.size,
            m=len(h),
            p=len(b),
            P=form.P,
            c=q,
            A=equal,
            b=b,
            G=unequal,
            h=h,
            l=len(h),
            nsoc=0,
            q=None,
            **options,
        )

    def _vectors(self, problem: Problem) -> tuple[Array, Array, Array]:
        data = self._form.vectors(problem)
        h = np.concatenate([data.h, -data.lower[self._above], data.upper[self._below]])
        return data.q, np.append(data.b, data.lower[self._fixed]), h

    def solve(self, problem: Problem) -> Answer:
        self._solver.update_vector_data(*self._vectors(problem))
        result = self._solver.solve()
        control = self._form.control(np.asarray(result.x))
        return Answer(control, result.status == "QOCO_SOLVED", result.status, result.iters)


class Qoco(Formulation):
    """Set up once and updated. It has no warm start, and cannot prove infeasibility."""

    libraries = ("qoco",)
    handles_several_forces = True
    handles_power_cost = False
    iteration_limit = "max_iters"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        return [{}, {"max_ir_iters": 1}, {"ruiz_iters": 5}]

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        form = SparseForm(problem)
        accuracy = settings.accuracy
        options = {"abstol": accuracy * 1e-2, "reltol": accuracy * 1e-3, "verbose": 0}
        options |= settings.options
        self._models = {
            pin is None: _Model(form, problem.replace(control=pin), options) for pin in (None, 0.0)
        }

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._models[problem.pin is None].solve(problem)
