"""Device files: problem files that hold a device, with limits and costs that suit it."""

import json
import re
from collections.abc import Iterable
from pathlib import Path

import tomli_w

from wecbench.base.plain import Tables
from wecbench.base.text import printable
from wecbench.files.access import write_file
from wecbench.problem import Problem
from wecbench.problem.tables import TABLES

_INNER_LIST = re.compile(r"\[\n([^\[\]]*)\]")


def rounded(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")


def write_device(problem: Problem, path: Path, notes: Iterable[str]) -> None:
    """As TOML with `notes` on top, or as JSON. Keys at their defaults are left out."""
    document: Tables = {"version": problem.to_tables()["version"]}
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
    document["device"] = document.pop("device")  # the long table last
    comments = "".join(f"# {printable(note)}\n" for note in notes)
    # One row of a matrix per line, where the library would give each number its own.
    text = _INNER_LIST.sub(
        lambda row: f"[{' '.join(row[1].split())[:-1]}]", tomli_w.dumps(document)
    )
    return write_file(path, comments + text)
