"""The answers of a run so far, so that a new worker can go on where a stopped one was.

Only a kill stops native code. So a window that passes its time limit ends the worker, and the run
starts again in another, which takes earlier answers from here and counts that window as lost.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from json import dumps, loads
from pathlib import Path

import numpy as np

from wecbench.base.columns import Columns
from wecbench.base.errors import TimeLimit
from wecbench.problem import Problem
from wecbench.solving import phases
from wecbench.solving.formulation import Answer, Start
from wecbench.solving.record import Samples
from wecbench.solving.session import Session

MOST_LOST_IN_A_ROW = 5  # each costs a time limit and a new worker, so the solver is then given up
_WORTH_KEEPING = 0.01  # seconds; quicker solves are done again, since writing would cool the caches


class _Entry(Columns):
    number: int
    seconds: float
    control: Samples
    solved: bool
    message: str
    iterations: int | None
    hardware: str | None

    @property
    def answer(self) -> Answer:
        control = None if self.control is None else np.array(self.control)
        return Answer(
            control,
            self.solved,
            self.message,
            self.iterations,
            seconds=self.seconds if self.hardware else None,
            hardware=self.hardware,
        )


@dataclass(frozen=True)
class Journal:
    """`lost` has the reason for each solve that was stopped, by its number."""

    path: Path
    limit: float
    lost: Mapping[int, str] = field(default_factory=dict)

    def entries(self) -> dict[int, _Entry]:
        if not self.path.exists():
            return {}
        whole_lines = self.path.read_text().split("\n")[:-1]
        entries = (_Entry.from_json(loads(line)) for line in whole_lines)
        return {entry.number: entry for entry in entries}

    def add(self, number: int, answer: Answer, seconds: float) -> None:
        entry = _Entry(
            number=number,
            seconds=seconds,
            control=None if answer.control is None else np.atleast_1d(answer.control).tolist(),
            solved=bool(answer.solved),
            message=str(answer.message),
            iterations=answer.iterations,
            hardware=answer.hardware,
        )
        with suppress(OSError), self.path.open("a") as stream:  # it only saves time
            print(dumps(entry.to_json()), file=stream)


class ResumableSession:
    """Stands in for a session, numbers its solves, and keeps the slow ones in a journal."""

    def __init__(self, session: Session, journal: Journal) -> None:
        self.settings = session.settings
        self.build_seconds = session.build_seconds
        self.details = session.details
        self.takes_qps = session.takes_qps
        self.takes_reserves = session.takes_reserves
        self.work_meter = session.work_meter
        self.quiet = session.quiet
        self._session = session
        self._journal = journal
        self._entries = journal.entries()
        self._number = -1
        self._lost_in_a_row = 0

    def solve(self, problem: Problem, start: Start | None = None) -> tuple[Answer, float]:
        journal = self._journal
        self._number += 1
        if self._lost_in_a_row == MOST_LOST_IN_A_ROW:
            raise TimeLimit(f"given up after {MOST_LOST_IN_A_ROW} timeouts in a row", journal.limit)
        if self._number in journal.lost:
            self._lost_in_a_row += 1
            raise TimeLimit(journal.lost[self._number], journal.limit)
        self._lost_in_a_row = 0
        if entry := self._entries.get(self._number):
            return entry.answer, entry.seconds
        phases.count(self._number)
        answer, seconds = self._session.solve(problem, start)
        self.build_seconds = self._session.build_seconds  # a part may be built on demand
        if seconds > _WORTH_KEEPING:
            journal.add(self._number, answer, seconds)
        return answer, seconds
