"""What a user can choose of the plant. This module imports no numerical library."""

from dataclasses import dataclass
from typing import Any

from wecbench.base.errors import InputError
from wecbench.base.options import OR_YOURS, Part, option, part, require_size

_PLANTS = ("model", "cummins")
_MAX_FACTOR = 100


@dataclass(frozen=True, kw_only=True)
class PlantOptions:
    """Each holds for the MPC and for every baseline alike."""

    plant: Part = option(
        None, f"model (default), cummins (continuous, with end stops), {OR_YOURS}", "KIND"
    )
    plant_device: Any = option(None, "give the plant this problem's device", "PROBLEM")
    drag: float = option(0.0, "the plant's quadratic drag, in N s^2/m^2", "C", float)
    plant_mass: float = option(1.0, "a factor on the plant's whole inertia", "F", float)
    plant_stiffness: float = option(1.0, "a factor on the plant's restoring force", "F", float)
    plant_lag: float | None = option(
        None, "the lag of the plant's PTO in s, in place of device.lag", "S", float
    )

    def __post_init__(self) -> None:
        from wecbench.problem import Device, load  # `--help` should not wait for NumPy

        vars(self)["plant"] = part("plant", self.plant, _PLANTS)
        if self.plant_device is not None and not isinstance(self.plant_device, Device):
            vars(self)["plant_device"] = load(self.plant_device).device
        require_size("drag", self.drag or 0)
        require_size("plant-lag", self.plant_lag or 0)
        _require_factor("plant-mass", self.plant_mass, least=1 / _MAX_FACTOR)
        _require_factor("plant-stiffness", self.plant_stiffness, least=0)
        if callable(self.plant) and (self.drag or self.plant_lag is not None):
            name = "drag" if self.drag else "plant-lag"
            raise InputError(f"{name} is for the built-in plants; put it into your own")


def _require_factor(name: str, value: Any, least: float) -> None:
    require_size(name, value)
    if not least <= value <= _MAX_FACTOR:
        raise InputError(
            f"{name} is a factor from {least:g} to {_MAX_FACTOR}, such as 1.1 (got {value:g})"
        )
