"""The sweeps for two states and one force, where a whole step fits in scalar registers.

The state is `(v, z, previous u)`. Here `backward` is transposed. Its columns 0 and 1 are the next
`v` and `z`, and column `3 + j` is output `j`.
"""

from formulations.riccati.indexing import gain_step
from formulations.riccati.jit.compiling import kernel
from formulations.riccati.workspace import CHANGE, COASTING, LINEAR, STIFFNESS, Workspace
from wecbench.base.arrays import Array


@kernel
def factor(w: Workspace, which: int, used: int) -> None:
    count = w.steps
    model = w.backward
    cost = w.hessian
    gains = w.gains
    vv = vz = zz = vp = zp = pp = 0.0  # the cost to go; p is the previous force
    for k in range(count - 1, -1, -1):
        v = 4 * w.kind[k]
        gain_row = which * count + k
        z = v + 1
        p = v + 2
        u = v + 3
        hvv = cost[v, 0]
        hvz = cost[v, 1]
        hzz = cost[z, 1]
        hpp = cost[p, 2]
        hvp = cost[v, 2]
        hzp = cost[z, 2]
        huv = cost[u, 0]
        huz = cost[u, 1]
        hup = cost[u, 2]
        huu = cost[u, 3] + w.values[STIFFNESS, k]
        for j in range(1, used):
            stiffness = w.values[STIFFNESS, j * count + k]
            cv = model[v, 3 + j]
            cz = model[z, 3 + j]
            cp = model[p, 3 + j]
            cu = model[u, 3 + j]
            sv = stiffness * cv
            sz = stiffness * cz
            su = stiffness * cu
            hvv = hvv + sv * cv
            hvz = hvz + sv * cz
            hzz = hzz + sz * cz
            hvp = hvp + sv * cp
            hzp = hzp + sz * cp
            huv = huv + su * cv
            huz = huz + su * cz
            hup = hup + su * cp
            huu = huu + su * cu
            hpp += stiffness * cp * cp
        av = model[v, 0]
        az = model[z, 0]
        bv = model[u, 0]
        bz = model[u, 1]
        cv = model[v, 1]
        cz = model[z, 1]
        uv = vv * bv + vz * bz + vp
        uz = vz * bv + zz * bz + zp
        inverse = 1.0 / (huu + pp + (uv + vp) * bv + (uz + zp) * bz)
        huv = huv + uv * av + uz * cv
        huz = huz + uv * az + uz * cz
        tv = vv * av + vz * cv
        tz = vz * av + zz * cv
        hzz += (vv * az + vz * cz) * az + (vz * az + zz * cz) * cz
        gv = huv * inverse
        gz = huz * inverse
        gp = hup * inverse
        vv = hvv + tv * av + tz * cv - gv * huv
        vz = hvz + tv * az + tz * cz - gv * huz
        zz = hzz - gz * huz
        vp = hvp - gv * hup
        zp = hzp - gz * hup
        pp = hpp - gp * hup
        gains[gain_row, 0] = gv
        gains[gain_row, 1] = gz
        gains[gain_row, 2] = gp
        w.inverse_pivots[gain_row] = inverse


@kernel
def substitute(w: Workspace, which: int, used: int, pinned: bool) -> None:
    count = w.steps
    model = w.backward
    gains = w.gains
    values = w.values
    feedforward = w.feedforward
    on_v = on_z = on_p = 0.0
    for k in range(count - 1, -1, -1):
        v = 4 * w.kind[k]
        gain_row = gain_step(w, which, k)
        z = v + 1
        p = v + 2
        u = v + 3
        own_v = 0.0
        own_z = 0.0
        own_p = 0.0
        own_u = values[LINEAR, k]
        for j in range(1, used):
            linear = values[LINEAR, j * count + k]
            own_v = own_v + linear * model[v, 3 + j]
            own_z = own_z + linear * model[z, 3 + j]
            own_p = own_p + linear * model[p, 3 + j]
            own_u = own_u + linear * model[u, 3 + j]
        slope = own_u + on_p + model[u, 0] * on_v + model[u, 1] * on_z
        on_v, on_z, on_p = (
            own_v + model[v, 0] * on_v + model[v, 1] * on_z - gains[gain_row, 0] * slope,
            own_z + model[z, 0] * on_v + model[z, 1] * on_z - gains[gain_row, 1] * slope,
            own_p - gains[gain_row, 2] * slope,
        )
        feedforward[k] = -slope * w.inverse_pivots[gain_row]
    speed = place = previous = 0.0
    for k in range(count):
        v = 4 * w.kind[k]
        gain_row = gain_step(w, which, k)
        z = v + 1
        p = v + 2
        u = v + 3
        force = 0.0
        if k > 0 or not pinned:
            force = (
                feedforward[k]
                - gains[gain_row, 2] * previous
                - gains[gain_row, 0] * speed
                - gains[gain_row, 1] * place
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
    count = w.steps
    model = w.coasting
    values = w.values
    p = w.outputs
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
            on_v = on_v + model[v + 4 + i, 0] * inputs[k * w.waves + i]
            on_z = on_z + model[v + 4 + i, 1] * inputs[k * w.waves + i]
            slope += model[v + 4 + i, 3 + p] * inputs[k * w.waves + i]
        w.gradient[k] = slope + model[v, 3 + p] * speed + model[z, 3 + p] * place
        speed, place = (
            on_v + model[v, 0] * speed + model[z, 0] * place,
            on_z + model[v, 1] * speed + model[z, 1] * place,
        )
        values[COASTING, count + k] = place
