"""Content hashes, which decide when a stored record answers a job."""

import hashlib
import json
from typing import Any

from wecbench.execution.job import Job
from wecbench.files.schema import KeyTable
from wecbench.problem.tables import TABLES


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def software_key(versions: dict[str, str], inputs: dict[str, str]) -> str:
    return digest([versions, inputs] if inputs else versions)


class Identities:
    """Hashes each table once, however many problems share it."""

    def __init__(self) -> None:
        self._digests: dict[int, tuple[KeyTable, str]] = {}  # holding the table keeps its id unique

    def table(self, table: KeyTable) -> str:
        if id(table) not in self._digests:
            self._digests[id(table)] = table, digest(table.given())
        return self._digests[id(table)][1]

    def job(self, job: Job[Any]) -> str:
        """Covers all that can change a record, except the software and the hardware."""
        problem = job.problem
        tables = [self.table(getattr(problem, place)) for place in TABLES]
        return digest(
            {
                "problem": [problem.name, *tables],
                "solver": [job.formulation, job.settings.accuracy, dict(job.settings.options)],
                "timeout": [float(job.timeout), job.part_timeout],
                **job.identity(self.table),
            }
        )
