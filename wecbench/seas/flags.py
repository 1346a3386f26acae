"""Quality flags, in netCDF and in tables.

Where a file does not explain its numbers, they are taken on the scale that QARTOD, CDIP and
Copernicus share: 1 is good, 4 bad and 9 missing. A record that is only doubtful is kept.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wecbench.base.errors import warn
from wecbench.base.text import counted
from wecbench.files.cells import is_number
from wecbench.files.netcdf import Variable
from wecbench.files.sheet import Sheet
from wecbench.seas.naming import Naming
from wecbench.seas.quantities import quantity

Mask = NDArray[np.bool_]
_BAD_NUMBERS = (4, 9)
_BAD = re.compile(r"(?<!no_)(?<!not_)(bad|fail|missing|invalid|error|reject)", re.IGNORECASE)
_USABLE = re.compile(r"|-|good|ok|pass(ed)?|valid|.*(suspect|doubt|question|probably|eval).*")
_FLAG_WORD = re.compile(
    r"(?<![a-z])(qc|qa|qf|qartod)(?![a-z])|(qc)?flags?|quality[ _]?(control|code)?", re.IGNORECASE
)
_OF_THE_WAVES = re.compile(r"(waves?|data|record|primary|overall|agg|aggregate|status|sea)*")


def _account(names: Iterable[str], is_bad: Mask) -> str:
    return f"{', '.join(names)}; {counted(int(is_bad.sum()), 'record')} flagged as bad"


def flags_of(
    variable: Variable, variables: Mapping[str, Variable], naming: Naming
) -> list[Variable]:
    """Those that the variable lists, that carry its name, or that are for the whole record."""
    listed = variable.text("ancillary_variables").replace(",", " ").split()

    def is_own(other: Variable) -> bool:
        if "flag" in naming.columns:
            return other.name.lower() == naming.columns["flag"].lower()
        stem = re.sub(r"[\W_]", "", _FLAG_WORD.sub("", other.name)).lower()
        is_named = bool(_FLAG_WORD.search(other.name))
        if other.name in listed:
            return is_named or other.attribute("flag_meanings") is not None
        own = re.sub(r"[\W_]", "", variable.name).lower()
        return is_named and (stem == own or bool(_OF_THE_WAVES.fullmatch(stem)))

    fitting = (each for each in variables.values() if {*each.dimensions} <= {*variable.dimensions})
    return list(filter(is_own, fitting))


def bad_values(flag: Variable, of: Variable, naming: Naming) -> Mask:
    """With as many axes as `of`."""
    codes = flag.raw()
    if codes.dtype.kind in "SUO":
        codes = np.char.decode(codes) if codes.dtype.kind == "S" else codes.astype(str)
        codes = np.where(np.char.isdecimal(codes), codes, "0").astype(int)
    meanings = flag.text("flag_meanings").replace(",", " ").split()
    values, masks = (_numbers(flag.attribute(name)) for name in ("flag_values", "flag_masks"))
    bad = [place for place, meaning in enumerate(meanings) if _BAD.search(meaning)]
    if "flag" in naming.units:
        is_bad = ~np.isin(codes, _numbers(naming.units["flag"]))
    elif meanings and len(masks) == len(meanings):
        is_bad = np.zeros(codes.shape, bool)
        for place in bad:
            bits = np.nan_to_num(codes).astype(np.int64) & masks[place]
            is_bad |= bits == values[place] if len(values) == len(masks) else bits != 0
    elif meanings and len(values) == len(meanings):
        is_bad = np.isin(codes, [values[place] for place in bad])
    else:
        is_bad = np.isin(codes, _BAD_NUMBERS)
    order = [flag.dimensions.index(name) for name in of.dimensions if name in flag.dimensions]
    absent = [axis for axis, name in enumerate(of.dimensions) if name not in flag.dimensions]
    return np.expand_dims(np.transpose(is_bad, order), absent)


def _numbers(attribute: object) -> list[int]:
    if attribute is None or isinstance(attribute, str):
        return [int(each) for each in re.findall(r"-?\d{1,18}", attribute or "")]
    return [int(each) for each in np.ravel(np.array(attribute))]


def netcdf_account(flags: Iterable[Variable], is_bad: Mask) -> str:
    names = list(dict.fromkeys(flag.name for flag in flags))
    return _account(names, is_bad) if names else ""


@dataclass(frozen=True)
class TableFlags:
    columns: list[int]
    is_bad: Mask
    account: str


def is_flag(header: str) -> bool:
    return bool(_FLAG_WORD.search(header))


def table_flags(sheet: Sheet, used: Collection[int], naming: Naming) -> TableFlags:
    """Those of the `used` columns, and those of a whole row."""
    names = {sheet.names[column][0] for column in used}
    kinds = {quantity(sheet.headers[column]) for column in used} - {None}

    def applies(column: int) -> bool:
        stem = _FLAG_WORD.sub("", sheet.headers[column].partition("(")[0]).strip(" _-")
        letters = re.sub(r"[\W_]", "", stem).lower()
        return letters in names or quantity(stem) in kinds or bool(_OF_THE_WAVES.fullmatch(letters))

    columns = [at for at, header in enumerate(sheet.headers) if is_flag(header) and applies(at)]
    if "flag" in naming.columns:
        columns = [] if naming.is_none("flag") else [naming.places_in(sheet)["flag"]]
    is_bad = np.zeros(len(sheet.cells(0)), bool)
    unclear = []
    for column in columns:
        cells = [_plain(cell) for cell in sheet.cells(column)]
        if "flag" in naming.units:
            is_bad |= ~np.isin(cells, [_plain(each) for each in naming.units["flag"].split("/")])
            continue
        bad = {cell for cell in set(cells) if cell in ("4", "9") or _BAD.search(cell)}
        is_bad |= np.isin(cells, list(bad))
        if not _is_clear(set(cells) - bad):
            unclear.append(sheet.headers[column])
    if unclear:
        warn(
            f"{sheet.path}: the flags in {', '.join(unclear)[:200]} are on a scale that is not "
            "known, so rows that they mark may have been used. Say which values are good, as in "
            "--units flag=0."
        )
    account = _account((sheet.headers[column] for column in columns), is_bad) if columns else ""
    return TableFlags(columns, is_bad, account)


def _plain(cell: str) -> str:
    text = cell.strip().lower()
    return re.sub(r"[.,]0*$", "", text) if is_number(text) else text


def _is_clear(kept: set[str]) -> bool:
    """Beside a 0, a 1 may as well mean bad."""
    marks = {cell for cell in kept if not _USABLE.fullmatch(cell)}
    return len(kept) < 2 or marks <= {"1", "2", "3"} or marks == {"0"}
