"""A user's solver for the QPs of a nonlinear problem, written from the public API alone."""

import cvxpy as cp
import numpy as np

import wecbench


class PlainQps(wecbench.VaryingSolver):
    def solve(self, qp, start):
        count = len(qp.models)
        states = cp.Variable((count + 1, qp.models.shape[1]))
        forces = cp.Variable((count, qp.sizes.forces))
        constraints = [states[0] == 0]
        cost = 0
        outputs = []
        for k in range(count):
            y = cp.hstack([states[k], forces[k], 1])
            constraints.append(states[k + 1] == qp.models[k] @ y)
            cost += cp.sum_squares(qp.squares[k] @ y) / 2 + qp.gradients[k] @ y
            outputs.append(qp.rows[k] @ y)
        outputs = cp.vstack(outputs)
        bands = qp.bands
        for band, output in enumerate(bands.output):
            for sign, end in ((1, bands.upper[:, band]), (-1, bands.lower[:, band])):
                if np.isinf(end).any():
                    continue
                beyond = sign * (outputs[:, output] - end)
                if bands.is_soft[band]:
                    cost += bands.price[band] * cp.sum(cp.pos(beyond))
                else:
                    constraints.append(beyond <= 0)
        cp.Problem(cp.Minimize(cost), constraints).solve(cp.CLARABEL)
        return wecbench.Answer(forces.value, solved=forces.value is not None)


class Plain(wecbench.Formulation):
    varying_solver = PlainQps

    def solve(self, problem, start):
        raise wecbench.Unsupported("this one takes nonlinear problems only")
