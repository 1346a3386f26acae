"""What a user says of a sea file's columns and units, where a guess is wrong or refused."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wecbench.base.errors import InputError, unknown
from wecbench.files.sheet import Sheet
from wecbench.seas.quantities import HEIGHT, PERIODS

ROLES = ("time", HEIGHT, *PERIODS, "weight", "place", "flag", "elevation", "frequency", "density")
NONE = "none"  # in place of a column: the file has no such column
_MAY_BE_NONE = ("weight", "place", "flag")
_SYNONYMS = {"eta": "elevation", "hm0": HEIGHT, "station": "place", "force": "elevation"}
Given = str | Mapping[str, object] | None


@dataclass(frozen=True)
class Naming:
    """Both are by role. A flag's "unit" is its values that mean good, joined by `/`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)

    def is_none(self, role: str) -> bool:
        return role in _MAY_BE_NONE and self.columns.get(role, "").lower() == NONE

    @property
    def periods(self) -> list[str]:
        return [kind for kind in PERIODS if kind in self.columns]

    def places_in(self, sheet: Sheet) -> dict[str, int]:
        """The column of each role that was named."""
        named = {role: name for role, name in self.columns.items() if not self.is_none(role)}
        return {role: sheet.choose(name) for role, name in named.items()}

    def applied_to(self, sheet: Sheet) -> dict[str, str]:
        """Rename the sheet's axes. Gives the number from 1 of each role's column."""
        places = self.places_in(sheet)
        for role in places.keys() & {"time", "frequency"}:
            sheet.rename(places[role], role)
        return {role: str(column + 1) for role, column in places.items()}

    def set_unit(self, sheet: Sheet, role: str, column: int) -> None:
        if role in self.units:
            sheet.set_unit(column, self.units[role])


def naming_of(columns: Given, units: Given) -> Naming:
    return Naming(_pairs(columns, "columns"), _pairs(units, "units"))


def _pairs(given: Given, what: str) -> dict[str, str]:
    """From `hs=Height,tp=3`, or from a mapping."""
    if isinstance(given, Mapping):
        pairs = [(str(role), str(value)) for role, value in given.items()]
    else:
        parts = [part.partition("=") for part in str(given or "").split(",") if part.strip()]
        pairs = [(role, value) for role, _, value in parts]
    found = {}
    for spelling, value in pairs:
        role = _SYNONYMS.get(spelling.strip().lower(), spelling.strip().lower())
        if not value.strip():
            example = "hs=Height,tp=3" if what == "columns" else "hs=ft"
            raise InputError(f"the {what} are given as in {example} (got {spelling[:40]!r})")
        if role not in ROLES:
            raise unknown(f"role among the {what}", role, ROLES)
        if role in found:
            raise InputError(f"the {what} name {role} twice")
        found[role] = value.strip()
    return found
