"""The standard set as files that qpbenchmark and qpsolvers load."""

import io
import json
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.base.status import ACCURACY
from wecbench.files.access import write_file
from wecbench.problem import Problem
from wecbench.qp.forms.blocks import Responses
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.forms.rows import DenseProgram, RowVectors, rows_of
from wecbench.studies.rank.families import SET_VERSION, standard_set
from wecbench.studies.rank.protocol import FULL
from wecbench.studies.rank.recording import record_family

EVERY = 20  # of the timed windows; each file is dense


def condensed_arrays(window: Problem, form: CondensedForm) -> dict[str, Array]:
    """A pinned window with its states eliminated, under the names of `qpsolvers.Problem`."""
    qp = form.qp
    m = window.forces
    rows, _ = rows_of(qp, qp.limits(window), True)
    program = DenseProgram(form, rows)
    moves = rows.output >= m
    coasting = Responses(qp).coasting(rows.step[moves], rows.output[moves], True)(window)
    free = np.append(np.zeros(np.count_nonzero(~moves)), coasting[rows.variables :])
    gradient = coasting[: rows.variables]
    vectors = program.vectors(
        RowVectors(gradient, rows.lower - free, rows.upper - free, rows.price)
    )
    sides = np.vstack([program.G, -program.G])
    ends = np.append(vectors.row_upper, -vectors.row_lower)
    return {
        "P": program.P,
        "q": vectors.q,
        "G": sides[np.isfinite(ends)],
        "h": ends[np.isfinite(ends)],
        "A": np.zeros((0, len(vectors.q))),
        "b": np.zeros(0),
        "lb": vectors.lower,
        "ub": vectors.upper,
        "force_unit": form.units.forces,
        "pin": np.asarray(window.pin),
    }


def export_set(folder: Path) -> Json:
    index = []
    for family in standard_set():
        if family.problem.is_nonlinear:  # its windows have no fixed condensed form
            continue
        recording = record_family(family, FULL.tuning_windows, FULL.windows, ACCURACY)
        numbers = sorted(number for stretch in recording.timed for number in stretch)[::EVERY]
        windows = [recording.problems(range(number, number + 1))[0] for number in numbers]
        form = CondensedForm(windows[0])
        for place, (number, window) in enumerate(zip(numbers, windows, strict=True)):
            name = f"{family.problem.name}_{place * EVERY:03d}.npz"
            stream = io.BytesIO()
            np.savez_compressed(stream, **condensed_arrays(window, form))  # type: ignore[arg-type]
            write_file(folder / name, stream.getvalue())
            optimum = recording.windows[number].bound
            index.append({"file": name, "family": family.problem.name, "optimum": optimum})
    document = {"version": SET_VERSION, "problems": index}
    write_file(folder / "index.json", json.dumps(document, indent=1))
    return document
