"""HPIPM in the bench. It has no source package, so the bench links to its shared libraries."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wecbench.deploy.request import BenchSolver, Setup
from wecbench.deploy.rivals import Bench, Tables
from wecbench.kernels.text import defines

_HERE = Path(__file__).parent
_BLOCK_FACTORS = (2, 1, 3.5)  # of the usual block; the first is the bench's default


class _Mode(NamedTuple):
    name: str
    number: int  # in HPIPM's list
    complementarity: float  # its tolerance, as a share of the accuracy
    is_warm: bool = False


_MODES = (
    *(_Mode("speed_abs", 0, share) for share in (1e-2, 1e-1, 1.0, 10.0)),
    _Mode("speed", 1, 1e-3),
    *(_Mode("speed_abs", 0, share, is_warm=True) for share in (1e-2, 1e-1, 10.0)),
    _Mode("speed", 1, 1e-3, is_warm=True),
)


def hpipm_in_c(
    bench: Bench, usual_block: int, files: Mapping[str, bytes], origin: Mapping[str, str]
) -> BenchSolver:
    """`files` are its libraries and their licences, by name."""
    qp = bench.qp
    count = len(qp.steps)
    longest = count - 1  # it needs two stages
    blocks = dict.fromkeys(min(round(usual_block * factor), longest) for factor in _BLOCK_FACTORS)
    choices = list(product(blocks, (True, False), _MODES))
    tables = Tables("hpipm")
    arrays = {
        "setup_block": np.array([block for block, _, _ in choices]),
        "setup_is_lazy": np.array([is_lazy for _, is_lazy, _ in choices]),
        "setup_is_warm": np.array([mode.is_warm for _, _, mode in choices]),
        "setup_mode": np.array([mode.number for _, _, mode in choices]),
        "setup_complementarity": np.array([mode.complementarity for _, _, mode in choices]),
    }
    source = (
        bench.front(tables, with_steps=True)
        + defines({"LONGEST_BLOCK": max(blocks)})
        + tables.text(arrays)
        + (_HERE / "hpipm.c.in").read_text()
    )
    setups = [
        Setup(
            "hpipm",
            {
                "block": block,
                "lazy_rows": is_lazy,
                "mode": mode.name,
                "tol_comp": float(f"{mode.complementarity * bench.request.accuracy:.3g}"),
                "warm_start": 3 * mode.is_warm,
            },
        )
        for block, is_lazy, mode in choices
    ]
    placed = {f"hpipm/{name}": content for name, content in files.items()}
    flash, ram = bench.front_bytes
    width = qp.sizes.states + next(iter(blocks)) * qp.sizes.forces
    return BenchSolver(
        name="hpipm",
        files=placed | tables.files | {"bench_hpipm.c": source.encode()},
        setups=setups,
        flash=flash + tables.size + sum(map(len, files.values())),
        ram=ram + 8 * count * len(qp.bands.output) * (4 * width + 100),
        details=dict(origin),
        libraries=["hpipm/libhpipm.so"],
    )
