"""Solve times over that of a fixed piece of work, which takes turns with them.

A slow spell of the machine slows both, so it drops out of their ratio.
"""

import statistics
import time
from collections.abc import Callable

from .cases import FAMILIES, FORMULATIONS, PEERS, named, prepared, require_optimal

_TURN = 0.02  # s, at least
_TURNS = (3, 25)  # at least, and at most
_SECONDS = 1.0


def _yardstick() -> float:
    """An oscillator in plain Python, so that no library's version changes it. Never edit it."""
    position = 1.0
    velocity = 0.0
    for _ in range(20_000):
        velocity -= 0.01 * position
        position += 0.01 * velocity
    return position


def _fastest(work: Callable[[], object]) -> float:
    seconds: list[float] = []
    end = time.perf_counter() + _TURN
    while not seconds or time.perf_counter() < end:
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return min(seconds)


def in_yardsticks(work: Callable[[], object]) -> float:
    ratios: list[float] = []
    end = time.perf_counter() + _SECONDS
    while len(ratios) < _TURNS[0] or (len(ratios) < _TURNS[1] and time.perf_counter() < end):
        ratios.append(_fastest(work) / _fastest(_yardstick))
    return statistics.median(ratios)


class Yardstick:
    """The cases of `Families`."""

    params = (FORMULATIONS + PEERS, FAMILIES)
    param_names = ("formulation", "problem")
    timeout = 600

    def setup(self, name: str, problem: str) -> None:
        session, self.problem, self.start = prepared(name, named(problem), True)
        self.formulation = session.formulation

    def track_warm_in_yardsticks(self, *_: str) -> float:
        require_optimal(self.problem, self.formulation.solve(self.problem, self.start))
        return in_yardsticks(lambda: self.formulation.solve(self.problem, self.start))

    vars(track_warm_in_yardsticks)["unit"] = "yardsticks"
    vars(track_warm_in_yardsticks)["version"] = "1"
