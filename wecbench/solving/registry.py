"""How formulations are found: through entry points, ours like anyone's."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Protocol

from wecbench.base.errors import InputError, unknown
from wecbench.base.portable import named
from wecbench.solving.formulation import Formulation


class PeerGroup(Protocol):
    """Formulations behind one entry point of the group `wecbench.families`."""

    def names(self) -> list[str]:
        """Every member, installed or not. Imports no solver."""

    def load(self, name: str) -> type[Formulation]:
        """Raises `InputError`, saying how to install it, for a missing member."""


Choice = str | type[Formulation]
NO_SOLVER = "none"  # in the record of a controller that solves nothing
_adopted: dict[str, type[Formulation]] = {NO_SOLVER: Formulation}  # type: ignore[type-abstract]
_spellings: dict[str, str] = {}  # of each `FILE.py:NAME` that was adopted


def adopt(name: str, kind: type[Formulation]) -> None:
    """In a worker, for a class that `resolve` has named elsewhere."""
    _adopted[name] = kind


def adopted_names() -> list[str]:
    return list(_adopted)


def adopted(name: str) -> type[Formulation] | None:
    """The class that goes by this name, unless a plug-in has been installed under it since."""
    return None if name == NO_SOLVER or name in _registered() else _adopted.get(name)


@cache
def _registered() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group="wecbench.formulations")}


@cache
def _peers() -> dict[str, PeerGroup]:
    groups = [point.load() for point in entry_points(group="wecbench.families")]
    return {name: group for group in groups for name in group.names()}


def registered() -> list[str]:
    """The formulations that `compare` runs by default: built-in ones and plug-ins."""
    return sorted(_registered())


def peers() -> list[str]:
    """Formulations that run only when they are named."""
    return sorted(_peers().keys() - _registered().keys())


def is_built_in(name: str) -> bool:
    if name in _registered():
        return _registered()[name].module.partition(".")[0] == "formulations"
    if name in _peers():
        return type(_peers()[name]).__module__.partition(".")[0] == "formulations"
    return name == NO_SOLVER


def resolve(name: Choice) -> str:
    """The registered spelling of a user's choice. A class is known by its own name from now on.

    `FILE.py:NAME` and `MODULE:NAME` run code, so no name from an input file may come here.
    """
    if isinstance(name, type) and issubclass(name, Formulation):
        return _adopt_class(name)
    if not isinstance(name, str):
        raise InputError(f"a formulation is a name or a subclass of Formulation (got {name!r:.80})")
    return _adopt_named(name.strip()) if ":" in name else known(name)


def _adopt_class(kind: type[Formulation]) -> str:
    spelling = kind.__name__.lower()
    while (
        spelling in _registered()
        or spelling in _peers()
        or _adopted.get(spelling, kind) is not kind
    ):
        spelling += "'"
    _adopted[spelling] = kind
    return spelling


def _adopt_named(text: str) -> str:
    kind = named(text).target
    if not (isinstance(kind, type) and issubclass(kind, Formulation)):
        raise InputError(f"{text} is not a subclass of wecbench.Formulation")
    # Each reading of a file makes a new class, which takes over the name that the last one had.
    spelling = _spellings.get(text) or _adopt_class(kind)
    _spellings[text] = spelling
    _adopted[spelling] = kind
    return spelling


def known(name: str) -> str:
    """The spelling of a formulation that is registered or adopted already."""
    spelling = name.strip().lower()
    if spelling in _registered() or spelling in _peers() or spelling in _adopted:
        return spelling
    raise unknown("formulation", name, [*registered(), *peers()])


def load_formulation(name: str) -> type[Formulation]:
    """Import a formulation, and with it its solver's library."""
    name = known(name)
    if name in _registered():
        formulation: type[Formulation] = _registered()[name].load()
        return formulation
    if name in _adopted:
        return _adopted[name]
    return _peers()[name].load(name)


def chosen(formulations: Choice | Iterable[Choice] | None) -> list[str]:
    """Registered spellings, each once, from a list or from `"osqp,jax"`."""
    if formulations is None:
        return registered()
    names = formulations.split(",") if isinstance(formulations, str) else formulations
    listed = [names] if isinstance(names, type) else names
    resolved = list(dict.fromkeys(resolve(name) for name in listed if str(name).strip()))
    if not resolved:
        raise InputError(f"name at least one formulation: {', '.join(registered())}")
    return resolved
