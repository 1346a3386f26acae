"""WAMIT's formatted `.out` file. Heave is mode 3 of the first body and mode 9 of the second."""

import re
from dataclasses import dataclass, field

import numpy as np

from wecbench.base.errors import InputError
from wecbench.hydro.coefficients import Coefficients, from_wamit_units

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_PERIOD = re.compile(rf"wave period(?: \(sec\))? *= *(infinite|zero|{_NUMBER})")


@dataclass
class _Block:
    """One wave period: radiation by pair of modes, and excitation by heading and mode."""

    period: str
    line: int
    radiation: dict[tuple[int, int], list[float]] = field(default_factory=dict)
    excitation: dict[tuple[float, int], complex] = field(default_factory=dict)


def is_wamit(text: str) -> bool:
    return bool(re.search(r"wave\s+period\s*(\(sec\)\s*)?=|length\s+scale:", text, re.IGNORECASE))


def _stated(label: str, text: str) -> list[float]:
    return [float(each) for each in re.findall(rf"{label} *({_NUMBER})", text)]


def _blocks(text: str) -> list[_Block]:
    blocks: list[_Block] = []
    section, heading = "", 0.0
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if period := _PERIOD.search(line):
            blocks.append(_Block(period[1], number))
            section = ""
        elif "wave heading" in line:
            heading = [*_stated(":", line), heading][0]
        elif not blocks or not cells or cells[0] == "i":
            continue
        elif not cells[0].isdecimal():
            # The diffraction forces follow Haskind's, and so replace them where both are given.
            is_force = re.match(r" *(haskind|diffraction) exciting forces", line)
            section = "radiation" if "added-mass" in line else "excitation" if is_force else ""
        elif section:
            try:
                if section == "radiation":
                    blocks[-1].radiation[int(cells[0]), int(cells[1])] = list(map(float, cells[2:]))
                else:
                    size, degrees = map(float, cells[1:])
                    blocks[-1].excitation[heading, int(cells[0])] = size * np.exp(
                        1j * np.radians(degrees)
                    )
            except (ValueError, IndexError):
                raise InputError(
                    f"line {number}: cannot read {line.strip()[:60]!r} as coefficients"
                ) from None
    return blocks


def read_wamit(text: str, density: float, heading: float | None) -> Coefficients:
    text = re.sub(r"[^\S\n]+", " ", text.lower())
    gravity, length = _stated("gravity:", text), _stated("length scale:", text)
    if not gravity or not length:
        raise InputError("the line with Gravity and Length scale is missing")
    volumes = re.findall(rf"volumes \(volx,voly,volz\): ?{_NUMBER} {_NUMBER} ({_NUMBER})", text)
    stiffness = _stated(re.escape("c(3,3),c(3,4),c(3,5):"), text)
    if not 1 <= len(volumes) == len(stiffness) <= 2:
        raise InputError(
            f"expected the volume and C(3,3) of one or two bodies; found {len(volumes)}"
        )
    modes, blocks = (3, 9)[: len(volumes)], _blocks(text)
    waves = [
        block
        for block in blocks
        if block.period not in ("infinite", "zero") and float(block.period) > 0
    ]
    headings = list(dict.fromkeys(angle for block in waves for angle, _ in block.excitation))
    if not headings:
        raise InputError("the file has no exciting forces")
    angle = headings[0] if heading is None else heading
    if angle not in headings:
        raise InputError(
            f"no wave heading {angle:g}; the file has {', '.join(f'{a:g}' for a in headings)}"
        )

    def matrix(block: _Block, column: int) -> list[list[float]]:
        return [[block.radiation[i, j][column] for j in modes] for i in modes]

    rows, at_infinity = [], None
    for block in blocks:
        try:
            if block.period == "zero":
                at_infinity = np.array(matrix(block, 0))
            elif block.period != "infinite" and float(block.period) > 0:
                forces = [block.excitation[angle, mode] for mode in modes]
                rows.append(
                    (2 * np.pi / float(block.period), matrix(block, 0), matrix(block, 1), forces)
                )
        except (KeyError, IndexError):
            raise InputError(
                f"line {block.line}: this wave period lacks heave coefficients"
            ) from None
    omega, added_mass, damping, force = map(np.array, zip(*rows, strict=True))
    hydrostatics = np.array(volumes, dtype=float), np.array(stiffness)
    raw = Coefficients(omega, added_mass, damping, force, *hydrostatics, at_infinity)
    return from_wamit_units(raw, density, gravity[0], length[0])
