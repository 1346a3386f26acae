"""The sweeps for two states and one force, where a whole step fits in scalar registers.

The state is `(v, z, previous u)`. In these rows of `forward`, columns 0 and 1 are the next `v`
and `z`, and column `3 + j` is output `j`.
"""

from formulations.riccati.jit.compiling import kernel
from formulations.riccati.workspace import CHANGE, COASTING, LINEAR, STIFFNESS, Workspace
from wecbench.base.arrays import Array


@kernel
def factor(w: Workspace, which: int, used: int) -> None:
    count, model, cost, gains = w.steps, w.forward, w.hessian, w.gains
    vv = vz = zz = vp = zp = pp = 0.0  # the cost to go; p is the previous force
    for k in range(count - 1, -1, -1):
        v, at = 4 * w.kind[k], which * count + k
        z, p, u = v + 1, v + 2, v + 3
        hvv, hvz, hzz, hpp = cost[v, 0], cost[v, 1], cost[z, 1], cost[p, 2]
        hvp, hzp, huv, huz, hup = cost[v, 2], cost[z, 2], cost[u, 0], cost[u, 1], cost[u, 2]
        huu = cost[u, 3] + w.values[STIFFNESS, k]
        for j in range(1, used):
            stiffness = w.values[STIFFNESS, j * count + k]
            cv, cz, cp, cu = model[v, 3 + j], model[z, 3 + j], model[p, 3 + j], model[u, 3 + j]
            sv, sz, su = stiffness * cv, stiffness * cz, stiffness * cu
            hvv, hvz, hzz, hvp, hzp = (
                hvv + sv * cv,
                hvz + sv * cz,
                hzz + sz * cz,
                hvp + sv * cp,
                hzp + sz * cp,
            )
            huv, huz, hup, huu = huv + su * cv, huz + su * cz, hup + su * cp, huu + su * cu
            hpp += stiffness * cp * cp
        av, az, bv, bz = model[v, 0], model[z, 0], model[u, 0], model[u, 1]
        cv, cz = model[v, 1], model[z, 1]
        uv, uz = vv * bv + vz * bz + vp, vz * bv + zz * bz + zp
        inverse = 1.0 / (huu + pp + (uv + vp) * bv + (uz + zp) * bz)
        huv, huz = huv + uv * av + uz * cv, huz + uv * az + uz * cz
        tv, tz = vv * av + vz * cv, vz * av + zz * cv
        hzz += (vv * az + vz * cz) * az + (vz * az + zz * cz) * cz
        gv, gz, gp = huv * inverse, huz * inverse, hup * inverse
        vv, vz, zz = (
            hvv + tv * av + tz * cv - gv * huv,
            hvz + tv * az + tz * cz - gv * huz,
            hzz - gz * huz,
        )
        vp, zp, pp = hvp - gv * hup, hzp - gz * hup, hpp - gp * hup
        gains[at, 0], gains[at, 1], gains[at, 2], w.inverse_pivots[at] = gv, gz, gp, inverse


@kernel
def substitute(w: Workspace, which: int, used: int, pinned: bool) -> None:
    count, model, gains, values, feedforward = w.steps, w.forward, w.gains, w.values, w.feedforward
    on_v = on_z = on_p = 0.0
    for k in range(count - 1, -1, -1):
        v, at = 4 * w.kind[k], which * count + k
        z, p, u = v + 1, v + 2, v + 3
        own_v, own_z, own_p, own_u = 0.0, 0.0, 0.0, values[LINEAR, k]
        for j in range(1, used):
            linear = values[LINEAR, j * count + k]
            own_v, own_z = own_v + linear * model[v, 3 + j], own_z + linear * model[z, 3 + j]
            own_p, own_u = own_p + linear * model[p, 3 + j], own_u + linear * model[u, 3 + j]
        slope = own_u + on_p + model[u, 0] * on_v + model[u, 1] * on_z
        on_v, on_z, on_p = (
            own_v + model[v, 0] * on_v + model[v, 1] * on_z - gains[at, 0] * slope,
            own_z + model[z, 0] * on_v + model[z, 1] * on_z - gains[at, 1] * slope,
            own_p - gains[at, 2] * slope,
        )
        feedforward[k] = -slope * w.inverse_pivots[at]
    speed = place = previous = 0.0
    for k in range(count):
        v, at = 4 * w.kind[k], which * count + k
        z, p, u = v + 1, v + 2, v + 3
        force = 0.0
        if k > 0 or not pinned:
            force = (
                feedforward[k]
                - gains[at, 2] * previous
                - gains[at, 0] * speed
                - gains[at, 1] * place
            )
        values[CHANGE, k] = force
        for j in range(2, w.outputs):
            change = model[v, 3 + j] * speed + model[z, 3 + j] * place + model[p, 3 + j] * previous
            values[CHANGE, j * count + k] = change + model[u, 3 + j] * force
        speed, place, previous = (
            model[v, 0] * speed + model[z, 0] * place + model[u, 0] * force,
            model[v, 1] * speed + model[z, 1] * place + model[u, 1] * force,
            force,
        )
        values[CHANGE, count + k] = place  # the stroke, which has the position's scale


@kernel
def coast(w: Workspace, inputs: Array, speed: float, place: float) -> None:
    """From step 2 on, where no force is left."""
    count, model, values, p = w.steps, w.coasting, w.values, w.outputs
    for k in range(2, count):
        v = (4 + w.waves) * w.kind[k]
        z = v + 1
        for j in range(2, p):
            output = model[v, 3 + j] * speed + model[z, 3 + j] * place
            for i in range(w.waves):
                output += model[v + 4 + i, 3 + j] * inputs[k * w.waves + i]
            values[COASTING, j * count + k] = output
        on_v = on_z = slope = 0.0
        for i in range(w.waves):
            on_v, on_z = (
                on_v + model[v + 4 + i, 0] * inputs[k * w.waves + i],
                on_z + model[v + 4 + i, 1] * inputs[k * w.waves + i],
            )
            slope += model[v + 4 + i, 3 + p] * inputs[k * w.waves + i]
        w.gradient[k] = slope + model[v, 3 + p] * speed + model[z, 3 + p] * place
        speed, place = (
            on_v + model[v, 0] * speed + model[z, 0] * place,
            on_z + model[v, 1] * speed + model[z, 1] * place,
        )
        values[COASTING, k], values[COASTING, count + k] = 0.0, place
