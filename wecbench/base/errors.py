"""The errors that wecbench raises on purpose, and its warning."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """Bad input. The message names the cause and the place."""


class NotFinite(InputError):
    """A part of a loop gave NaN or infinity. In a study, that costs the one run."""


class Unsupported(Exception):
    """A formulation cannot state this problem. The message says why."""


class TimeLimit(Exception):
    """A solve was stopped at the time limit. Its arguments are a reason, and that limit."""

    @property
    def seconds(self) -> float:
        return float(self.args[1])


class InputWarning(UserWarning):
    """An input was read, but may not be what was meant. Commands list these as `warnings`."""


def warn(sentence: str) -> None:
    warnings.warn(sentence, InputWarning, stacklevel=2)


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), choices, n=1)
    if nearest:
        return InputError(f"unknown {kind} {name[:80]!r}; did you mean {choices[nearest[0]]!r}?")
    return InputError(f"unknown {kind} {name[:80]!r}; choose from {', '.join(choices.values())}")


def require_count(name: str, value: object, most: int, least: int = 1) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,} (got {value!r})")


def require_positive(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1e30:
        raise InputError(f"{name} must be a finite number above 0 (got {value!r})")
