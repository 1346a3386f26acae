"""What a fit says of a file and of itself. These fields are the JSON of `wecbench device`."""

from wecbench.base.columns import Columns
from wecbench.base.text import counted, significant
from wecbench.problem import Wave


class FitSummary(Columns):
    """In SI units. Errors are shares."""

    file: str
    format: str
    bodies: int
    dofs: list[str]
    other_dofs: list[str]
    forces: int
    pto: str
    units: list[str]
    heading: float
    density: float | None
    phase: str
    frequencies: int
    skipped: int
    spikes: list[float]
    mended_frequencies: int
    mended_share: float
    natural_period: float | None
    band: list[float]
    order: int
    states: int
    power_error: float
    response_error: float
    radiation_error: float
    slowest_pole: float
    power_bound: float | None
    rotary: list[bool]
    hinge: str
    mass: list[float]
    mass_source: str
    stiffness: list[float]  # with the mooring's
    stiffness_source: str
    mooring_stiffness: list[float]
    mooring_damping: list[float]

    def lines(self, wave: Wave) -> dict[str, str]:
        """By their names. `wave` is that of the power bound."""
        lines = {"read": self._source(), "motion": self._motion()}
        if self.other_dofs:
            lines["left out"] = f"{', '.join(self.other_dofs)}; choose with --dof"
        if self.hinge:
            lines["hinge"] = self.hinge
        lines |= self._mechanics()
        if self.phase:
            lines["phase"] = self.phase
        if self.spikes:
            lines["spikes"] = (
                f"{len(self.spikes)} dropped as irregular frequencies, from {self.spikes[0]:.3g} "
                f"to {self.spikes[-1]:.3g} rad/s"
            )
        if self.mended_frequencies:
            lines["damping"] = (
                f"negative damping set to 0 at {self.mended_frequencies} frequencies; it was at "
                f"most {self.mended_share:.2%} of the peak"
            )
        period = self.natural_period
        lines["natural period"] = f"{period:.4g} s" if period else "none, with no stiffness"
        lines["radiation"] = f"{self.order} states, stable and passive"
        lines["fit"] = (
            f"power bound within {self.power_error:.1%} and response within "
            f"{self.response_error:.1%}, from {self.band[0]:.3g} to {self.band[1]:.3g} rad/s"
        )
        if self.power_bound is not None:
            lines["power bound"] = (
                f"{significant(self.power_bound)} W with no limits, in a wave of "
                f"{wave.height:g} m and {wave.period:g} s"
            )
        return lines

    def _each(self, values: list[float], linear: str, rotary: str) -> str:
        return ", ".join(
            f"{significant(value)} {rotary if is_rotary else linear}"
            for value, is_rotary in zip(values, self.rotary, strict=True)
        )

    def _mechanics(self) -> dict[str, str]:
        stiffness = self._each(self.stiffness, "N/m", "N m/rad")
        lines = {
            "mass": f"{self._each(self.mass, 'kg', 'kg m^2')}, from {self.mass_source}",
            "stiffness": f"{stiffness}, from {self.stiffness_source}",
        }
        if any(self.mooring_stiffness):
            lines["stiffness"] += ", with the mooring's"
        if any(self.mooring_stiffness + self.mooring_damping):
            lines["mooring"] = (
                f"stiffness {self._each(self.mooring_stiffness, 'N/m', 'N m/rad')}; damping "
                f"{self._each(self.mooring_damping, 'N s/m', 'N m s/rad')}"
            )
        return lines

    def _source(self) -> str:
        parts = [f"{self.file} ({self.format}): {self.frequencies} frequencies"]
        if self.skipped:
            parts.append(f"{self.skipped} incomplete or repeated ones skipped")
        parts.append(f"heading {self.heading:g}")
        if self.density:
            parts.append(f"density {self.density:g}")
        return ", ".join(parts)

    def _motion(self) -> str:
        where = " between the bodies" if self.pto == "between" else ""
        units = "; ".join(dict.fromkeys(self.units)).replace(",", " and")
        return f"{', '.join(self.dofs)}; {counted(self.forces, 'PTO')}{where}, in {units}"
