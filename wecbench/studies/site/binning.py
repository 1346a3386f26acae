"""A site's sea states, gathered into cells of height and energy period."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.seas.spectra import period_ratio, significant_height
from wecbench.seas.state import SeaState

HOURS_A_YEAR = 8766.0  # as MHKiT counts
BINS = (0.5, 1.0)  # in m and s
MAX_CELLS = 5000


@dataclass(frozen=True)
class Cell:
    """`wave` has the keys of a sea at the cell's centre."""

    hs: float
    te: float
    hours: float
    wave: dict[str, object]


def _centres(values: Array, width: float) -> Array:
    """Edges are multiples of `width`, unless every value is: those are a table's own centres."""
    bins = np.round(values / width, 9)
    return np.round(width * (bins if np.all(bins % 1 == 0) else np.floor(bins) + 0.5), 9)


def cells_of(
    states: Sequence[SeaState], enhancement: float, bins: tuple[float, float]
) -> list[Cell]:
    """A cell of measured spectra has their mean shape. A calm counts only to the year."""
    hours = HOURS_A_YEAR / sum(each.weight for each in states)
    states = [each for each in states if each.hs > 0]
    heights, periods = np.reshape(
        [(each.hs, each.energy_period(enhancement)) for each in states], (-1, 2)
    ).T
    members = defaultdict(list)
    for state, hs, te in zip(
        states, _centres(heights, bins[0]), _centres(periods, bins[1]), strict=True
    ):
        members[float(hs), float(te)].append(state)
    if not 1 <= len(members) <= MAX_CELLS:
        raise InputError(f"the seas fill {len(members):,} cells; there must be 1 to {MAX_CELLS:,}")
    cells = []
    for (hs, te), own in sorted(members.items()):
        wave: dict[str, object] = {"height": hs, "period": te / period_ratio(-1, enhancement)}
        frequencies = own[0].frequencies
        if frequencies is None:
            wave |= {"spectrum": "jonswap", "peak_enhancement": enhancement}
        else:
            spectra: list[Any] = [(each.frequencies, each.density) for each in own]
            shape = np.sum(
                [np.interp(frequencies, at, values, 0, 0) for at, values in spectra], axis=0
            )
            density = shape * (hs / significant_height(frequencies, shape)) ** 2
            wave |= {"frequencies": frequencies, "density": density}
        cells.append(Cell(hs, te, hours * sum(each.weight for each in own), wave))
    return cells
