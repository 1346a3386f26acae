"""What a process is doing now, so that a supervisor can hold each phase to its time limit."""

import mmap
from collections.abc import Callable
from enum import IntEnum
from math import inf
from pathlib import Path
from time import monotonic, perf_counter
from typing import Any

from wecbench.base.errors import TimeLimit


class Phase(IntEnum):
    HARNESS = 0
    BUILD = 1
    SOLVE = 2
    # A user's parts of a closed loop.
    PLANT = 3
    ESTIMATOR = 4
    FORECAST = 5
    CONTROLLER = 6

    @property
    def part(self) -> str | None:
        return self.name.lower() if self >= Phase.PLANT else None


# The entries of the shared memory: the phase, when it began, whether a part is being made,
# and the number of the job's solve.
_PHASE, _BEGAN, _IS_START, _SOLVE_NUMBER, _SIZE = range(5)
_FILE = "phase"

_state: Any = [0.0] * _SIZE  # a worker swaps in memory that its supervisor can read
_limit = inf
_late_build_seconds = 0.0


def _mapped(folder: Path) -> Any:
    with (folder / _FILE).open("r+b") as stream:
        return memoryview(mmap.mmap(stream.fileno(), 0)).cast("d")


class Watch:
    """The supervisor's view of a worker that calls `share_through(folder)`."""

    def __init__(self, folder: Path) -> None:
        (folder / _FILE).write_bytes(bytes(8 * _SIZE))
        self._state = _mapped(folder)

    def reset(self) -> None:
        self._state[_BEGAN] = monotonic()
        self._state[_PHASE] = Phase.HARNESS
        self._state[_IS_START] = False
        self._state[_SOLVE_NUMBER] = 0

    @property
    def phase(self) -> Phase:
        return Phase(int(self._state[_PHASE]))

    @property
    def seconds_in_phase(self) -> float:
        return float(monotonic() - self._state[_BEGAN])

    @property
    def is_start(self) -> bool:
        return bool(self._state[_IS_START])

    @property
    def solve_number(self) -> int:
        return int(self._state[_SOLVE_NUMBER])


def share_through(folder: Path) -> None:
    global _state
    _state = _mapped(folder)


def enter(phase: Phase) -> None:
    _state[_BEGAN] = monotonic()  # first, so that a reader never pairs a new phase with an old time
    _state[_PHASE] = phase


def call_in(
    phase: Phase, function: Callable[..., Any], *arguments: Any, is_start: bool = False
) -> Any:
    """After an error the phase stays as it is, which tells the supervisor who raised it."""
    outer_phase = _state[_PHASE]
    outer_began = _state[_BEGAN]
    _state[_IS_START] = is_start
    enter(phase)
    result = function(*arguments)
    enter(Phase.HARNESS)
    _state[_IS_START] = False
    if outer_phase != Phase.HARNESS:  # a controller that asks for a forecast is still on the clock
        _state[_PHASE] = outer_phase
        _state[_BEGAN] = outer_began
    return result


def build_late(build: Callable[[], None]) -> None:
    """For a solve that finds it needs a further part of its formulation.

    A session counts that as build time, and times the solve anew.
    """
    global _late_build_seconds
    outer_phase = Phase(int(_state[_PHASE]))
    enter(Phase.BUILD)
    began = perf_counter()
    build()
    _late_build_seconds += perf_counter() - began
    enter(outer_phase)


def late_build_seconds() -> float:
    """Of all such builds in this process."""
    return _late_build_seconds


def count(solves: int) -> None:
    _state[_SOLVE_NUMBER] = solves


def limit_solves(seconds: float) -> None:
    """For a worker, which runs one solve at a time."""
    global _limit
    _limit = seconds


def check_time() -> None:
    """A solver that calls this between its steps can be stopped without killing the worker."""
    if monotonic() - _state[_BEGAN] > _limit and _state[_PHASE] == Phase.SOLVE:
        raise TimeLimit(f"the solve was stopped at the time limit of {_limit:g} s", _limit)


def is_half_the_time_spent() -> bool:
    """Of a solve's time limit. Work that is optional should then stop."""
    return bool(monotonic() - _state[_BEGAN] > _limit / 2 and _state[_PHASE] == Phase.SOLVE)
