"""What a process is doing now, so that a supervisor can hold each phase to its time limit."""

from collections.abc import MutableSequence
from time import monotonic

HARNESS, BUILD, SOLVE = range(3)

# The phase and when it began. A worker swaps in memory that its supervisor can read.
_board: MutableSequence[float] = [HARNESS, 0.0]


def enter(phase: int) -> None:
    _board[1] = monotonic()  # first, so that a reader never pairs a new phase with an old time
    _board[0] = phase


def publish_to(board: MutableSequence[float]) -> None:
    global _board
    _board = board
