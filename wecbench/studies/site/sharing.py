"""Shares the seeds among the sea states."""

import heapq
from collections.abc import Sequence


def least_seeds(mean_seeds: int) -> int:
    """Each cell keeps half of its even share, and the two that an interval needs."""
    return min(mean_seeds, max(-(-mean_seeds // 2), 2))


def shared_seeds(spreads: Sequence[float], mean_seeds: int) -> list[int]:
    """Give each further seed to the cell where it cuts the year's variance most.

    `spreads` are the standard deviations of the cells' energies. This is Neyman's allocation.
    """
    if not any(spreads):
        return [mean_seeds] * len(spreads)
    counts = [least_seeds(mean_seeds)] * len(spreads)

    def bid(cell: int) -> tuple[float, int]:
        return -(spreads[cell] ** 2) / (counts[cell] * (counts[cell] + 1)), cell

    bids = sorted(map(bid, range(len(spreads))))
    for _ in range(mean_seeds * len(spreads) - sum(counts)):
        cell = bids[0][1]
        counts[cell] += 1
        heapq.heapreplace(bids, bid(cell))
    return counts
