"""Frozen, validated tables whose errors name the key."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from wecbench.base.errors import InputError, unknown
from wecbench.base.glossary import ALIASES, MEANINGS
from wecbench.base.plain import Tables

LARGEST = 1e30


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, float | int) and not abs(value) <= LARGEST:
        raise ValueError(f"must be a finite number within {LARGEST:g}, not NaN or infinite")
    return value


def _bounded(**limits: Any) -> Any:
    return Field(**{"ge": -LARGEST, "le": LARGEST, **limits})


Number = Annotated[float, _bounded(), BeforeValidator(_number)]
Positive = Annotated[float, _bounded(gt=0, ge=1 / LARGEST), BeforeValidator(_number)]
NonNegative = Annotated[float, _bounded(ge=0), BeforeValidator(_number)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_number)]
Vector = tuple[Number, ...]
Matrix = tuple[Vector, ...]


def canonical(table: Any, known: Iterable[str], place: str = "") -> Tables:
    """`table` with its keys in their documented letter case; other keys are refused."""
    prefix = f"{place}." if place else ""
    if not isinstance(table, Mapping):
        raise InputError(f"{place or 'the top level'} must be a table of keys")
    spelling = {name.lower(): name for name in known}
    spelling |= {
        alias.removeprefix(prefix): key.removeprefix(prefix)
        for alias, key in ALIASES.items()
        if place and key.startswith(prefix)
    }
    result: Tables = {}
    for key, value in table.items():
        name = spelling.get(str(key).strip().lower())
        if name is None:
            raise unknown(
                "key", f"{prefix}{key}", [prefix + name for name in (*spelling, *spelling.values())]
            )
        if name in result:
            raise InputError(f"{prefix}{name} is given twice, the second time as {prefix}{key}")
        result[name] = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return result


class KeyTable(BaseModel):
    """One table of a file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    place: ClassVar[str]

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**canonical(keys, type(self).model_fields, self.place))
        except ValidationError as error:
            raise InputError(_describe(error, self.place)) from None

    def given(self) -> Tables:
        """The keys that have a value, as plain data."""
        return {key: value for key, value in vars(self).items() if value is not None}


def _describe(error: ValidationError, place: str) -> str:
    # A key with several allowed shapes fails once per shape; the telling failure is
    # the one that got past the shape.
    failures = error.errors()
    failure = next((each for each in failures if not each["type"].endswith("_type")), failures[0])
    key = ".".join(filter(None, [place, *map(str, failure["loc"][:1])]))
    key += "".join(f"[{part}]" for part in failure["loc"] if isinstance(part, int))
    if failure["type"] == "missing":
        return f"{key} is missing"
    if not failure["loc"]:
        return failure["msg"].removeprefix("Value error, ")
    reason = failure["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if failure.get("ctx", {}).get("ge") == 1 / LARGEST:
        reason = "must be greater than 0"
    meaning = MEANINGS.get(key.partition("[")[0])
    found = f"{key} {reason.replace('a valid tuple', 'a list')} (got {failure['input']!r:.60})"
    return f"{found}; it is {meaning}" if meaning else found
