"""WAMIT's formatted `.out` file: normalised, and `exp(+i omega t)`."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError, warn
from wecbench.hydro.coefficients import (
    MAX_FILE_DOFS,
    Coefficients,
    Dof,
    Frame,
    empty_tables,
    from_wamit_units,
    heave_to_pitch_stiffness,
    numbered_dofs,
)
from wecbench.hydro.formats.fortran import NUMBER, lines_of, numbers, stated, unreadable

_PERIOD = re.compile(rf"wave period(?: \(sec\))? *= *(infinite|zero|{NUMBER})")
_VOLUME_SPREAD = 0.02
VOLUMES_DISAGREE = "The three volumes"


@dataclass
class Period:
    """One wave period: radiation by pair of modes, and excitation by heading and mode."""

    radiation: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    excitation: dict[tuple[float, int], complex] = field(default_factory=dict)


def is_wamit(text: str) -> bool:
    return bool(re.search(r"wave\s+period\s*(\(sec\)\s*)?=|length\s+scale:", text, re.IGNORECASE))


def squeezed(text: str) -> str:
    return re.sub(r"[^\S\n]+", " ", text.lower())


def _periods(text: str) -> dict[float, Period]:
    periods: dict[float, Period] = {}
    current = None
    section = ""
    heading = 0.0
    began = 0
    for number, line in lines_of(text):
        if match := _PERIOD.search(line):
            seconds = 0.0 if match[1].isalpha() else float(match[1].replace("d", "e"))
            current = periods.setdefault(seconds, Period()) if seconds > 0 else None
            section = ""
            began = number
        elif "wave heading" in line:
            heading = [*stated(":", line), heading][0]
        elif current is None or line.startswith("i "):
            continue
        elif not line[0].isdecimal():
            # The diffraction forces follow Haskind's, and so replace them where both are given.
            is_force = re.match(r"(haskind|diffraction) exciting forces", line)
            section = "radiation" if "added-mass" in line else "excitation" if is_force else ""
        elif section:
            values = numbers(line) or []
            if len(values) != 3 + (section == "radiation") or not np.isfinite(values[:2]).all():
                raise unreadable(number, line)
            if section == "radiation":
                current.radiation[int(values[0]), int(values[1])] = values[2:]
            else:
                force = values[1] * np.exp(1j * np.radians(values[2]))
                current.excitation[heading, int(values[0])] = force
    sizes = [(len(each.radiation), len(each.excitation)) for each in periods.values()]
    if sizes and sizes[-1][1] < sizes[0][1]:
        raise InputError(f"line {began}: this wave period is cut short")
    return periods


def tabulated(periods: dict[float, Period]) -> tuple[list[int], Coefficients]:
    """The modes' numbers and the normalised coefficients, with no hydrostatics."""
    headings = list(dict.fromkeys(key[0] for each in periods.values() for key in each.excitation))
    if not headings:
        raise InputError("the file has no exciting forces")
    modes = sorted({i for each in periods.values() for i, j in each.radiation if i == j})
    if not modes or modes[0] < 1 or modes[-1] > 6 * MAX_FILE_DOFS:
        raise InputError("the file has no added mass and damping of modes 1, 2, 3 and so on")
    added_mass, damping, force = empty_tables(len(periods), len(modes), len(headings))
    at, angle = ({key: i for i, key in enumerate(keys)} for keys in (modes, headings))
    apart = ~np.eye(len(modes), dtype=bool)
    for row, period in enumerate(periods.values()):
        added_mass[row, apart] = damping[row, apart] = 0  # WAMIT omits what symmetry makes 0
        for (i, j), values in period.radiation.items():
            if i in at and j in at:
                added_mass[row, at[i], at[j]], damping[row, at[i], at[j]] = values
        for (heading, mode), value in period.excitation.items():
            if mode in at:
                force[row, angle[heading], at[mode]] = value
    omega = 2 * np.pi / np.array(list(periods))
    unknown = np.diag(np.full(len(modes), np.nan))
    tables = np.array(headings), added_mass, damping, force
    return modes, Coefficients(numbered_dofs(modes), omega, *tables, unknown, unknown)


def of_modes(matrix: Array, modes: list[int]) -> Array:
    """The rows and columns of `modes`. The diagonal is unknown beyond the matrix."""
    whole = np.diag(np.full(max(*modes, len(matrix)), np.nan))
    whole[: len(matrix), : len(matrix)] = matrix
    return whole[np.ix_(np.array(modes) - 1, np.array(modes) - 1)]


def _after(label: str, text: str, count: int) -> list[list[float]]:
    """The first `count` numbers after each `label`. Those that are missing are NaN."""
    found = re.findall(rf"{re.escape(label)}((?:\s*{NUMBER}){{1,{count}}})", text)
    rows = (numbers(" ".join(each.split())) or [] for each in found)
    return [(row + [np.nan] * count)[:count] for row in rows]


def body_masses(text: str) -> Array:
    """Over the density: the displaced volume, with radii of gyration where those are given."""
    blocks = [np.zeros((0, 0))]
    volumes = _after("(volx,voly,volz):", text, 3)
    radii = _after("radii of gyration:", text, 9)
    for body, three in enumerate(volumes[:MAX_FILE_DOFS]):
        if np.ptp(three) > _VOLUME_SPREAD * np.abs(three).max():
            warn(
                f"{VOLUMES_DISAGREE} of body {body + 1} are {', '.join(f'{v:g}' for v in three)}, "
                "as with a mesh that is not closed. The mass comes from the last; give --mass."
            )
        arms = np.array(radii[body])[::4] if len(radii) == len(volumes) else np.zeros(3)
        blocks.append(np.diag(three[2] * np.append(np.ones(3), np.where(arms, arms, np.nan) ** 2)))
    return np.asarray(block_diag(*blocks))


def frames(text: str, dofs: tuple[Dof, ...]) -> dict[str, Frame]:
    """A body turns about the origin of its own axes, in which its centre of gravity is given."""
    places = [stated(f"{name}body ?=", text) for name in ("x", "y", "z", "phi")]
    centres = re.split(r"center of gravity:? ?\(xg,yg,zg\):?", text)[1 : MAX_FILE_DOFS + 1]
    volumes = _after("(volx,voly,volz):", text, 3)
    found: dict[str, Frame] = {}
    for body, three in enumerate(volumes[:MAX_FILE_DOFS]):
        *origin, degrees = (each[body] if body < len(each) else np.nan for each in places)
        turn = float(np.radians(np.nan_to_num(degrees)))
        own = stated("", centres[body][:80]) if body < len(centres) else []
        x, y, z = [*own, 0.0, 0.0, 0.0][:3]
        across = complex(x, y) * np.exp(1j * turn)
        centre = np.add(origin, [across.real, across.imag, z])
        name = f"body{body + 1}" if dofs[0].body else ""
        found.setdefault(name, Frame(np.array(origin), centre, three[2], turn))
    return found


def _stiffness(text: str) -> Array:
    heave = _after("c(3,3),c(3,4),c(3,5):", text, 3)[:MAX_FILE_DOFS]
    roll = _after("c(4,4),c(4,5),c(4,6):", text, 2)
    pitch = _after("c(5,5),c(5,6):", text, 1)
    if not len(heave) == len(roll) == len(pitch):
        roll = [[np.nan, 0.0]] * len(heave)
        pitch = [[np.nan]] * len(heave)
    blocks = [
        heave_to_pitch_stiffness(a + b + c) for a, b, c in zip(heave, roll, pitch, strict=True)
    ]
    return np.asarray(block_diag(np.zeros((0, 0)), *blocks))


def constants(text: str) -> tuple[float, float, float | None]:
    """Gravity, the length scale, and the density if it is stated."""
    gravity = stated("gravity:", text)
    length = stated("length scale:", text)
    if not gravity or not length:
        raise InputError("the line with Gravity and Length scale is missing")
    return gravity[0], length[0], next(iter(stated("water density:", text)), None)


def read_wamit(text: str) -> Coefficients:
    text = squeezed(text)
    scales = constants(text)
    modes, raw = tabulated(_periods(text))
    mass, stiffness = (of_modes(each, modes) for each in (body_masses(text), _stiffness(text)))
    dofs = raw.dofs
    if text.count("(volx,voly,volz)") == 1:  # any further modes are generalised ones
        dofs = tuple(
            Dof("", dof.mode if n <= 6 else f"mode{n}") for dof, n in zip(dofs, modes, strict=True)
        )
    raw = replace(raw, dofs=dofs, mass=mass, stiffness=stiffness, frames=frames(text, dofs))
    return from_wamit_units(raw, *scales)
