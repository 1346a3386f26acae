"""The answers of a run so far, so that a new worker can go on where a stopped one was.

Only a kill stops native code. So a window that passes its time limit ends the worker, and the run
starts again in another, which takes earlier answers from here and counts that window as lost.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from wecbench.base.errors import TimeLimit
from wecbench.problem import Problem
from wecbench.solving import phases
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.session import Session

MOST_LOST_IN_A_ROW = 5  # each costs a time limit and a new worker, so the solver is then given up
_WORTH_KEEPING = 0.01  # seconds; quicker solves are done again, since writing would cool the caches


@dataclass(frozen=True)
class Journal:
    """`lost` has the reason for each solve that was stopped, by its number."""

    path: Path
    limit: float
    lost: Mapping[int, str] = field(default_factory=dict)


class Journaled:
    """Stands in for a session, and numbers its solves."""

    def __init__(self, session: Session, journal: Journal) -> None:
        self._session = session
        self._journal = journal
        self._count = -1
        self._streak = 0
        self.settings = session.settings
        self.build_seconds = session.build_seconds
        self.details = session.details
        self.quiet = session.quiet
        lines = journal.path.read_text().split("\n")[:-1] if journal.path.exists() else []
        self._kept = {entry[0]: entry[1:] for entry in map(json.loads, lines)}

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]:
        self._count += 1
        journal = self._journal
        if self._streak == MOST_LOST_IN_A_ROW:
            raise TimeLimit(f"given up after {self._streak} timeouts in a row", journal.limit)
        self._streak = (self._streak + 1) * (self._count in journal.lost)
        if self._streak:
            raise TimeLimit(journal.lost[self._count], journal.limit)
        if self._count in self._kept:
            seconds, control, *account = self._kept[self._count]
            return Answer(control and np.array(control), *account), seconds
        phases.count(self._count)
        answer, seconds = self._session.solve(problem, start)
        if seconds > _WORTH_KEEPING:
            control = None if answer.control is None else np.asarray(answer.control).tolist()
            account = bool(answer.solved), str(answer.message), answer.iterations
            with suppress(OSError), journal.path.open("a") as stream:  # it only saves time
                print(json.dumps([self._count, seconds, control, *account]), file=stream)
        return answer, seconds
