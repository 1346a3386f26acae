"""How a sea file was read, so that a wrong guess shows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from wecbench.base.plain import Json
from wecbench.files.sheet import Sheet

_MOST_LISTED = 12


@dataclass(frozen=True)
class Use:
    role: str  # such as `hs` or `time`
    name: str  # of the column or the variable, as the file writes it
    unit: str = ""
    is_unit_stated: bool = True

    def __str__(self) -> str:
        unit = f" in {self.unit}" if self.unit else ""
        return f"{self.role} = {self.name!r}{unit}{'' if self.is_unit_stated else ' (assumed)'}"


def use_of(role: str, name: str, unit: str, usual: str) -> Use:
    return Use(role, name, unit or usual, bool(unit) or not usual)


def ignored(sheet: Sheet, used: Collection[int]) -> tuple[str, ...]:
    return tuple(header for at, header in enumerate(sheet.headers) if header and at not in used)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(name[:60] for name in names[:_MOST_LISTED]) + more


@dataclass(frozen=True)
class Account:
    used: tuple[Use, ...] = ()
    place: str = ""
    flags: str = ""
    ignored: tuple[str, ...] = ()

    def lines(self) -> dict[str, str]:
        shown = self.used[:_MOST_LISTED]
        more = f"; and {len(self.used) - len(shown):,} more" if shown != self.used else ""
        return {
            "used": "; ".join(map(str, shown)) + more,
            "place": self.place or "the only one",
            "quality flags": self.flags or "none found",
            "ignored": listed(self.ignored) or "nothing",
        }

    def to_dict(self) -> Json:
        return {
            "used": [{"role": use.role, "name": use.name, "unit": use.unit} for use in self.used],
            "place": self.place or None,
            "flags": self.flags or None,
            "ignored": list(self.ignored),
        }
