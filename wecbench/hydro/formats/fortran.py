"""What the boundary-element codes' text files have in common."""

import re
from collections.abc import Iterator
from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.files.access import read_text
from wecbench.files.cells import require_few_cells

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_MINUS = str.maketrans("\u2212\u2013", "--")
# Full fields run into each other, and an exponent of three digits loses its letter.
_JOINED = re.compile(r"(?<=\d)(?=[-+]\d*\.)")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")
_COMMA = re.compile(r"(?<=\d),(?=\d)")


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """The number and the lower-case text of each line that holds anything."""
    for number, line in enumerate(text.lower().translate(_MINUS).split("\n"), 1):
        if kept := line.strip(' \t\xa0,;"'):
            yield number, kept


def numbers(line: str) -> list[float] | None:
    """A line's numbers, or None if it holds anything else."""
    try:
        return list(map(float, line.split()))
    except ValueError:
        pass
    if "." not in line and re.search(r"[\s;]", line):  # a spreadsheet's decimal commas
        line = _COMMA.sub(".", line)
    line = re.sub(r'[,;"]', " ", line).replace("d", "e")
    try:
        return list(map(float, _BARE_EXPONENT.sub("e", _JOINED.sub(" ", line)).split()))
    except ValueError:
        return None


def unreadable(number: int, line: str, file: str = "") -> InputError:
    return InputError(f"{file} line {number}: cannot read {line[:60]!r} as coefficients".lstrip())


def stated(label: str, text: str) -> list[float]:
    """The number after each `label`, a pattern, in lower-case text."""
    found = re.findall(rf"{label}\s*({NUMBER})", text)
    return [float(each.replace("d", "e")) for each in found]


def rows_of(path: Path, *widths: int) -> list[list[float]]:
    """The lines of numbers below a title, each of one of `widths`."""
    rows: list[list[float]] = []
    text = read_text(path)
    require_few_cells(text, path)
    for number, line in lines_of(text):
        values = numbers(line)
        if values is not None and len(values) in widths:
            rows.append(values)
        elif rows and not line.startswith(("#", "!", "%")):
            raise unreadable(number, line, path.name)
    if not rows:
        raise InputError(f"{path.name} has no lines of {' or '.join(map(str, widths))} numbers")
    return rows


def find(folder: Path, *parts: str) -> Path | None:
    """A file or folder below `folder`, in any letter case, as copies from Windows need."""
    for part in parts:
        try:
            found = [each for each in folder.iterdir() if each.name.lower() == part.lower()]
        except OSError:
            return None
        if not found:
            return None
        folder = min(found)
    return folder
