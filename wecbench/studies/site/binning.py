"""A site's sea states, gathered into cells of height and energy period."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.base.plain import Tables
from wecbench.seas.spectra import period_ratio, significant_height
from wecbench.seas.state import SeaState

HOURS_A_YEAR = 8766.0  # as MHKiT counts
BINS = (0.5, 1.0)  # in m and s
MAX_CELLS = 5000
_NOTABLE_ERROR = 0.1


@dataclass(frozen=True)
class Cell:
    """`wave` has the keys of a sea at the cell's centre."""

    hs: float
    te: float
    hours: float
    wave: Tables


def _centres(values: Array, width: float) -> Array:
    """Edges are multiples of `width`, unless every value is: those are a table's own centres."""
    bins = np.round(values / width, 9)
    return np.round(width * (bins if np.all(bins % 1 == 0) else np.floor(bins) + 0.5), 9)


def cells_of(
    states: Sequence[SeaState], enhancement: float, bins: tuple[float, float]
) -> list[Cell]:
    """A cell of measured spectra has their mean shape. A calm counts only to the year."""
    hours = HOURS_A_YEAR / sum(state.weight for state in states)
    states = [state for state in states if state.hs > 0]
    heights, periods = np.reshape(
        [(state.hs, state.energy_period(enhancement)) for state in states], (-1, 2)
    ).T
    members = defaultdict(list)
    for state, hs, te in zip(
        states, _centres(heights, bins[0]), _centres(periods, bins[1]), strict=True
    ):
        members[float(hs), float(te)].append(state)
    if not 1 <= len(members) <= MAX_CELLS:
        raise InputError(f"the seas fill {len(members):,} cells; there must be 1 to {MAX_CELLS:,}")
    cells: list[Cell] = []
    for (hs, te), in_cell in sorted(members.items()):
        wave: Tables = {"height": hs, "period": te / period_ratio(-1, enhancement)}
        frequencies = in_cell[0].frequencies
        if frequencies is None:
            wave |= {"spectrum": "jonswap", "peak_enhancement": enhancement}
        else:
            spectra: list[Any] = [(state.frequencies, state.density) for state in in_cell]
            shape = np.sum(
                [np.interp(frequencies, bands, values, 0, 0) for bands, values in spectra], axis=0
            )
            density = shape * (hs / significant_height(frequencies, shape)) ** 2
            wave |= {"frequencies": frequencies, "density": density}
        cells.append(Cell(hs, te, hours * sum(state.weight for state in in_cell), wave))
    weights = np.array([hours * state.weight for state in states])
    _check_energy(cells, true_flux=float(weights @ (heights**2 * periods)), bins=bins)
    return cells


def _check_energy(cells: Sequence[Cell], true_flux: float, bins: tuple[float, float]) -> None:
    """The waves' power goes as `Hs^2 Te`."""
    flux = sum(cell.hours * cell.hs**2 * cell.te for cell in cells)
    if abs(flux - true_flux) > _NOTABLE_ERROR * true_flux:
        warn(
            f"Cells of {bins[0]:g} m by {bins[1]:g} s give the site {flux / true_flux:.3g} times "
            "the wave energy of its sea states, since each cell is run at its centre. Choose "
            "narrower --bins."
        )
