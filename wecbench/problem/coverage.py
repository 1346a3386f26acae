"""Where a device's table of wave forces does not do justice to a sea."""

from functools import lru_cache

import numpy as np

from wecbench.problem import waves
from wecbench.problem.tables import Device, Wave

NOTABLE_SHARE = 0.05  # of a sea's variance
_NOTABLE_LOSS = 0.02  # of the force squared
_NOTABLE_FORCE = 0.25  # of its peak


@lru_cache(maxsize=8)
def shares_outside(wave: Wave, device: Device) -> tuple[float, float]:
    """Of the sea's variance: below the device's first frequency, and above its last."""
    if device.excitation is None or wave.inputs is not None or wave.force is not None:
        return 0.0, 0.0
    omega, variance = waves.variances(wave)
    total = variance.sum()
    if not total > 0:
        return 0.0, 0.0
    # Each sinusoid stands for a band around it, so the shares do not turn with the seed.
    cumulative = (np.cumsum(variance) - variance / 2) / total
    ends = device.excitation[0][0] * (1 - 1e-6), device.excitation[-1][0] * (1 + 1e-6)
    below, up_to_last = np.interp(ends, omega, cumulative, left=0, right=1)
    return float(below), float(1 - up_to_last)


def sea_warnings(wave: Wave, device: Device) -> list[str]:
    if device.excitation is None:
        return []
    below, above = shares_outside(wave, device)
    remedy = "Fit the device to a file with a wider range of frequencies."
    sentences = []
    if above > NOTABLE_SHARE:
        sentences.append(
            f"{above:.0%} of the sea's variance is above the device's last frequency, "
            f"{device.excitation[-1][0]:.3g} rad/s, and puts no force on it. {remedy}"
        )
    if below > NOTABLE_SHARE:
        sentences.append(
            f"{below:.0%} of the sea's variance is below the device's first frequency, "
            f"{device.excitation[0][0]:.3g} rad/s, and is given the force of that one. {remedy}"
        )
    return sentences


def coarseness_warning(device: Device) -> str | None:
    """A straight line between two rows cuts the corner where the force's phase turns."""
    if device.excitation is None:
        return None
    table = np.array(device.excitation)
    forces = table[:, 1::2] + 1j * table[:, 2::2]
    sizes = np.abs(forces)
    is_notable = np.minimum(sizes[1:], sizes[:-1]) > _NOTABLE_FORCE * sizes.max(axis=0)
    turns = np.abs(np.angle(forces[1:] * forces[:-1].conj()))
    # A real force that changes its sign passes through zero, and does not turn.
    losses = np.where(is_notable & (turns < 0.99 * np.pi), np.sin(turns / 2) ** 2, 0).max(axis=1)
    if not losses.max() > _NOTABLE_LOSS:
        return None
    worst = int(losses.argmax())
    return (
        f"the rows of device.excitation are too far apart: between {table[worst, 0]:.3g} and "
        f"{table[worst + 1, 0]:.3g} rad/s, up to {losses[worst]:.0%} of the power is lost. Fit the "
        "device again with `wecbench device`."
    )
