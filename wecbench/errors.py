"""The two errors that wecbench raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the place."""


class Unsupported(Exception):
    """A formulation cannot state this problem. The message says why."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), choices, n=1)
    if nearest:
        return InputError(f"unknown {kind} {name[:80]!r}; did you mean {choices[nearest[0]]!r}?")
    return InputError(f"unknown {kind} {name[:80]!r}; choose from {', '.join(choices.values())}")
