"""The convex QP in files that other tools read."""

import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from wecbench.base.columns import Columns
from wecbench.base.errors import InputError, Unsupported
from wecbench.files.access import write_file
from wecbench.problem import Problem
from wecbench.qp.forms.sparse import SparseForm, Vectors
from wecbench.qp.problem_class import classify, why_not_quadratic
from wecbench.qp.scaling import for_highs, scales

MAX_NPZ_VARIABLES = 12_000  # qpsolvers' format holds dense matrices


class Recovery(Columns):
    """What turns a solution back into SI units."""

    scale: float
    constant: float
    force_unit: float | list[float]
    variables: int


def export(problem: Problem, path: Path) -> Recovery:
    """Write QPS or NPZ by the file's ending, and return what turns a solution back into SI.

    The objective in joules is `scale * (x P x / 2 + q x + constant)`.
    """
    kind = path.suffix.lower()
    if kind not in (".qps", ".mps", ".npz"):
        raise InputError(f"{path}: the name must end in .qps, .mps or .npz")
    if not classify(problem).is_quadratic:
        raise InputError(f"cannot export {problem.name}: {why_not_quadratic(problem)}")
    try:
        form = SparseForm(problem, None if kind == ".npz" else for_highs(scales(problem)))
    except Unsupported as error:
        raise InputError(f"cannot export {problem.name}: {error}") from None
    if not classify(problem).is_convex:
        raise InputError(
            f"cannot export {problem.name}: it is not convex in the free first control; "
            "pin that with initial.control, or raise cost.lambda2"
        )
    data = form.vectors(problem)
    recovery = Recovery(
        scale=-form.units.cost,
        constant=data.constant,
        force_unit=np.asarray(form.units.force).tolist(),
        variables=form.size,
    )
    if kind == ".npz":
        write_file(path, _npz(form, data, recovery))
    else:
        write_file(path, "\n".join(_qps(problem.name, form, data, recovery)) + "\n")
    return recovery


def _npz(form: SparseForm, data: Vectors, recovery: Recovery) -> bytes:
    if form.size > MAX_NPZ_VARIABLES:
        raise InputError(
            f"NPZ holds dense matrices, so it is limited to {MAX_NPZ_VARIABLES:,} variables, and "
            f"this problem has {form.size:,}; export QPS instead"
        )
    arrays = {name: getattr(form, name).toarray() for name in "PGA"}
    arrays |= {"q": data.q, "h": data.h, "b": data.b, "lb": data.lower, "ub": data.upper}
    stream = io.BytesIO()
    np.savez_compressed(
        stream,
        controls=form.controls,
        scale=recovery.scale,
        constant=recovery.constant,
        force_unit=recovery.force_unit,
        **arrays,
    )
    return stream.getvalue()


def _qps(name: str, form: SparseForm, data: Vectors, recovery: Recovery) -> Iterator[str]:
    """Free-format MPS. The constant is in the file, as minus the objective's right-hand side."""
    columns = np.empty(form.size, dtype=object)
    places = np.ndindex(form.controls.shape)
    columns[form.controls.ravel()] = ["u" + "_".join(map(str, place)) for place in places]
    for prefix, index, first in (("a", form.excesses, 0), ("x", form.states, 1)):
        columns[index.ravel()] = [f"{prefix}{k + first}_{i}" for k, i in np.ndindex(index.shape)]
    rows = [f"E{row}" for row in range(len(data.b))] + [f"L{row}" for row in range(len(data.h))]
    yield f"* objective in joules = {recovery.scale!r} * the optimal value, constant included"
    first_forces = ", ".join(columns[form.controls[:2].ravel()])
    yield f"* force in newtons = {recovery.force_unit!r} * {first_forces}, ..."
    yield f"NAME {re.sub(r'[^A-Za-z0-9_.-]', '_', name)[:60]}"
    yield "ROWS"
    yield " N COST"
    yield from (f" {row[0]} {row}" for row in rows)
    yield "COLUMNS"
    matrix = sp.vstack([form.A, form.G], format="csc")
    for j, column in enumerate(columns):
        yield f" {column} COST {data.q[j]:.17g}"
        for entry in range(*matrix.indptr[j : j + 2]):
            yield f" {column} {rows[matrix.indices[entry]]} {matrix.data[entry]:.17g}"
    yield "RHS"
    yield f" RHS COST {-data.constant:.17g}"
    yield from (
        f" RHS {row} {value:.17g}" for row, value in zip(rows, [*data.b, *data.h], strict=True)
    )
    yield "BOUNDS"
    for column, lower, upper in zip(columns, data.lower, data.upper, strict=True):
        yield from _bounds(column, lower, upper)
    yield "QUADOBJ"
    triangle = sp.tril(form.P, format="csc").tocoo()
    for row, column, value in zip(triangle.row, triangle.col, triangle.data, strict=True):
        yield f" {columns[column]} {columns[row]} {value:.17g}"
    yield "ENDATA"


def _bounds(column: str, lower: float, upper: float) -> Iterator[str]:
    """MPS takes a column to lie between 0 and infinity, unless it is told otherwise."""
    if lower == upper:
        yield f" FX BOUND {column} {lower:.17g}"
        return
    if lower == -np.inf:
        yield f" {'FR' if upper == np.inf else 'MI'} BOUND {column}"
    elif lower != 0:
        yield f" LO BOUND {column} {lower:.17g}"
    if upper < np.inf:
        yield f" UP BOUND {column} {upper:.17g}"
