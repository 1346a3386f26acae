"""One solver on recorded windows: all the solves first, and the judge afterwards."""

import dataclasses
import hashlib
import math
import statistics
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import chain
from typing import ClassVar

import numpy as np

from wecbench.base.columns import Columns
from wecbench.base.errors import TimeLimit
from wecbench.base.plain import Json
from wecbench.execution.job import Job, LoopJob, TableDigest
from wecbench.execution.kept_models import resumable_session
from wecbench.judging import Verdict
from wecbench.judging.verdict import judge_against
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.timeline import Timeline
from wecbench.solving.checked_solve import JudgedSolve, build, judged_repeats
from wecbench.solving.formulation import Start
from wecbench.solving.journal import Journal, ResumableSession
from wecbench.solving.record import Seconds
from wecbench.solving.timed import TimedSolve, timed_solve
from wecbench.studies.rank.pacing import evict_caches
from wecbench.studies.rank.recording import Recording

_LEAST_WINDOWS = 3
_MOST_SETUPS = 32  # that a worker keeps built


class ReplayNotes(Columns):
    """Where a replay stands in its ranking."""

    run: str  # tells one ranking of a family from another
    set: int | None  # the standard set's version
    quick: bool
    about: str
    of: int  # the timed windows that the family has
    active: float
    solver: str
    turn: int  # 0 is tuning
    order: int  # the set-up's place after tuning
    native: bool = False  # whether it was timed from C
    from_log: bool = False  # whether a user ran the bench, with no tuning or turns
    paced: bool = False  # whether the caches were evicted before each solve
    causal: bool = False  # whether the windows are those of a controller with an estimator


class ReplayRecord(LoopRecord):
    """`window_seconds` has None for a window that failed."""

    replay: ReplayNotes
    lost_seconds: list[float] | None = None  # what each window took if it failed, and else 0


@dataclass(frozen=True, kw_only=True, eq=False)
class ReplayJob(Job[ReplayRecord]):
    """Each of the `spans` of windows is timed, after an untimed solve of the window before it.

    They are run up to `passes` times, and each counts at its fastest, which takes the machine's
    interruptions out. A solver stops when it has used `allowance` seconds.
    """

    recording: Recording
    spans: tuple[range, ...]
    cold: bool
    passes: int
    allowance: float
    notes: ReplayNotes

    grace: ClassVar[float] = 4.0  # after a kill, every solver would be loaded and built again

    @property
    def _whole_loop(self) -> LoopJob:
        loop = self.recording.loop.replace(cold=self.cold)
        return LoopJob(
            self.problem, self.formulation, settings=self.settings, timeout=self.timeout, loop=loop
        )

    def read(self, stored: Json) -> ReplayRecord:
        return ReplayRecord.from_json(stored)

    def identity(self, digest: TableDigest) -> Json:
        return self._whole_loop.identity(digest) | {
            "windows": [[span.start, span.stop] for span in self.spans],
            "effort": [self.passes, self.allowance],
            "notes": self.notes.to_json(),
        }

    def goes_on_after(self, solve_number: int) -> bool:
        return solve_number > 1

    def failure(self, verdict: Verdict) -> ReplayRecord:
        return _no_windows(self._whole_loop, self.notes, verdict)

    def perform(self, journal: Journal) -> ReplayRecord:
        (first,) = self.recording.problems(range(1))
        builder = partial(resumable_session, journal, most=_MOST_SETUPS)
        solver = build(builder, first, self.formulation, self.settings)
        if isinstance(solver, Verdict):
            return self.failure(solver)
        assert isinstance(solver, ResumableSession)
        passes: list[list[TimedSolve]] = []
        left = self.allowance
        while len(passes) < self.passes:
            solves, spent = self._one_pass(solver)
            passes.append(solves)
            left -= spent
            if left < spent and not (self.notes.paced and math.isfinite(spent)):
                break
        by_window = zip(chain(*self.spans), zip(*passes, strict=False), strict=False)
        judged = [self._judged(number, list(repeats)) for number, repeats in by_window]
        record = replay_record(self._whole_loop, self.notes, judged)
        seconds = record.seconds.replace(build=solver.build_seconds)
        return record.replace(details=solver.details, seconds=seconds, repeat=len(passes))

    def _one_pass(self, solver: ResumableSession) -> tuple[list[TimedSolve], float]:
        """Each window's solve, and the seconds that were spent."""
        timeline = Timeline(self.recording.problem, self.recording.loop)
        solves: list[TimedSolve] = []
        spent = 0.0
        with solver.quiet():
            for span in self.spans:
                start = None
                problems = self.recording.problems(range(span.start - 1, span.stop))
                for place, problem in enumerate(problems):
                    if self.notes.paced:
                        evict_caches()
                    solve = timed_solve(solver, problem, start)
                    if isinstance(solve.error, TimeLimit) and not (solves or place):
                        return [solve], np.inf
                    if place:
                        solves.append(solve)
                    start = None if self.cold else _start_after(solve, timeline)
                    spent += solve.seconds or 0.0
                    if self._has_had_enough(len(solves), spent):
                        return solves, spent
        return solves, spent

    def _has_had_enough(self, solves: int, spent: float) -> bool:
        if solves >= _LEAST_WINDOWS:
            return spent > self.allowance
        return solves > 0 and spent > 3 * self.allowance

    def _judged(self, number: int, repeats: list[TimedSolve]) -> JudgedSolve:
        """A failure if there is one, and otherwise the fastest."""
        window = self.recording.windows[number]
        known = _verdicts_of(self.notes.run, self.settings.accuracy)

        def verdict_on(control: np.ndarray | None) -> Verdict:
            values = control if isinstance(control, np.ndarray) else np.array(None)
            answer = (number, values.shape, hashlib.sha256(values.tobytes()).digest())
            if values.dtype != float or answer not in known:
                problem = repeats[0].problem
                accuracy = self.settings.accuracy
                verdict = judge_against(problem, control, window.units, window.bound, accuracy)
                known[answer] = dataclasses.replace(verdict, trajectory=None)
            return known[answer]

        judged = judged_repeats(repeats, verdict_on)
        return min(judged, key=lambda solve: (solve.passed, solve.seconds or 0.0))


@lru_cache(maxsize=1)
def _verdicts_of(run: str, accuracy: float) -> dict[tuple[object, ...], Verdict]:
    """By window and answer. Later turns mostly repeat an answer to the last bit."""
    return {}


def _start_after(solve: TimedSolve, timeline: Timeline) -> Start | None:
    control = np.asarray(solve.answer.control)
    if solve.answer.solved and control.shape == solve.problem.control_shape:
        return timeline.spec.grid.start(control, solve.answer.memory)
    return None


def _no_windows(loop: LoopJob, notes: ReplayNotes, verdict: Verdict) -> ReplayRecord:
    columns = loop.failure(verdict).to_json()
    return ReplayRecord(**columns, replay=notes).replace(windows=0, window_seconds=[])


def replay_record(loop: LoopJob, notes: ReplayNotes, windows: list[JudgedSolve]) -> ReplayRecord:
    failures = [window for window in windows if not window.passed]
    verdict = Verdict(windows[0].verdict.status)
    if failures:
        verdict = Verdict(failures[0].verdict.status, failures[0].reason)
    gaps = [window.verdict.gap for window in windows if window.verdict.gap is not None]
    counts = [window.answer.iterations for window in windows]
    iterations = [count for count in counts if count is not None]
    seconds = [window.seconds if window.passed else None for window in windows]
    lost = [0.0 if window.passed else window.seconds or loop.timeout for window in windows]
    times = [time for time in seconds if time is not None]
    return _no_windows(loop, notes, verdict).replace(
        gap=max(map(abs, gaps), default=None),
        false_claims=sum(window.is_false_claim for window in windows),
        iterations=round(statistics.median(iterations)) if iterations else None,
        windows=len(windows),
        failed=len(failures),
        window_seconds=seconds,
        lost_seconds=lost if failures else None,
        hardware=next(filter(None, (window.answer.hardware for window in windows)), ""),
        seconds=Seconds(
            build=None,
            solve=statistics.median(times) if times else None,
            best=min(times, default=None),
            worst=max(times, default=None),
            p99=None,
        ),
    )
