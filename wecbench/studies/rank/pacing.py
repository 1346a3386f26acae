"""What a controller's sleep between solves does to the caches."""

from functools import cache

import numpy as np

EVICTED_BYTES = 48 * 2**20  # more than the caches that one core can use
_LINE = 64


@cache
def _others_memory() -> np.ndarray:
    return np.zeros(EVICTED_BYTES, np.uint8)


def evict_caches() -> None:
    _others_memory()[::_LINE] += 1
