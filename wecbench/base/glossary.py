"""The paper's symbols in plain words, for help, messages and charts."""

from typing import NamedTuple

# key: its meaning and unit
MEANINGS = {
    "limits.gamma": "the hard limit on the PTO force, in N",
    "limits.delta": "the limit on the stroke, in m",
    "limits.eta": "the soft limit on the force, as a share of the hard one",
    "limits.rate": "the limit on the force's rate of change, in N/s",
    "limits.speed": "the limit on the velocity, in m/s",
    "limits.rating": "the most power that a PTO may absorb, in W",
    "limits.reverse": "the most power that a PTO may feed back, in W",
    "device.drag": "the quadratic drag along a PTO, in N s^2/m^2",
    "device.lag": "the time constant of a PTO's force, in s",
    "cost.efficiency": "the generator's efficiency, above 0 and at most 1",
    "cost.rho": "the price of force beyond the soft limit, in m/s",
    "cost.lambda1": "the price of force squared, in m/(N s)",
    "cost.lambda2": "the price of the force's rate squared, in m s/N",
    "horizon.steps": "the horizon N, in steps",
    "horizon.seconds": "the horizon in s, in place of its steps",
    "horizon.dt": "the time step, in s",
    "wave.height": "the wave height, or Hs, in m",
    "wave.period": "the wave period, or Tp, in s",
}
ALIASES = {"limits.force": "limits.gamma", "limits.stroke": "limits.delta"}


def help_on_keys() -> str:
    others = {key: f"{alias}, " for alias, key in ALIASES.items()}
    lines = (f"  {others.get(key, '') + key:29}{meaning}" for key, meaning in MEANINGS.items())
    return "\n".join(["common keys for --set:", *lines])


class Words(NamedTuple):
    name: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


def key_in_words(key: str, *, is_rotary: bool) -> Words:
    """Return a short name for an axis or a column."""
    force, stroke = ("N m", "rad") if is_rotary else ("N", "m")
    known = {
        "limits.gamma": Words("force limit", force),
        "limits.delta": Words("stroke limit", stroke),
        "limits.eta": Words("soft limit's share"),
        "limits.rate": Words("rate limit", f"{force}/s"),
        "limits.speed": Words("speed limit", f"{stroke}/s"),
        "limits.rating": Words("rating", "W"),
        "limits.reverse": Words("reverse limit", "W"),
        "device.drag": Words("drag", f"{force} s^2/{stroke}^2"),
        "device.lag": Words("lag", "s"),
        "horizon.steps": Words("horizon", "steps"),
        "horizon.seconds": Words("horizon", "s"),
        "horizon.dt": Words("step", "s"),
        "wave.height": Words("wave height", "m"),
        "wave.period": Words("wave period", "s"),
        "loop.update": Words("Tc", "s"),
        "loop.delay": Words("delay", "s"),
        "loop.qps": Words("QPs a window"),
        "loop.drag": Words("plant's drag", f"{force} s^2/{stroke}^2"),
        "loop.plant_mass": Words("plant's mass factor"),
        "loop.plant_stiffness": Words("plant's stiffness factor"),
        "loop.plant_lag": Words("plant's lag", "s"),
    }
    return known.get(key, Words(key.rpartition(".")[2].replace("_", " ")))
