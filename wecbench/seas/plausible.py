"""Whether what was read can be a sea. A wrong unit or a wrong kind of file shows here."""

from collections.abc import Sequence

import numpy as np

from wecbench.base.errors import InputError, warn
from wecbench.seas.spectra import moment_period
from wecbench.seas.state import SeaState

# above any sea that has been measured
MAX_HEIGHT = 25.0
MAX_PERIOD = 40.0
# Hs over the wave length. A regular wave breaks at 0.2 on this measure.
_STEEP = 0.2
_IMPOSSIBLE = 0.5
_SATURATION = 5e-4  # Phillips' limit on the density times the frequency to the fifth, in m^2 Hz^4


def doubt_of_sea(hs: float, period: float, place: str, remedy: str) -> str:
    """A warning's text, if it deserves one. What is impossible is refused."""
    steepness = 2 * np.pi * hs / (9.81 * period**2) if period > 1e-9 else np.inf
    found = f"{place}: Hs is {hs:.4g} m at a period of {period:.4g} s"
    if hs > MAX_HEIGHT:
        raise InputError(f"{found}, higher than any sea; {remedy}")
    if hs and period > MAX_PERIOD:
        raise InputError(f"{found}, longer than wind waves or swell; {remedy}")
    if hs and steepness > _IMPOSSIBLE:
        raise InputError(f"{found}, far steeper than a wave can stand; {remedy}")
    if hs and steepness > _STEEP:
        return f"{found}, so steep that the waves would break; {remedy}."
    return ""


def check_sea(hs: float, period: float, place: str, remedy: str = "check the units") -> None:
    if doubt := doubt_of_sea(hs, period, place, remedy):
        warn(doubt)


def check_states(states: Sequence[SeaState], place: str, remedy: str = "check the units") -> None:
    """The highest must be possible, and so must the usual one: single records may be odd."""
    highest = max(states, key=lambda state: state.hs)
    if highest.hs > MAX_HEIGHT:
        check_sea(
            highest.hs, highest.period, " at ".join(filter(None, [place, highest.time])), remedy
        )
    sample = states[:: len(states) // 200 + 1]
    periods = [
        state.period
        if state.frequencies is None or state.density is None
        else moment_period(state.frequencies, state.density, 1)
        for state in sample
    ]
    check_sea(
        float(np.median([each.hs for each in sample])), float(np.median(periods)), place, remedy
    )


def is_oversaturated(states: Sequence[SeaState]) -> bool:
    """Whether the shortest waves usually hold far more energy than they can."""
    tails = [
        each.density[-1] * each.frequencies[-1] ** 5
        for each in states
        if each.density is not None and each.frequencies is not None
    ]
    return bool(np.median(tails) > 5 * _SATURATION)
