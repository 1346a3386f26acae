"""One solver on recorded windows: all the solves first, and the judge afterwards."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.errors import TimeLimit
from wecbench.base.status import PASSING
from wecbench.control.mpc import Outcome
from wecbench.control.timeline import Schedule
from wecbench.judging.verdict import judge_against
from wecbench.problem import Problem
from wecbench.solving.formulation import Answer
from wecbench.solving.journal import Journaled
from wecbench.solving.judged import Attempt, raised
from wecbench.solving.result import Record
from wecbench.studies.rank.recording import Recording, Window

_LEAST_WINDOWS = 3


@dataclass(frozen=True, eq=False)
class Replay:
    """`windows` are timed, after an untimed solve of the one before them.

    They are run up to `passes` times, and each counts at its fastest, which takes the machine's
    interruptions out. A solver stops when it has used `allowance` seconds. `notes` go into the
    record, and tell repeats of one replay apart.
    """

    recording: Recording
    windows: range
    cold: bool
    passes: int
    allowance: float
    notes: Record

    def identity(self) -> list[object]:
        plain = self.cold, self.passes, self.allowance
        return [self.windows.start, self.windows.stop, *plain, self.notes]


def _one_pass(solver: Journaled, replay: Replay, allowance: float) -> tuple[list[Outcome], float]:
    """Each window's answer and time, or what it raised; and the seconds that were spent."""
    recording = replay.recording
    schedule = Schedule(recording.problem, recording.loop)
    problems = recording.problems(range(replay.windows.start - 1, replay.windows.stop))
    outcomes: list[Outcome] = []
    start = None
    spent = 0.0
    with solver.quiet():
        for problem in problems:
            try:
                outcomes.append(outcome := solver.solve(problem, start))
            except Exception as error:
                outcomes.append(error)
                if isinstance(error, TimeLimit) and len(outcomes) == 1:
                    return outcomes, np.inf
                outcome = Answer(None), raised(error).seconds or 0.0
            (answer, seconds) = outcome
            start = None
            if (
                not replay.cold
                and answer.solved
                and np.shape(np.asarray(answer.control)) == problem.control_shape
            ):
                start = schedule.start(np.asarray(answer.control), answer.memory)
            spent += seconds
            is_enough = len(outcomes) > _LEAST_WINDOWS or (
                len(outcomes) > 1 and spent > 3 * allowance
            )
            if spent > allowance and is_enough:
                break
    return outcomes[1:], spent


def run_replay(solver: Journaled, replay: Replay) -> Record:
    """The figures of a record."""
    passes: list[list[Outcome]] = []
    left = replay.allowance
    while len(passes) < replay.passes:
        outcomes, spent = _one_pass(solver, replay, replay.allowance)
        passes.append(outcomes)
        left -= spent
        if left < spent:
            break
    recording = replay.recording
    accuracy = solver.settings.accuracy
    windows = zip(
        replay.windows, recording.problems(replay.windows), zip(*passes, strict=False), strict=False
    )
    attempts = [
        _judged(problem, recording.windows[at], own, accuracy) for at, problem, own in windows
    ]
    return _figures(attempts, len(passes))


def _judged(
    problem: Problem, window: Window, outcomes: Iterable[Outcome], accuracy: float
) -> Attempt:
    """A failure if there is one, and otherwise the fastest."""
    attempts: list[Attempt] = []
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            return raised(outcome)
        control: Any = outcome[0].control
        if attempts and np.array_equal(control, np.asarray(attempts[-1].answer.control)):
            verdict = attempts[-1].verdict
        else:
            verdict = judge_against(problem, control, window.units, window.bound, accuracy)
        attempts.append(Attempt(*outcome, verdict))
    return min(attempts, key=lambda each: (each.passed, each.seconds))


def _figures(attempts: list[Attempt], passes: int) -> Record:
    failures = [each for each in attempts if not each.passed]
    shown = (failures or attempts)[0]
    gaps = [abs(each.verdict.gap) for each in attempts if each.verdict.gap is not None]
    counts = [each.answer.iterations for each in attempts if each.answer.iterations is not None]
    return {
        "status": shown.verdict.status,
        "reason": "" if shown.verdict.status in PASSING else shown.reason,
        "gap": max(gaps, default=None),
        "false_claims": sum(each.is_false_claim for each in attempts),
        "iterations": round(float(np.median(counts))) if counts else None,
        "windows": len(attempts),
        "failed": len(failures),
        "repeat": passes,
        "window_seconds": [each.seconds if each.passed else None for each in attempts],
    }
