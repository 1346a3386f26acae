"""What a controller says of each step. In C these are `WEC_OK` and so on."""

from collections import Counter
from collections.abc import Sequence

RETURN_OK = 0
RETURN_BAD_INPUT = 1
RETURN_NO_SOLUTION = 2
RETURN_LEARNING = 3
RETURN_OVERRUN = 4
RETURN_SURVIVAL = 5
RETURN_NO_SENSORS = 6
RETURN_CAPPED = 7
NAMES = (
    "ok",
    "bad_input",
    "no_solution",
    "learning",
    "overrun",
    "survival",
    "no_sensors",
    "capped",
)


def time_shares(statuses: Sequence[int]) -> dict[str, float]:
    """Return the share of the steps with each status that was met."""
    counts = sorted(Counter(statuses).items())
    return {NAMES[status]: count / len(statuses) for status, count in counts}
