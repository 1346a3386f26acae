"""A sea state, measured as a spectrum or given by its height and a period."""

from dataclasses import dataclass, field

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.plain import Json
from wecbench.seas.spectra import moment_period, period_ratio, significant_height

USUAL_ENHANCEMENT = 3.3
PERIOD_ORDERS = {"te": -1, "tm": 1, "tz": 2}  # of the spectral moment behind each


@dataclass(frozen=True, slots=True)
class SeaState:
    """One record of a sea file.

    Attributes:
        hs: The significant height, in m.
        period: In s, as the file gives it.
        period_kind: `tp` (peak), `te` (energy), `tm` (mean) or `tz` (zero-crossing).
        time: In ISO format and UTC, if the file has one.
        weight: How often the state occurs, relative to the file's others.
        frequencies: In Hz, if the file has the spectrum.
        density: In m^2/Hz.
        phases: Of the cosine at each frequency, in rad, if the file has them.
    """

    hs: float
    period: float
    period_kind: str = "tp"
    time: str | None = None
    weight: float = 1.0
    frequencies: Array | None = field(default=None, repr=False)
    density: Array | None = field(default=None, repr=False)
    stated_te: float | None = field(default=None, repr=False)
    phases: Array | None = field(default=None, repr=False)

    @staticmethod
    def of_spectrum(frequencies: Array, density: Array, time: str | None = None) -> "SeaState":
        """The sea state of a measured spectrum.

        Args:
            frequencies: In Hz.
            density: In m^2/Hz.
            time: In ISO format.
        """
        hs = significant_height(frequencies, density)
        tp = 1 / frequencies[np.argmax(density)]
        return SeaState(float(hs), float(tp), "tp", time, 1.0, frequencies, density)

    def peak_period(self, enhancement: float = USUAL_ENHANCEMENT) -> float:
        """In s.

        Args:
            enhancement: Of the JONSWAP sea by which another kind of period is converted.
        """
        order = PERIOD_ORDERS.get(self.period_kind)
        return self.period / period_ratio(order, enhancement) if order else self.period

    def energy_period(self, enhancement: float = USUAL_ENHANCEMENT) -> float:
        """In s: the spectrum's own, the file's, or that of a JONSWAP sea.

        Args:
            enhancement: Of that JONSWAP sea.
        """
        if self.frequencies is not None and self.density is not None and self.hs:
            return moment_period(self.frequencies, self.density, -1)
        return self.stated_te or self.peak_period(enhancement) * period_ratio(-1, enhancement)

    def to_dict(self) -> Json:
        """`time`, `hs`, `tp` and `te`; and `weight` where the file gives one."""
        figures = {
            "time": self.time,
            "hs": self.hs,
            "tp": self.peak_period(),
            "te": self.energy_period(),
        }
        return figures | ({"weight": self.weight} if self.weight != 1 else {})
