"""The two precisions of generated C, and every tolerance that follows from rounding.

Python always computes in double precision. A kernel names a tolerance as `TOLERANCES.name`, and
the translator puts in the value for the precision that it writes.
"""

import re
from typing import NamedTuple

import numpy as np

from wecbench.base.errors import InputError, unknown


class Tolerances(NamedTuple):
    # The solver's, on scaled values.
    least_gap: float  # the smallest relative error in the cost that it aims at
    least_breach: float  # likewise, by which an output may pass its limit
    checked_breach: float  # if not 0, an answer is rolled out and held to this before success
    held_error: float  # of an output that is held at a breakpoint, which rounding alone explains
    holding: float  # a held force's stiffness, in typical pivots
    # By which a held force's multiplier may have the wrong sign, likewise. The multiplier moves
    # in steps of `holding` times the force's rounding, so this must span a few of those.
    slack: float
    dependent: float  # a smaller share of its own coupling makes an output depend on the others
    least_pivot: float  # as such a share
    tiny: float  # stands in for 0 in a divisor
    largest_sum: float  # sums of couplings beyond this lose digits that a sweep keeps
    largest_free_force: float  # of an optimum with no limits, for the active set to start from
    least_compliance: float  # a stiffer output would drown the cost's curvature in rounding
    retry_compliance: float  # but under huge multipliers, that one lets it slip
    proof: float  # the share by which a proof of infeasibility must hold
    # The controller's.
    rounding: float  # of a limit on the motion
    settled_plan: float  # of the force limit; a QP that moves the plan less is the window's last
    least_gain: float  # of the breaches' cost; a step that gains less is not taken
    settled_travel: float  # a sweep that changes the travels by a smaller share is the last


class Precision(NamedTuple):
    name: str
    bytes: int  # of one number
    best_accuracy: float  # that its answers can be held to
    tolerances: Tolerances

    def rewritten(self, source: str) -> str:
        """Return C in this precision, from C that is written with `double`."""
        return source if self.bytes == DOUBLE.bytes else _TOKEN.sub(_in_single, source)


DOUBLE = Precision(
    name="double",
    bytes=8,
    best_accuracy=0.0,
    tolerances=Tolerances(
        least_gap=0.0,
        least_breach=0.0,
        checked_breach=0.0,
        held_error=0.0,
        holding=1e8,
        slack=1e-7,
        dependent=1e-9,
        least_pivot=1e-14,
        tiny=1e-30,
        largest_sum=1e4,
        largest_free_force=1e6,
        least_compliance=1e-12,
        retry_compliance=1e-14,
        proof=1e-9,
        rounding=1e-7,
        settled_plan=1e-6,
        least_gain=1e-9,
        settled_travel=1e-15,
    ),
)
SINGLE = Precision(
    name="single",
    bytes=4,
    best_accuracy=2e-4,
    tolerances=Tolerances(
        least_gap=3e-6,
        least_breach=2e-5,
        checked_breach=7e-5,
        held_error=2.5e-5,
        holding=1e4,
        slack=1e-2,
        dependent=1e-5,
        least_pivot=1e-7,
        tiny=1e-15,
        largest_sum=1e2,
        largest_free_force=1e2,
        least_compliance=1e-7,
        retry_compliance=1e-8,
        proof=1e-4,
        rounding=1e-4,
        settled_plan=1e-4,
        least_gain=1e-5,
        settled_travel=1e-6,
    ),
)
TOLERANCES = DOUBLE.tolerances

_TOKEN = re.compile(
    r"(?P<kept>(?s:/\*.*?\*/)|\"[^\"\n]*\")"
    r"|\b(?P<word>double\w*|\w+_double|sqrt|fabs|copysign)\b"
    r"|(?<![\w.])(?P<number>\d+\.\d*(?:e[-+]?\d+)?|\d+e[-+]?\d+)(?![\w.])"
)
_RANGE = np.finfo(np.float32)


def precision_named(name: str) -> Precision:
    known = {precision.name: precision for precision in (DOUBLE, SINGLE)}
    if name.lower() not in known:
        raise unknown("precision", name, known)
    return known[name.lower()]


def _in_single(token: re.Match[str]) -> str:
    if token["kept"]:
        return token[0]
    if token["word"]:
        return token[0].replace("double", "float") if "double" in token[0] else f"{token[0]}f"
    value = float(token["number"])
    if value > float(_RANGE.max):
        raise InputError(
            f"single precision cannot hold {value:.3g}, which this controller needs; use "
            "--precision double, or check the problem's units"
        )
    return "0.0f" if value < float(_RANGE.tiny) else f"{np.float32(value)!s}f"
