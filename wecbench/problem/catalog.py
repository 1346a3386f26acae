"""Named devices and problems."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from wecbench.base.errors import unknown
from wecbench.base.plain import Tables
from wecbench.files.access import read_document

_PRESETS = Path(__file__).parent / "presets"


@dataclass(frozen=True)
class Entry:
    preset: str
    about: str
    changes: Tables = field(default_factory=dict)  # to the preset's keys


CATALOG = {
    "wave4": Entry("wave4", "the paper's 6 m, 4 s wave"),
    "wave5": Entry("wave5", "the paper's 6 m, 5 s wave"),
    "wave6": Entry("wave6", "the paper's 6 m, 6 s wave"),
    "wave4-tight": Entry("wave4", "soft bound eta = 0.1, rho = 1", {"eta": 0.1}),
    "wave4-soft": Entry("wave4", "soft bound eta = 0.1, rho = 0.1", {"eta": 0.1, "rho": 0.1}),
    "wave4-long": Entry("wave4", "a horizon of 7 periods", {"steps": 2800}),
    "wave6-stroke": Entry("wave6", "active stroke bound, delta = 1.5 m", {"delta": 1.5}),
    "rm3": Entry("rm3", "Reference Model 3, two bodies, in a 2.5 m, 8 s wave"),
    "rm3-sea": Entry("rm3", "rm3 in a JONSWAP sea, Hs 2.5 m, Tp 8 s", {"spectrum": "jonswap"}),
    "sphere": Entry("sphere", "a sphere of radius 5 m in a 1.5 m, 7 s wave"),
    "sphere-sea": Entry(
        "sphere", "sphere in a JONSWAP sea, Hs 1.5 m, Tp 7 s", {"spectrum": "jonswap"}
    ),
    "wecsim-mpc": Entry(
        "sphere",
        "WEC-Sim's MPC example: sphere, Hs 2.5 m, Tp 8 s; force, rate, stroke and speed limits",
        {"spectrum": "jonswap", "height": 2.5, "period": 8.0, "dt": 0.5, "steps": 30}
        | {"gamma": 2e6, "rate": 1.5e6, "delta": 4.0, "speed": 3.0}
        | {"objective": "work", "lambda1": 1e-8, "lambda2": 0.0},
    ),
    "sphere-net": Entry(
        "sphere",
        "sphere with a real generator: efficiency 0.8, drag and a 450 kW rating; Hs 2.5 m, Tp 9 s",
        {"spectrum": "jonswap", "height": 2.5, "period": 9.0}
        | {"objective": "net", "efficiency": 0.8, "lambda1": 1e-8, "lambda2": 0.0}
        | {"drag": 19_635.0, "rating": 4.5e5},
    ),
    "flap": Entry("flap", "a flap 10 m wide, in pitch; Hs 2 m, Tp 9 s"),
    "wavestar": Entry("wavestar", "the WaveStar arm at 1:20; Hs 0.0625 m, Tp 1.412 s"),
    "array2": Entry("array2", "2 heaving cylinders in line; Hs 2 m, Tp 7 s"),
    "array4": Entry("array4", "4 of them in a square"),
    "array8": Entry("array8", "8 of them, in two rows"),
    "calm": Entry(
        "wave4",
        "no wave and no control cost: non-convex",
        {"height": 0.0, "lambda1": 0.0, "lambda2": 0.0},
    ),
}
PAPER_INSTANCES = ("wave4", "wave5", "wave6", "wave4-tight", "wave4-soft")


@cache
def preset(name: str) -> Tables:
    """A preset's tables. Callers must not change them."""
    files = {path.stem: path for path in sorted(_PRESETS.glob("*.toml"))}
    if name.strip().lower() not in files:
        raise unknown("device.preset", name, files)
    return read_document(files[name.strip().lower()])
