"""From what a user asks to sweep, in flags or in a study file, to jobs."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from wecbench.base.errors import InputError
from wecbench.base.status import ACCURACY
from wecbench.control.settings import Loop
from wecbench.control.timeline import Schedule
from wecbench.execution import keys as axes
from wecbench.execution.job import TIME_LIMIT, Job
from wecbench.files.access import read_document
from wecbench.files.schema import canonical
from wecbench.problem import Problem
from wecbench.problem.catalog import CATALOG
from wecbench.problem.loading import Source, Template
from wecbench.solving.formulation import Settings
from wecbench.solving.judged import Choice, chosen
from wecbench.solving.registry import NO_SOLVER

STUDY_VERSION = 1
_KEYS = ("problems", "with", "set", "vary", "repeat", "timeout")


@dataclass(frozen=True)
class Grid:
    """Every combination of `problems`, the values in `vary`, and `formulations`."""

    problems: Sequence[Source]
    formulations: str | Iterable[Choice] | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    vary: Mapping[str, Any] = field(default_factory=dict)
    repeat: int = 1
    timeout: float = TIME_LIMIT
    signals: bool = False

    def jobs(self) -> list[Job]:
        """Checks every cell, so that bad input is refused before anything is solved."""
        names = chosen(self.formulations)
        fixed = {axes.spelling(key): value for key, value in self.overrides.items()}
        varied = {
            axes.spelling(key): axes.values(axes.spelling(key), self.vary[key]) for key in self.vary
        }
        if len(varied) < len(self.vary):
            raise InputError(f"a key is varied twice among {', '.join(self.vary)}")
        total = len(self.problems) * len(names) * math.prod(map(len, varied.values()))
        if not 0 < total <= axes.MAX_JOBS:
            raise InputError(f"a sweep may have 1 to {axes.MAX_JOBS:,} solves; this has {total:,}")
        own = {key for key in fixed | varied if axes.is_problem_key(key)}
        for key in (fixed | varied).keys() - own:
            if key.partition(".")[0] not in ("solver", "loop", *names):
                raise InputError(f"{key} is an option of a formulation that is not being run")

        jobs: list[Job] = []
        for template in map(Template, self.problems):
            for cell in _cells({key: varied[key] for key in varied if key in own}):
                problem = template.build({key: fixed[key] for key in fixed if key in own} | cell)
                for run in _cells({key: varied[key] for key in varied if key not in own}):
                    jobs += self._jobs(problem, names, fixed | run, cell | run)
                problem.release()
        return jobs

    def _jobs(
        self, problem: Problem, names: list[str], keys: dict[str, Any], varied: dict[str, Any]
    ) -> Iterator[Job]:
        closed = _under("loop", keys)
        loop = Loop(**closed) if closed else None
        if loop:
            Schedule(problem, loop)
        for name in [NO_SOLVER] if loop and loop.controller != "mpc" else names:
            settings = Settings(keys.get(axes.ACCURACY_KEY, ACCURACY), _under(name, keys))
            repeat = 1 if loop else self.repeat
            yield Job(problem, name, settings, loop, repeat, self.timeout, self.signals, varied)


def _cells(varied: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(varied, point, strict=True)) for point in product(*varied.values()))


def _under(place: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    prefix = f"{place}."
    return {key.removeprefix(prefix): keys[key] for key in keys if key.startswith(prefix)}


def read_study(path: Path) -> list[Job]:
    """The jobs of each `[[sweep]]`, for which the top-level keys are defaults."""
    document = read_document(path)
    place = ""
    try:
        top = canonical(document, ("version", "sweep", *_KEYS))
        if (version := top.pop("version", STUDY_VERSION)) not in (
            STUDY_VERSION,
            str(STUDY_VERSION),
        ):
            raise InputError(
                f"version is {version!r}, but this wecbench reads version {STUDY_VERSION}"
            )
        sweeps = top.pop("sweep", [{}])
        jobs = []
        for number, sweep in enumerate(_listed(sweeps), 1):
            place = f"sweep {number}: "
            jobs += _grid(top, canonical(sweep, _KEYS, "sweep"), path.parent).jobs()
            if len(jobs) > axes.MAX_JOBS:
                raise InputError(f"a study may have at most {axes.MAX_JOBS:,} solves")
        return jobs
    except InputError as error:
        raise InputError(f"{path}: {place}{error}") from None


def _grid(defaults: dict[str, Any], own: dict[str, Any], folder: Path) -> Grid:
    keys = defaults | own
    if not keys.get("problems"):
        raise InputError("problems is missing: give catalog names or files")
    problems = [str(each) for each in _listed(keys["problems"])]
    overrides, vary = (
        _flat(defaults.get(name, {}), name) | _flat(own.get(name, {}), name)
        for name in ("set", "vary")
    )
    for key in ("wave.file", "device.file"):
        if key in overrides:
            overrides[key] = str(folder / str(overrides[key]))
        if key in vary:
            vary[key] = [str(folder / str(each)) for each in axes.values(key, vary[key])]
    for key, value in (*overrides.items(), *vary.items()):
        if key in axes.CODE_KEYS and (":" in str(value) or key == "hpipm.library"):
            raise InputError(f"{key} names code to run, which only a command line or a program may")
    return Grid(
        [each if each.strip().lower() in CATALOG else _beside(folder, each) for each in problems],
        ",".join(map(str, _listed(keys["with"]))) if "with" in keys else None,
        overrides,
        vary,
        keys.get("repeat", 1),
        keys.get("timeout", TIME_LIMIT),
    )


def _beside(folder: Path, name: str) -> Source:
    """A bare word that names no file is left as it is, to be met with the nearest catalog name."""
    return folder / name if Path(name).suffix or (folder / name).exists() else name


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _flat(table: Any, place: str) -> dict[str, Any]:
    """TOML reads the key `limits.eta` as nested tables; this undoes that."""
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a table of keys")
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = (
            {f"{key}.{name}": each for name, each in value.items()}
            if isinstance(value, dict)
            else {key: value}
        )
        flat |= {axes.spelling(name): each for name, each in inner.items()}
    return flat
