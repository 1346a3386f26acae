"""How a solver that counts its work takes a cap. Work is in instructions of a Cortex-M."""

from typing import NamedTuple

from wecbench.base.arrays import Array

NO_CAP = 1e30
ALLOWED_WORK, LEFT_WORK = range(
    2
)  # in a ledger: what the next solve may spend, and what the last one left
CAPPED_MESSAGE = "stopped at the cap on its work"  # of an answer


class WorkMeter(NamedTuple):
    ledger: Array
    least: float  # with a smaller allowance, a solve does not start
    usual: float  # of a solve with no warm start, in which limits bind
