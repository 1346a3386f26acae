"""A parametrised CVXPY model that compiles once; Clarabel solves it by default."""

from functools import partial

import cvxpy as cp

from formulations.cvxpy.back_end import PACKAGES
from formulations.cvxpy.dense import Dense
from formulations.cvxpy.sparse import Sparse
from formulations.cvxpy.varying import Varying
from wecbench.base.errors import Unsupported
from wecbench.base.plain import Options
from wecbench.problem import Problem
from wecbench.qp.forms.condensed import CondensedForm, is_small
from wecbench.solving.formulation import Answer, Formulation, Settings, Start
from wecbench.solving.lazy_rows import LazyRows
from wecbench.solving.options import take


class Cvxpy(Formulation):
    """The easiest model to extend with convex terms, for a few milliseconds of overhead.

    Clarabel takes no starting point, so warm and cold solves are the same.
    """

    libraries = ("cvxpy", *PACKAGES)
    handles_several_forces = True
    varying_solver = Varying
    iteration_limit = "max_iter"

    @classmethod
    def setups(cls, problem: Problem) -> list[Options]:
        if problem.stages.has_power_term:  # only a conic solver takes that
            return [{}]
        setups: list[Options] = [{"solver": cp.PIQP}, {}]
        if is_small(problem) and not problem.is_nonlinear:
            setups.insert(0, {"form": "dense", "solver": cp.PIQP, "backend": "dense"})
            if cp.DAQP in cp.installed_solvers():
                setups.insert(0, {"form": "dense", "solver": cp.DAQP})
        return setups

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        options = dict(settings.options)
        is_sparse = take("cvxpy", options, "form", ("sparse", "dense")) == "sparse"
        for_back_end = Settings(settings.accuracy, options)
        self._model: Sparse | LazyRows
        if is_sparse:
            self._model = Sparse(problem, for_back_end)
        elif problem.stages.has_power_term:
            raise Unsupported("a cost.power other than 2 needs cvxpy.form = sparse")
        else:
            form = CondensedForm(problem)
            make_model = partial(Dense, form, for_back_end)
            tolerance = settings.accuracy * 0.1
            self._model = LazyRows(problem, form.qp, make_model, lazy=True, tolerance=tolerance)

    def solve(self, problem: Problem, start: Start | None) -> Answer:
        return self._model.solve(problem, start)
