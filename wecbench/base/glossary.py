"""The paper's symbols in plain words, for help and for messages."""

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
