"""`compare` on a fresh machine: the other solvers need not wait for `riccati` to compile."""

from collections.abc import Sequence
from importlib import import_module
from itertools import takewhile

from wecbench.execution.batches import Batch, Execution
from wecbench.execution.installing import installing
from wecbench.execution.job import Job
from wecbench.solving.record import Record
from wecbench.solving.registry import registered

_SLOW_TO_COMPILE = "riccati"


def run_promptly(execution: Execution, jobs: Sequence[Job[Record]]) -> Batch[Record]:
    """With no store. The compiler runs while libraries load, and never while a job does."""
    early = list(takewhile(lambda job: job.formulation != _SLOW_TO_COMPILE, jobs))
    if len(early) == len(jobs):
        return execution.run(jobs)
    with installing(_SLOW_TO_COMPILE) as installation, execution.opened() as workers:
        for job in jobs:
            if job.formulation not in registered():  # a missing peer is refused before any row
                workers.load(job)
        batches = []
        for job in early:
            workers.load(job)
            with installation.paused():
                batches.append(workers.run([job]))
        import_module("pandas")  # the report's libraries are slow to load too
        import_module("wecbench.report.images")
        installation.wait()
        batches.append(workers.run(jobs[len(early) :], progress=execution.progress))
    solved = sum(batch.solved_now for batch in batches)
    stored = [record for batch in batches for record in batch.stored]
    return Batch(jobs, stored, distinct=solved, solved_now=solved)
