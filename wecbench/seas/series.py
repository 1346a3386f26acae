"""Sea states from arrays of heights and periods, whichever file held them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from wecbench.base.arrays import Array
from wecbench.files.units import HERTZ, METRES, SECONDS
from wecbench.seas.account import Account
from wecbench.seas.quantities import HEIGHT, PEAK_FREQUENCY, PERIODS
from wecbench.seas.state import SeaState

UNITS = {HEIGHT: METRES, PEAK_FREQUENCY: HERTZ} | dict.fromkeys(("tp", "te", "tz", "tm"), SECONDS)
Values = Callable[[str], Array]  # of a kind, in SI, with NaN where one is missing


@dataclass(frozen=True)
class Series:
    states: list[SeaState]  # the complete ones
    skipped: int
    account: Account = field(default_factory=Account)


def kinds_to_use(values: Values, kinds: Collection[str]) -> list[str]:
    """The height, the best period that most records have, and the energy period if there is one."""
    has_height = values(HEIGHT) >= 0
    counts = {}
    for kind in filter(kinds.__contains__, PERIODS):
        counts[kind] = np.sum(has_height & (values(kind) > 0))
        if 2 * counts[kind] >= has_height.sum():
            break
    period = max(counts, key=counts.__getitem__)
    return list(dict.fromkeys([HEIGHT, period, *(["te"] if "te" in kinds else [])]))


def periods_of(values: Values, kind: str) -> Array:
    periods = values(kind)
    return 1 / np.where(periods > 0, periods, np.nan) if kind == PEAK_FREQUENCY else periods


def series_of(
    values: Values,
    kinds: Sequence[str],
    times: Sequence[str | None] | None,
    account: Account,
    weights: Array | None = None,
) -> Series:
    """`kinds` is from `kinds_to_use`."""
    heights = values(HEIGHT)
    periods = periods_of(values, kinds[1])
    energy_periods = values("te") if "te" in kinds else np.zeros(len(heights))
    is_whole = (heights >= 0) & (periods > 0)
    if times is not None and any(times):  # a row of totals has no date
        is_whole &= [time is not None for time in times]
    if weights is None:
        weights = np.ones(len(heights))
    states = [
        SeaState(
            hs=float(heights[row]),
            period=float(periods[row]),
            period_kind="tp" if kinds[1] == PEAK_FREQUENCY else kinds[1],
            time=times[row] if times else None,
            weight=float(weights[row]),
            stated_te=float(energy_periods[row]) if energy_periods[row] > 0 else None,
        )
        for row in np.flatnonzero(is_whole & (weights > 0)).tolist()
    ]
    return Series(states, int((~is_whole).sum()), account)
