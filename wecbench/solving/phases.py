"""What a process is doing now, so that a supervisor can hold each phase to its time limit."""

from collections.abc import MutableSequence
from math import inf
from time import monotonic

from wecbench.base.errors import TimeLimit

HARNESS, BUILD, SOLVE = range(3)
PHASE, BEGAN, COUNT, SIZE = range(4)  # the board; COUNT numbers the solves of a job

# A worker swaps in memory that its supervisor can read.
_board: MutableSequence[float] = [0.0] * SIZE
_limit = inf


def enter(phase: int) -> None:
    _board[BEGAN] = monotonic()  # first, so that a reader never pairs a new phase with an old time
    _board[PHASE] = phase


def count(solves: int) -> None:
    _board[COUNT] = solves


def publish_to(board: MutableSequence[float]) -> None:
    global _board
    _board = board


def limit_solves(seconds: float) -> None:
    """For a worker, which runs one solve at a time."""
    global _limit
    _limit = seconds


def check_time() -> None:
    """A solver that calls this between its steps can be stopped without killing the worker."""
    if monotonic() - _board[BEGAN] > _limit and _board[PHASE] == SOLVE:
        raise TimeLimit(f"the solve was stopped at the time limit of {_limit:g} s", _limit)
