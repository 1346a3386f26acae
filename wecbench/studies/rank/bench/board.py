"""`wecbench board`: judges every answer in a bench's log, and ranks its solvers."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from wecbench.base.errors import InputError, warn
from wecbench.base.text import counted, duration
from wecbench.deploy.manifest import FILE, Manifest, read_unedited
from wecbench.execution.job import LoopJob
from wecbench.files.access import read_bytes
from wecbench.kernels.precision import precision_named
from wecbench.problem import Problem
from wecbench.simulation.settings import Loop
from wecbench.solving.checked_solve import JudgedSolve, judged
from wecbench.solving.formulation import Answer, Settings
from wecbench.solving.timed import TimedSolve
from wecbench.studies.rank.bench.log import Entry, Log, parse_log
from wecbench.studies.rank.bench.questions import Questions, judge_calls
from wecbench.studies.rank.replay import ReplayNotes, replay_record
from wecbench.studies.rank.result import Ranking

_BACKWARDS = 2**63  # a negative difference of ticks, as the bench prints it


@dataclass(frozen=True)
class Board:
    ranking: Ranking
    manifest: Manifest
    questions: Questions


def timed(entry: Entry, window: Problem, seconds: float) -> TimedSolve:
    """An answer that its solver disowns is none: a board would not apply it."""
    is_usable = entry.status == 0 and entry.control.size == math.prod(window.control_shape)
    control = entry.control.reshape(window.control_shape) if is_usable else None
    message = f"status {entry.status}"
    return TimedSolve(
        window, Answer(control, entry.status == 0, message, entry.iterations), seconds
    )


def judge_log(folder: Path, path: Path, command: str | None = None) -> Board:
    manifest, problem = read_unedited(folder)
    try:
        log = parse_log(read_bytes(path), manifest.project, precision_named(manifest.precision))
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    runs: dict[tuple[str, int, str], dict[int, list[Entry]]] = defaultdict(dict)
    for entry in log.entries:
        solver = manifest.solvers.get(entry.solver)
        if not solver or not 0 < entry.window < len(manifest.windows):
            raise InputError(
                f"{folder / FILE}: it was changed after codegen wrote it, or it would have "
                f"window {entry.window} of {entry.solver[:40]!r}, as {path} does"
            )
        if entry.setup >= len(solver.setups):
            raise InputError(f"{path}: {entry.solver} has no set-up {entry.setup} in {FILE}")
        runs[entry.solver, entry.setup, entry.mode].setdefault(entry.window, []).append(entry)
    if not runs:
        raise InputError(f"{path}: it holds no whole line of this bench's answers")
    if not log.clocks or not all(0 < clock.ticks_per_second < math.inf for clock in log.clocks):
        raise InputError(f"{path}: its first line, which gives the clock's rate, is missing or 0")
    _check_timer(path, log)
    total = len(manifest.windows) - 1
    _warn_if_cut(path, manifest, log, {key: len(entries) for key, entries in runs.items()})
    most_answers = max(len(answers) for run in runs.values() for answers in run.values())
    if most_answers > 1:
        warn(
            f"{path}: the log holds {most_answers} runs, as after a reset. Every answer was "
            "judged, and each window counts at its worst."
        )

    records = []
    for (name, number, mode), entries in runs.items():
        solver = manifest.solvers[name]
        setup = solver.setups[number]
        solves = [
            _at_its_worst(answers, manifest.window(problem, window), log, manifest.accuracy)
            for window, answers in sorted(entries.items())
        ]
        worst = max(solve.seconds or 0.0 for solve in solves)
        if worst > manifest.update:
            took = f"{duration(worst)}, and Tc is {duration(manifest.update)}"
            warn(f"{setup.solver} is late, {mode}: its worst window took {took}.")
        loop = Loop(update=manifest.update, windows=max(total, 2), cold=mode == "cold")
        job = LoopJob(problem, name, settings=Settings(manifest.accuracy, setup.options), loop=loop)
        notes = ReplayNotes(
            run=manifest.project,
            set=None,
            quick=False,
            about="",
            of=total,
            active=manifest.active,
            solver=setup.solver,
            turn=1,
            order=number,
            native=True,
            from_log=True,
            paced=mode == "paced",
            causal=manifest.is_causal,
        )
        flash, ram = log.memory.get(name, (solver.flash, solver.ram))
        memory = {
            "flash": flash,
            "ram": ram,
            "memory": "measured" if name in log.memory else "estimated",
        }
        record = replay_record(job, notes, solves)
        record = record.replace(
            details=solver.details | memory,
            hardware=log.hardware,
            spec=manifest.problem,
            tuned=True,
            command=command,
        )
        records.append(record.to_json())
    calls = judge_calls(log, manifest, problem)
    return Board(
        Ranking(records), manifest, Questions(manifest, log, calls, problem.stages.dt[0].item())
    )


def _check_timer(path: Path, log: Log) -> None:
    ticks = [entry.ticks for entry in log.entries] + [call.ticks for call in log.calls]
    if not any(ticks):
        raise InputError(
            f"{path}: the timer never advanced during a solve, so the log has no times; check "
            "that port_ticks() reads a running clock, with a tick shorter than a solve"
        )
    if max(ticks) >= _BACKWARDS:
        raise InputError(
            f"{path}: the timer ran backwards during a solve; port_ticks() must count up, and "
            "carry into 64 bits when the board's counter wraps"
        )
    if 0 in ticks:
        warn(
            f"{path}: the timer did not advance during {ticks.count(0):,} of {len(ticks):,} "
            "solves. Each counts as one tick, which is true only if the timer was running."
        )
    elif len(ticks) > 3 and len(set(ticks)) == 1:
        warn(f"{path}: every solve took {counted(ticks[0], 'tick')}; check port_ticks().")


def _at_its_worst(answers: list[Entry], window: Problem, log: Log, accuracy: float) -> JudgedSolve:
    """An answer that failed, if any did, with the longest of their times."""
    solves = [judged(timed(entry, window, log.seconds_of(entry)), accuracy) for entry in answers]
    worst = next((solve for solve in solves if not solve.passed), solves[0])
    return replace(worst, seconds=max(map(log.seconds_of, answers)))


def _warn_if_cut(
    path: Path, manifest: Manifest, log: Log, held: dict[tuple[str, int, str], int]
) -> None:
    total = len(manifest.windows) - 1
    if log.damaged:
        warn(f"{path}: {counted(log.damaged, 'line')} were damaged or cut, and do not count.")
    short = []
    for name in manifest.solvers:
        for mode in ("warm", "cold"):
            count = max(
                (count for key, count in held.items() if key[::2] == (name, mode)), default=0
            )
            if count < total:
                short.append(f"{count} for {name}, {mode}")
    if short:
        warn(f"{path}: the log is cut short. Of {total} windows it holds {'; '.join(short)}.")
