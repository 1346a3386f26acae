"""Device files: problem files that hold a device, with limits and costs that suit it."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from wecbench.base.text import printable
from wecbench.files.access import write_file
from wecbench.problem import Problem
from wecbench.problem.tables import TABLES
from wecbench.qp.convexity import Curvature, curvature, missing_lambda1
from wecbench.qp.stage import StageQP

_LONG_HORIZON = 2000  # steps; costs must keep a problem convex well beyond one wave period


def rounded(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")


def with_convex_costs(problem: Problem) -> Problem:
    """`lambda1` at twice the least that is convex, and a `lambda2` that tames the first control."""
    dt = float(problem.stages.dt[0])
    long = Problem(problem.device).replace(
        height=0.0, steps=_LONG_HORIZON, dt=dt, lambda1=0.0, lambda2=0.0
    )
    lambda1 = rounded(2 * missing_lambda1(StageQP.of(long)))
    lambda2 = lambda1 * dt**2 or 1e-30
    while curvature(long.replace(lambda1=lambda1, lambda2=lambda2)) is not Curvature.CONVEX:
        lambda2 *= 2
    return problem.replace(lambda1=lambda1, lambda2=rounded(4 * lambda2))


def write_device(problem: Problem, path: Path, notes: Iterable[str]) -> None:
    """As TOML with `notes` on top, or as JSON. Keys at their defaults are left out."""
    document: dict[str, Any] = {"version": problem.to_tables()["version"]}
    for place, table in TABLES.items():
        keys = getattr(problem, place).given()
        always = ("height", "period", "gamma", "delta", "lambda1", "lambda2")
        kept = {
            key: keys[key]
            for key in keys
            if key in always or keys[key] != table.model_fields[key].default
        }
        if kept:
            document[place] = kept
    if path.suffix.lower() == ".json":
        return write_file(path, json.dumps(document) + "\n")
    lines = [*(f"# {printable(note)}" for note in notes), f"version = {document.pop('version')}"]
    for place in sorted(document, key=lambda place: place == "device"):  # the long table last
        lines += ["", f"[{place}]", *(_assignment(*each) for each in document[place].items())]
    return write_file(path, "\n".join(lines) + "\n")


def _assignment(key: str, value: Any) -> str:
    """One row of a matrix per line. Numbers and our own keywords are spelt alike in JSON."""
    if isinstance(value, tuple) and isinstance(value[0], tuple):
        return "\n".join([f"{key} = [", *(f"  {json.dumps(row)}," for row in value), "]"])
    return f"{key} = {json.dumps(value)}"
