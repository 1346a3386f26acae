"""`project.json`: what `board` needs to judge a log, and which files `codegen` wrote."""

import hashlib
import json
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, SkipValidation, ValidationError

from wecbench.base.columns import Columns
from wecbench.base.errors import InputError
from wecbench.base.plain import Json, Options, Tables
from wecbench.files.access import read_bytes
from wecbench.problem import Problem, load
from wecbench.qp.limit_shares import limits_from, row_names
from wecbench.simulation.settings import Loop
from wecbench.simulation.timeline import Timeline
from wecbench.solving.formulation import Settings

FILE = "project.json"
FORMAT_VERSION = 2
_SINCE_VERSION_2 = ("precision", "flash_budget", "ram_budget", "cap", "commands", "is_causal")


class SetupEntry(Columns):
    solver: str
    options: Options


class SolverEntry(Columns):
    """Its memory is an estimate in bytes, with the code."""

    setups: list[SetupEntry]
    flash: int
    ram: int
    details: Json


class Manifest(Columns):
    version: int
    project: str  # in each line of a log
    problem: Annotated[Tables, SkipValidation]
    update: float
    accuracy: float
    active: float
    windows: Annotated[list[Any], SkipValidation]  # each as one row, as the bench has them
    solvers: dict[str, SolverEntry]
    declined: dict[str, str]  # solvers that cannot take the problem, with the reason
    files: dict[str, str]  # the hash of each
    precision: Literal["double", "single"] = "double"
    flash_budget: int | None = None  # in bytes; likewise the next
    ram_budget: int | None = None
    cap: float | None = None  # in instructions
    commands: list[list[float]] = Field(default_factory=list)  # of each recorded call, in Python
    is_causal: bool = False  # whether each window ends with its table of shares
    checksum: str | None = None  # of all the rest; early projects have none

    def sealed(self) -> "Manifest":
        """With its checksum, which no spacing or order of the keys changes."""
        content = self.to_json()
        for key in ("checksum", *(_SINCE_VERSION_2 if self.version == 1 else ())):
            content.pop(key, None)
        return self.replace(checksum=file_hash(json.dumps(content, sort_keys=True).encode()))

    def window(self, problem: Problem, number: int) -> Problem:
        count = problem.steps + 1
        ends = np.cumsum(self.parts_of_window(problem))[:-1]
        row = np.array(self.windows[number], dtype=float)
        state, inputs, pin, plan, shares = np.split(row, ends)
        about = plan.reshape(count, -1) if len(plan) else None
        limits, reserves = limits_from(problem, shares) if self.is_causal else (None, None)
        return problem.window(inputs.reshape(count, -1), state, pin, limits, about, reserves)

    def parts_of_window(self, problem: Problem) -> list[int]:
        """The lengths of its state, its wave inputs, its pin, its plan and its shares."""
        count = problem.steps + 1
        return [
            problem.states,
            count * problem.stages.c.shape[2],
            problem.forces,
            count * problem.forces * problem.is_nonlinear,
            (count + 1) * len(row_names(problem)) * self.is_causal,
        ]


def file_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_manifest(folder: Path) -> Manifest:
    path = folder / FILE
    if not path.is_file():
        raise InputError(f"{folder}: there is no {FILE} here; name the folder that codegen wrote")
    try:
        manifest = Manifest.from_json(json.loads(read_bytes(path)))
    except (ValueError, ValidationError, RecursionError):
        raise InputError(f"{path}: this is not a project file that codegen wrote") from None
    if not 1 <= manifest.version <= FORMAT_VERSION:
        raise InputError(f"{path}: its version is {manifest.version}; update wecbench to read it")
    return manifest


def read_unedited(folder: Path) -> tuple[Manifest, Problem]:
    """A log is judged on the problem that its bench solved, so an edit must not pass."""
    manifest = read_manifest(folder)
    try:
        problem = _problem_of(manifest)
        if manifest.checksum not in (None, manifest.sealed().checksum):
            raise InputError("its checksum does not match")
    except InputError as error:
        raise InputError(
            f"{folder / FILE}: it was changed after codegen wrote it ({error}); restore it, or "
            "run codegen and the bench again"
        ) from None
    return manifest, problem


def _problem_of(manifest: Manifest) -> Problem:
    """Its parts must fit each other, which is all that an early project can be held to."""
    if not isinstance(manifest.problem, dict):
        raise InputError("problem is not a table")
    problem = load(manifest.problem)
    Timeline(problem, Loop(update=manifest.update, windows=2))
    Settings(manifest.accuracy)
    length = sum(manifest.parts_of_window(problem))
    try:
        windows = np.array(manifest.windows, dtype=float)
    except (TypeError, ValueError, OverflowError):
        windows = np.zeros(0)
    if windows.shape[1:] != (length,) or len(windows) < 2 or not np.isfinite(windows).all():
        raise InputError("its windows do not fit its problem")
    if any(len(forces) != problem.forces for forces in manifest.commands):
        raise InputError("its calls do not fit its problem")
    return problem
