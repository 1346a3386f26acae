"""Riccati sweeps over the chain of stages, on the state `(x[k], u[k-1])`.

Every kernel takes a `shape`, whose length is the number of states. A tuple's length is a
compile-time constant, which unrolls the small loops; an array's is not, so that one
compilation serves every other size.
"""

from typing import Any, NamedTuple

from formulations.riccati.compiling import kernel, scratch
from wecbench.base.arrays import Array

RIGID = 1e60  # a stiffness that holds a control where it is put


class Chain(NamedTuple):
    """The structure, scaled. `model` is `[A b]` per stage, or once if all stages share it."""

    model: Array
    weight: Array
    quadratic: Array  # second derivative of the effort
    smooth: Array  # second derivative of the smoothness cost; one longer, ending in 0


@kernel
def factor(shape: Any, chain: Chain, on_control: Array, on_position: Array, gains: Array) -> None:
    """With that much added stiffness, write each stage's feedback gain and inverse pivot."""
    n, (model, weight, quadratic, smooth) = len(shape), chain
    value, product, hessian = scratch(shape), scratch(shape), scratch(shape)
    for i in range(n + 1):
        for j in range(n + 1):
            value[i, j] = 0.0
    for k in range(len(weight) - 1, -1, -1):
        at = min(k, len(model) - 1)
        value[1, 1] += on_position[k]
        for i in range(n + 1):
            for j in range(n + 1):
                product[i, j] = value[i, n] if j == n else 0.0
            for m in range(n):
                entry = value[i, m]
                for j in range(n + 1):
                    product[i, j] += entry * model[at, m, j]
        for i in range(n + 1):
            for j in range(n + 1):
                hessian[i, j] = product[n, j] if i == n else 0.0
            for m in range(n):
                entry = model[at, m, i]
                for j in range(n + 1):
                    hessian[i, j] += entry * product[m, j]
        hessian[n, 0] += weight[k]
        own = hessian[n, n] + quadratic[k] + on_control[k]
        inverse = 1.0 / (own + smooth[k])
        for i in range(n):
            gain = hessian[n, i] * inverse
            gains[k, i] = gain
            for j in range(i + 1):
                value[i, j] = value[j, i] = hessian[i, j] - gain * hessian[n, j]
            value[i, n] = value[n, i] = gain * smooth[k]
        value[n, n] = smooth[k] * own * inverse
        gains[k, n], gains[k, n + 1] = -smooth[k] * inverse, inverse


@kernel
def substitute(shape: Any, chain: Chain, gains: Array, linear: Array, step: Array) -> None:
    """The step that minimises the factored quadratic plus `linear`.

    The rows of both are `u[k]`, `velocity[k]` and `position[k+1]`.
    """
    n, model, count = len(shape), chain.model, len(gains)
    vectors = scratch(shape)
    for i in range(n + 1):
        vectors[0, i] = 0.0
    for k in range(count - 1, -1, -1):
        at = min(k, len(model) - 1)
        vectors[0, 1] += linear[2, k]
        pull = linear[0, k] + vectors[0, n]
        for m in range(n):
            pull += model[at, m, n] * vectors[0, m]
        for i in range(n):
            total = linear[1, k] if i == 0 else 0.0
            for m in range(n):
                total += model[at, m, i] * vectors[0, m]
            vectors[1, i] = total - gains[k, i] * pull
        for i in range(n):
            vectors[0, i] = vectors[1, i]
        vectors[0, n] = -gains[k, n] * pull
        step[0, k] = -gains[k, n + 1] * pull
    for i in range(n + 1):
        vectors[0, i] = 0.0
    for k in range(count):
        at = min(k, len(model) - 1)
        control = step[0, k]
        for i in range(n + 1):
            control -= gains[k, i] * vectors[0, i]
        step[0, k], step[1, k] = control, vectors[0, 0]
        for i in range(n):
            total = 0.0
            for m in range(n):
                total += model[at, i, m] * vectors[0, m]
            vectors[1, i] = total + model[at, i, n] * control
        for i in range(n):
            vectors[0, i] = vectors[1, i]
        vectors[0, n] = control
        step[2, k] = vectors[0, 1]


@kernel
def roll_out(
    shape: Any, chain: Chain, state: Array, forcing: Array, per_unit: Array, path: Array
) -> None:
    """Fill in the velocities and positions of the controls in `path[0]`."""
    n, model = len(shape), chain.model
    vectors = scratch(shape)
    for i in range(n):
        vectors[0, i] = state[i] * per_unit[i]
    for k in range(len(forcing)):
        at = min(k, len(model) - 1)
        path[1, k] = vectors[0, 0]
        for i in range(n):
            total = forcing[k, i] * per_unit[i] + model[at, i, n] * path[0, k]
            for m in range(n):
                total += model[at, i, m] * vectors[0, m]
            vectors[1, i] = total
        for i in range(n):
            vectors[0, i] = vectors[1, i]
        path[2, k] = vectors[0, 1]


@kernel
def through_states(shape: Any, chain: Chain, linear: Array, gradient: Array) -> None:
    """The gradient of `linear` in the controls alone."""
    n, model = len(shape), chain.model
    vectors = scratch(shape)
    for i in range(n):
        vectors[0, i] = 0.0
    for k in range(len(gradient) - 1, -1, -1):
        at = min(k, len(model) - 1)
        vectors[0, 1] += linear[2, k]
        for i in range(n + 1):
            total = linear[0, k] if i == n else linear[1, k] if i == 0 else 0.0
            for m in range(n):
                total += model[at, m, i] * vectors[0, m]
            vectors[1, i] = total
        for i in range(n):
            vectors[0, i] = vectors[1, i]
        gradient[k] = vectors[1, n]


@kernel
def linearise(chain: Chain, path: Array, linear: Array) -> float:
    """Write the quadratic cost's gradient at `path`, and return that cost."""
    _, weight, quadratic, smooth = chain
    u, last = path[0], len(weight) - 1
    inner, before, after = u[1:last], u[: last - 1], u[2:]
    to_before, to_after, pull = smooth[1:last], smooth[2 : last + 1], linear[0, 1:last]
    for k in range(last - 1):
        pull[k] = to_before[k] * (inner[k] - before[k]) + to_after[k] * (inner[k] - after[k])
    linear[0, 0] = smooth[1] * (u[0] - u[1])
    linear[0, last] = smooth[last] * (u[last] - u[last - 1])
    cost = 0.0
    for k in range(last + 1):
        own, power = linear[0, k] + quadratic[k] * u[k], weight[k] * path[1, k]
        cost += u[k] * (own / 2 + power)
        linear[0, k], linear[1, k], linear[2, k] = own + power, weight[k] * u[k], 0.0
    return cost
