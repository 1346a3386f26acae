"""A solver of your own, judged and timed like the others."""

import clarabel
import numpy as np
import scipy.sparse as sp

import wecbench


class MySolver(wecbench.Formulation):
    """Clarabel on the sparse form. A faster adapter would set it up once."""

    def __init__(self, problem: wecbench.Problem, settings: wecbench.Settings) -> None:
        super().__init__(problem, settings)
        self.form = wecbench.SparseForm(problem)
        self.options = clarabel.DefaultSettings()
        self.options.verbose = False

    def solve(self, problem: wecbench.Problem, start: wecbench.Start | None) -> wecbench.Answer:
        form = self.form
        data = self.form.vectors(problem)
        rows = sp.vstack([form.A, form.G, sp.eye(form.size), -sp.eye(form.size)], format="csr")
        ends = np.concatenate([data.b, data.h, data.upper, -data.lower])
        rows = rows[np.isfinite(ends)].tocsc()
        ends = ends[np.isfinite(ends)]
        cones = [
            clarabel.ZeroConeT(len(data.b)),
            clarabel.NonnegativeConeT(len(ends) - len(data.b)),
        ]
        found = clarabel.DefaultSolver(form.P, data.q, rows, ends, cones, self.options).solve()
        return wecbench.Answer(form.control(np.array(found.x)), str(found.status) == "Solved")


comparison = wecbench.compare("wecsim-mpc", [MySolver, "riccati"])
print(comparison)
assert comparison.agree
