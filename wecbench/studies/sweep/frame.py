"""Records as the one data frame that every section of a report reads."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wecbench.base.plain import Tables
from wecbench.problem.problem import usual_update
from wecbench.problem.tables import TABLES
from wecbench.simulation.record import LoopRecord
from wecbench.solving.record import Record
from wecbench.solving.registry import NO_SOLVER

_FIGURES = ("objective", "gap", "violation", "build", "solve", "best", "worst")


class _Row(NamedTuple):
    record: int  # its place among the records
    instance: int  # numbers the problems
    grid: int  # the same, but for eta and rho
    line: int  # the same, but for the horizon
    problem: str
    solver: str
    has_solver: bool  # a simple law has none
    hardware: str
    mode: str
    accuracy: float
    timeout: float
    horizon: float
    update: float
    eta: float
    rho: float
    status: str
    reason: str
    passed: bool
    false_claims: int
    objective: float | None
    gap: float | None
    violation: float | None
    build: float | None
    solve: float | None
    best: float | None
    worst: float | None


class _Numbering:
    """Equal things get equal numbers. Records share their tables, so each is read once."""

    def __init__(self) -> None:
        self._by_identity: dict[tuple[int, tuple[str, ...]], int] = {}
        self._by_content: dict[object, int] = {}

    def group(self, *key: object) -> int:
        return self._by_content.setdefault(key, len(self._by_content))

    def table(self, table: Tables | None, without: tuple[str, ...] = ()) -> int:
        if (id(table), without) not in self._by_identity:
            kept = {key: value for key, value in (table or {}).items() if key not in without}
            self._by_identity[id(table), without] = self.group(json.dumps(kept))
        return self._by_identity[id(table), without]


def label(record: Record, without: Sequence[str] = ()) -> str:
    """The problem's name, and the values that the sweep gave it."""
    hidden = (*without, "solver.accuracy", "loop.cold")
    values = [
        f"{key.partition('.')[2] or key}={str(value)[:30]}"
        for key, value in record.varied.items()
        if key not in hidden and key.partition(".")[0] in (*TABLES, "loop")
    ]
    return " ".join([record.problem[:80], *values])


def as_frame(records: Sequence[Record], update: float | None) -> pd.DataFrame:
    """One row per problem, solver, accuracy, mode and hardware: the newest.

    Records of a solver's older software are left out, so that versions are never pooled.
    """
    numbering = _Numbering()
    newest = {(record.formulation, record.hardware): record.versions for record in records}
    rows = [
        _row(position, record, numbering, update)
        for position, record in enumerate(records)
        if record.versions == newest[record.formulation, record.hardware]
    ]
    frame = pd.DataFrame(rows).astype(dict.fromkeys(_FIGURES, float))
    frame = frame.drop_duplicates(
        ["instance", "solver", "mode", "accuracy", "hardware"], keep="last"
    )
    frame["in_time"] = frame["passed"] & (frame["worst"] <= frame["update"])
    return frame


def _row(position: int, record: Record, numbering: _Numbering, update: float | None) -> _Row:
    spec = record.spec
    loop = None
    if isinstance(record, LoopRecord):
        update = record.update
        loop = (record.loop_settings, numbering.table(record.plant_device))
    # The steps may be given or follow from the wave's period, so they are compared apart.
    places = ("device", "wave", "initial", "horizon")
    fixed = (
        loop,
        *(numbering.table(spec[place], without=("steps", "seconds")) for place in places),
    )
    settings = (numbering.table(spec["limits"]), numbering.table(spec["cost"]))
    hard_settings = (
        numbering.table(spec["limits"], without=("eta",)),
        numbering.table(spec["cost"], without=("rho",)),
    )
    options = [f"{key}={value}" for key, value in record.options.items()]
    return _Row(
        record=position,
        instance=numbering.group("instance", fixed, settings, record.steps),
        grid=numbering.group("grid", fixed, hard_settings, record.steps),
        line=numbering.group("line", fixed, settings),
        problem=record.problem,
        solver=" ".join([record.label(), *options]),
        has_solver=record.formulation != NO_SOLVER,
        hardware=record.hardware,
        mode=record.mode,
        accuracy=record.accuracy,
        timeout=record.timeout,
        horizon=record.horizon,
        update=update
        or usual_update(
            spec["wave"]["period"],
            float(np.ravel(spec["horizon"].get("dt") or spec["device"]["dt"])[0]),
        ),
        eta=spec["limits"]["eta"],
        rho=spec["cost"]["rho"],
        status=record.status,
        reason=record.reason,
        passed=record.passed,
        false_claims=record.false_claims,
        objective=record.objective,
        gap=record.gap,
        violation=record.violation,
        build=record.seconds.build,
        solve=record.seconds.solve,
        best=record.seconds.best,
        worst=record.seconds.worst,
    )
