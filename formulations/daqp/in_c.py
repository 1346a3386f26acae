"""DAQP in the bench. All that does not change between windows is computed here, once."""

from pathlib import Path

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from formulations.daqp.source import VERSION, daqp_files
from wecbench.base.errors import Unsupported
from wecbench.deploy.request import BenchSolver, Setup
from wecbench.deploy.rivals import RIVAL_CODE_BYTES, Bench, Tables
from wecbench.kernels.text import defines
from wecbench.qp.forms.varying_dense import condense

_HERE = Path(__file__).parent
_MOST_COUPLINGS = 4000  # outputs times steps
_LAZY = [
    {"working_set": start, "wake": wake, "hold": hold}
    for start in ("shifted", "kept")
    for wake in ("peaks", "all")
    for hold in (False, True)
]


def daqp_in_c(bench: Bench) -> BenchSolver:
    qp = bench.qp
    tables = Tables("daqp")
    count = len(qp.steps)
    variables = count * qp.sizes.forces
    rows = count * len(qp.bands.output)
    most_active = variables + count * int(qp.bands.is_soft.sum()) + 1
    ram = 4 * most_active**2 + 100 * rows
    source = bench.front(tables) + defines({"SOFT_ROWS": most_active - variables - 1})
    if bench.request.problem.is_nonlinear:
        source += (_HERE / "daqp_varying.c.in").read_text()
        setups = [
            Setup("daqp", {"working_set": start, "lazy_rows": is_lazy})
            for is_lazy in (False, True)
            for start in ("shifted", "empty")
        ]
        ram += 8 * variables * (3 * rows + 3 * variables)
    else:
        arrays = _least_distance(bench)
        flash = bench.front_bytes[0] + tables.size + RIVAL_CODE_BYTES
        flash += sum(array.nbytes for array in arrays.values())
        tuned = _LAZY
        if flash > (bench.request.flash or flash):  # like riccati, it then does without the table
            del arrays["couplings"]
            tuned = []
        source += defines({"TUNED_SETUPS": len(tuned)}) + tables.text(arrays)
        source += (_HERE / "daqp.c.in").read_text()
        setups = [Setup("daqp", options) for options in tuned]
        plain = "daqp plain" if tuned else "daqp"
        setups += [Setup(plain, {"working_set": start}) for start in ("shifted", "kept")]
    files = daqp_files(bench.request.daqp_source)
    flash, front_ram = bench.front_bytes
    return BenchSolver(
        name="daqp",
        files=files | tables.files | {"bench_daqp.c": source.encode()},
        setups=setups,
        flash=flash + tables.size + RIVAL_CODE_BYTES,
        ram=front_ram + ram,
        details={"source": "the user's folder" if bench.request.daqp_source else f"DAQP {VERSION}"},
        includes=["daqp"],
    )


def _least_distance(bench: Bench) -> dict[str, np.ndarray]:
    """DAQP's own form of the QP. Its rows start with the forces' limits, step by step."""
    qp = bench.qp
    count = len(qp.steps)
    m = qp.sizes.forces
    total = count * qp.sizes.outputs
    if total > _MOST_COUPLINGS:
        raise Unsupported(f"its dense tables are limited to {_MOST_COUPLINGS:,} outputs")
    dense = condense(qp)
    inverse_root = solve_triangular(cholesky(dense.H), np.eye(len(dense.H)))
    by_band = (dense.rows @ inverse_root).transpose(1, 0, 2)
    first_bands = [np.argmax(qp.bands.output == output) for output in range(qp.sizes.outputs)]
    by_output = by_band[first_bands].reshape(total, -1)
    places = np.arange(by_band.shape[0] * count).reshape(-1, count)
    order = np.append(places[:m].T, places[m:])
    rows = by_band.reshape(places.size, -1)[order]
    norms = np.linalg.norm(rows, axis=1)
    scaling = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 1e-12)
    rows = rows * scaling[:, None]
    variables = count * m
    return {
        "inverse_root": rows[:variables][np.triu_indices(variables)],
        "general_rows": rows[variables:].ravel(),
        "scaling": scaling,
        "couplings": np.pad(by_output @ by_output.T, ((0, 0), (0, -total % 4))),
    }
