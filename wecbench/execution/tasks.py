"""The functions that a supervisor has its worker call."""

from collections.abc import Callable
from typing import Any

from wecbench.base.portable import Portable
from wecbench.execution import inputs, kept_models
from wecbench.execution.job import Job, LoopJob, SolveJob
from wecbench.solving import phases, registry
from wecbench.solving.journal import Journal
from wecbench.solving.record import Record
from wecbench.solving.result import Result


def introduce(name: str, formulation: Portable) -> None:
    """Make a user's class known to this worker."""
    registry.adopt(name, formulation.target)


def install(formulation: str) -> None:
    registry.load_formulation(formulation).install()


def call_with_time_limit(timeout: float, function: Callable[..., Any], *arguments: Any) -> Any:
    phases.limit_solves(timeout)
    return function(*arguments)


def record_of(job: Job[Record], journal: Journal) -> Record:
    phases.limit_solves(job.timeout)
    record = job.perform(journal)
    inputs.note_native_libraries()
    if record.status == "error":
        kept_models.forget(job.formulation)  # it may be left half updated
    return record


def result_of(job: SolveJob | LoopJob, journal: Journal) -> Result:
    phases.limit_solves(job.timeout)
    return job.result_in_worker(journal)
