"""`wecbench.rank`."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wecbench.base.errors import InputError, require_count, require_positive, warn
from wecbench.base.plain import Tables
from wecbench.controller.options import ControllerOptions
from wecbench.execution import keys
from wecbench.execution.batches import Execution
from wecbench.execution.grid import Grid
from wecbench.execution.progress import progress_bar
from wecbench.problem import Problem
from wecbench.problem.loading import Source
from wecbench.solving.registry import Choice, chosen
from wecbench.solving.rivals import missing_rivals, notice_of_missing
from wecbench.studies.rank import protocol
from wecbench.studies.rank.bench.codegen import rivals_among
from wecbench.studies.rank.bench.timing import NativeTiming, choices_in, compiler
from wecbench.studies.rank.families import SET_VERSION, Family, standard_set
from wecbench.studies.rank.result import Ranking

_MOST_WINDOWS = 10_000
_OWN_ALLOWANCE = 5
_NATIVE = ("riccati", "daqp", "osqp", "hpipm")


def run_ranking(
    problems: Sequence[Source],
    formulations: str | Iterable[Choice] | None,
    overrides: Tables,
    effort: protocol.Effort,
    execution: Execution,
    *,
    native: bool = False,
    set_version: int | None = None,
) -> Ranking:
    """With no `problems`, on the standard set."""
    overrides = keys.spelled(overrides)
    update = overrides.pop("loop.update", None)
    causal = _causal_options(
        overrides.pop("loop.estimator", None), overrides.pop("loop.noise", None)
    )
    if any(key.startswith("loop.") for key in overrides):
        raise InputError(
            "rank records its own closed loop; of the loop keys it takes only update, estimator "
            "and noise"
        )
    is_changed = update is not None or causal or any(map(keys.is_problem_key, overrides))
    if not problems and is_changed:
        raise InputError("the standard set is fixed; name a PROBLEM to change its keys or its Tc")
    names = chosen(formulations) if formulations else None
    if problems and set_version is not None:
        raise InputError("a version of the standard set would do nothing beside a PROBLEM")
    version = SET_VERSION if set_version is None else set_version
    families = [] if problems else standard_set(effort.is_quick, version)
    if native:
        compiler()
        names = names or [name for name in _NATIVE if name not in missing_rivals()]
        rivals_among(names)
    if not formulations:
        for sentence in notice_of_missing():
            warn(sentence)
    # Making these jobs refuses bad input before the store is made.
    jobs = Grid(
        problems or [families[0].problem],
        names or keys.all_solvers(),
        overrides=overrides | {"loop.update": update, "loop.windows": 2},
    ).jobs()
    if problems:
        distinct = {id(job.problem): job.problem for job in jobs}
        families = _own_families(distinct.values(), update, causal)
    given = {job.formulation: dict(job.settings.options) for job in jobs}
    accuracy = jobs[0].settings.accuracy
    if native:
        choices_in(given)
    records = []
    with (
        execution.opened() as workers,
        progress_bar(len(families), "ranking", shown=execution.progress) as advance,
    ):
        names = names or workers.call(protocol.installed, timeout=effort.timeout)
        options = {name: given[name] for name in given if name in names or given[name]}
        for family in families:
            terms = (workers, family, effort, accuracy, None if problems else version)
            if native:
                with TemporaryDirectory(prefix="wecbench-") as folder:
                    measured = NativeTiming(*terms, folder=Path(folder)).measure(options)
            else:
                measured = protocol.FamilyTiming(*terms).measure(options)
            records += [record.to_json() for record in measured]
            advance(1)
    return Ranking(records)


def _causal_options(estimator: Any, noise: Any) -> ControllerOptions | None:
    options = ControllerOptions(estimator=estimator, noise=noise or (0.0, 0.0))
    if options.is_causal:
        return options
    if callable(options.estimator):
        raise InputError("rank can record its loop only with the estimator kalman")
    if any(options.noise):
        raise InputError("--noise would do nothing: it is for --estimator kalman")
    return None


def _own_families(
    problems: Iterable[Problem], update: float | None, causal: ControllerOptions | None
) -> list[Family]:
    """Problems of one name are numbered."""
    families = []
    seen: Counter[str] = Counter()
    for problem in problems:
        seen[problem.name] += 1
        if seen[problem.name] > 1:
            problem = problem.replace(name=f"{problem.name} #{seen[problem.name]}")
        families.append(Family(problem, update, causal=causal))
    return families


def effort_of(
    *, quick: bool, is_standard: bool, windows: int | None, timeout: float | None
) -> protocol.Effort:
    """With few families of a user's own, slow solvers get more time."""
    effort = protocol.QUICK if quick else protocol.FULL
    windows = effort.windows if windows is None else windows
    timeout = effort.timeout if timeout is None else timeout
    require_count("windows", windows, _MOST_WINDOWS)
    require_positive("timeout", timeout)
    allowance = effort.allowance * (1 if is_standard else _OWN_ALLOWANCE)
    return dataclasses.replace(effort, windows=windows, timeout=timeout, allowance=allowance)


def rank(
    problems: Source | Iterable[Source] | None = None,
    formulations: str | Iterable[Choice] | None = None,
    *,
    update: float | None = None,
    quick: bool = False,
    store: str | PathLike[str] | None = None,
    timeout: float | None = None,
    progress: bool = False,
    native: bool = False,
    set_version: int | None = None,
) -> Ranking:
    """Time every solver, at its best, on the same closed-loop windows, as `wecbench rank` does.

    Args:
        problems: One or several. By default the standard set.
        formulations: Names or classes. By default every one that is installed.
        update: Tc in s. By default a tenth of the wave period, in whole steps.
        quick: Fewer windows and turns, and fewer families of the standard set.
        store: An SQLite file that keeps the records, so that a second call resumes.
        timeout: For each solve, in s. By default 5, or 1 if `quick`.
        progress: Whether to show a progress bar on standard error.
        native: Whether to call the solvers from C, which needs a C compiler and make.
        set_version: Of the standard set. By default the latest.
    """
    is_one = isinstance(problems, str | PathLike | Mapping | Problem)
    sources: list[Any] = [problems] if is_one else list(problems or ())  # type: ignore[arg-type]
    effort = effort_of(quick=quick, is_standard=not sources, windows=None, timeout=timeout)
    return run_ranking(
        sources,
        formulations,
        {"loop.update": update},
        effort,
        Execution(store=store, progress=progress),
        native=native,
        set_version=set_version,
    )
