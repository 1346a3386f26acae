"""Hydrodynamic coefficients in one convention, whichever file they came from."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wecbench.base.arrays import Array, ComplexArray
from wecbench.base.errors import InputError, warn

SEA_WATER = 1025.0
GRAVITY = 9.81
MODES = ("surge", "sway", "heave", "roll", "pitch", "yaw")
MAX_FILE_DOFS = 200
MAX_TABLE = 20_000_000  # frequencies times degrees of freedom squared
_LENGTH_UNITS = {"m": 1.0, "feet": 0.3048, "inches": 0.0254, "cm": 1e-2, "mm": 1e-3}
_MASS_UNITS = (1.0, 1e3, 14.593903, 0.45359237, 1e-3)  # kg, tonne, slug, pound, gram
_WATER = (900.0, 1300.0)


class Dof(NamedTuple):
    """A degree of freedom. `body` is empty where a file has only one."""

    body: str
    mode: str

    def __str__(self) -> str:
        return f"{self.body}__{self.mode}" if self.body else self.mode

    @property
    def is_rotary(self) -> bool:
        return any(word in self.mode for word in (*MODES[3:], "rot", "hinge"))


def _nowhere() -> Array:
    return np.full(3, np.nan)


@dataclass(frozen=True)
class Frame:
    """The points of one body, in the file's global axes. What a file does not state is NaN."""

    pivot: Array = field(default_factory=_nowhere)  # the point that its rotations are about
    gravity_centre: Array = field(default_factory=_nowhere)
    displaced: float = np.nan  # the mass of the displaced water
    turn: float = 0.0  # of the body's own axes about the vertical, in rad

    def in_units(self, mass: float, length: float) -> "Frame":
        return Frame(
            self.pivot * length, self.gravity_centre * length, self.displaced * mass, self.turn
        )


def bodies_of(dofs: tuple[Dof, ...]) -> list[str]:
    return list(dict.fromkeys(dof.body for dof in dofs))


def numbered_dofs(numbers: list[int]) -> tuple[Dof, ...]:
    """As WAMIT counts them: 1 to 6 are the first body's, 7 to 12 the second's."""
    has_several_bodies = max(numbers) > 6
    return tuple(
        Dof(f"body{(number + 5) // 6}" if has_several_bodies else "", MODES[(number - 1) % 6])
        for number in numbers
    )


def empty_tables(frequencies: int, dofs: int, headings: int) -> tuple[Array, Array, ComplexArray]:
    """Added mass, damping and force, all missing so far."""
    if dofs > MAX_FILE_DOFS or frequencies * dofs * max(dofs, headings) > MAX_TABLE:
        raise InputError(
            f"{frequencies:,} frequencies of {dofs:,} degrees of freedom pass the limit of "
            f"{MAX_FILE_DOFS} degrees, or of {MAX_TABLE:,} coefficients"
        )
    square = np.full((frequencies, dofs, dofs), np.nan)
    return square, square.copy(), np.full((frequencies, headings, dofs), np.nan, complex)


@dataclass(frozen=True)
class Coefficients:
    """SI units and `exp(+i omega t)`. What a file does not state is NaN.

    `force` is per metre of wave amplitude, by frequency, heading and degree of freedom.
    `incident` is its Froude-Krylov part. Headings are in degrees.
    """

    dofs: tuple[Dof, ...]
    omega: Array
    headings: Array
    added_mass: Array
    damping: Array
    force: ComplexArray
    mass: Array
    stiffness: Array
    density: float | None = None
    incident: ComplexArray | None = None
    stated_outright: tuple[str, ...] = ()  # the fields that another density would not change
    displaced: Array | None = None  # for each translation, the mass of the displaced water
    is_weighed: bool = False  # whether `mass` is stated, and not that of the displaced water
    frames: Mapping[str, Frame] = field(default_factory=dict)  # by body
    friction: Array | None = None  # each motion's linear damping that makes no waves

    def part(self, rows: Any = ..., dofs: Any = ..., heading: int = 0) -> "Coefficients":
        """Some frequencies and degrees of freedom, at one heading."""
        w = np.arange(len(self.omega))[rows]
        d = np.arange(len(self.dofs))[dofs]
        loads = np.ix_(w, [heading], d)
        return dataclasses.replace(
            self,
            dofs=tuple(self.dofs[number] for number in d),
            omega=self.omega[w],
            headings=self.headings[[heading]],
            added_mass=self.added_mass[np.ix_(w, d, d)],
            damping=self.damping[np.ix_(w, d, d)],
            force=self.force[loads],
            mass=self.mass[np.ix_(d, d)],
            stiffness=self.stiffness[np.ix_(d, d)],
            incident=None if self.incident is None else self.incident[loads],
            displaced=None if self.displaced is None else self.displaced[d],
            friction=None if self.friction is None else self.friction[d],
        )

    def in_units(self, mass: float, length: float = 1.0) -> "Coefficients":
        """From a consistent system whose units are `mass` kg, `length` m and the second."""
        arms = length ** np.array([float(dof.is_rotary) for dof in self.dofs])
        squares = ("added_mass", "damping", "mass", "stiffness")
        changes = {name: getattr(self, name) * mass * np.outer(arms, arms) for name in squares}
        changes["force"] = self.force * mass * arms
        changes["incident"] = None if self.incident is None else self.incident * mass * arms
        changes["displaced"] = None if self.displaced is None else self.displaced * mass
        changes["density"] = self.density and self.density * mass / length**3
        changes["frames"] = {
            body: frame.in_units(mass, length) for body, frame in self.frames.items()
        }
        return dataclasses.replace(self, **changes)

    @property
    def friction_matrix(self) -> Array:
        return np.diag(np.zeros(len(self.dofs)) if self.friction is None else self.friction)

    def conjugated(self) -> "Coefficients":
        incident = None if self.incident is None else self.incident.conj()
        return dataclasses.replace(self, force=self.force.conj(), incident=incident)


def length_unit(gravity: float) -> float:
    """The metres in a file's unit of length, which its gravity gives away."""
    for size in _LENGTH_UNITS.values():
        if abs(gravity * size / GRAVITY - 1) < 0.03:
            return size
    if not 0 < gravity < 1e30:
        raise InputError(f"gravity must be above 0 (got {gravity:g})")
    warn(f"Gravity is {gravity:g}, which fits none of {', '.join(_LENGTH_UNITS)}; taken as m/s^2.")
    return 1.0


def mass_unit(density: float, length: float) -> float | None:
    """The kilograms in a file's unit of mass, if any makes `density` that of water."""
    sizes = (size for size in _MASS_UNITS if _WATER[0] <= density * size / length**3 <= _WATER[1])
    return next(sizes, None)


def from_wamit_units(
    raw: Coefficients, gravity: float, length: float = 1.0, density: float | None = None
) -> Coefficients:
    """Undo WAMIT's normalisation. `raw.mass` is over the density alone, as WAMIT prints it.

    `density` is as the file states it. Without one, the values are for sea water.
    """
    if not 0 < length < 1e30:
        raise InputError(f"the length scale must be above 0 (got {length:g})")
    metres = length_unit(gravity)
    # WAMIT needs no density unless masses are given, so a stated 1 is only a placeholder.
    kilograms = mass_unit(density, metres) if density and density != 1 else None
    water = density * kilograms / metres**3 if density and kilograms else SEA_WATER
    arms = length ** np.array([float(dof.is_rotary) for dof in raw.dofs])
    inertia = length**3 * np.outer(arms, arms)
    weight = gravity * length**2 * arms
    return dataclasses.replace(
        raw,
        added_mass=raw.added_mass * inertia,
        damping=raw.damping * inertia * np.nan_to_num(raw.omega, posinf=0)[:, None, None],
        force=raw.force * weight,
        stiffness=raw.stiffness * np.outer(weight, arms),
        density=1.0,
    ).in_units(water * metres**3, metres)


def displaced_mass(dofs: tuple[Dof, ...], masses: list[float]) -> Array:
    """The mass matrix from one mass per body. It says nothing of rotations."""
    of_body = dict(zip(bodies_of(dofs), masses, strict=False))
    return np.diag([of_body.get(d.body, np.nan) if d.mode in MODES[:3] else np.nan for d in dofs])


def heave_to_pitch_stiffness(values: list[float]) -> Array:
    """The matrix of one body from its entries 33, 34, 35, 44, 45 and 55."""
    matrix = np.zeros((6, 6))
    rows, columns = np.triu_indices(3)
    matrix[rows + 2, columns + 2] = matrix[columns + 2, rows + 2] = values
    return matrix
