"""Writes docs/api.md from the docstrings, so that it reads well on any web page."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import wecbench

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
_OPENING = """# Python API

<!-- `make pages` writes this from the docstrings. -->

These are all the public names, and later releases keep them working. Modules below `wecbench` may
change. Units are SI; for a PTO that turns, read N m for N and rad for m. Bad input raises
`InputError`, while a solver's failure is a `status`. Results print as tables, also in a notebook,
and most have a method `plot`.
"""
_SECTIONS = {
    "Problems": "load Problem Device Wave Trajectory",
    "Devices and seas": "fit_device FittedDevice read_sea Sea SeaState",
    "Solving": "solve compare judge Result Comparison Verdict",
    "Closed loops": "realtime LoopResult Plant Response Estimator Estimate Forecast Controller "
    "Observation",
    "Studies": "rank Ranking design Design site Site sweep Sweep results",
    "Writing a formulation": "Formulation Settings Start Answer SparseForm StageQP StageData "
    "VaryingSolver VaryingQP Bands",
    "Errors": "InputError InputWarning Unsupported",
}
# Of these classes, only some members are public.
_MEMBERS = {
    "Problem": "replace to_tables states forces steps stages times wave_inputs initial_state pin "
    "control_shape rollout",
    "Device": "forces",
    "Wave": "is_regular",
    "Forecast": "__call__",
    "Ranking": "families winners plot",
    "SparseForm": "vectors control point",
    "StageQP": "of data forces states stage_hessians stage_outputs",
}


def _call(name: str, function: Any) -> str:
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _prose(text: str) -> Iterator[str]:
    """A docstring's paragraphs. Its lists of arguments and attributes become bullets."""
    for paragraph in text.split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if title in ("Args:", "Attributes:"):
            entries = (" ".join(entry.split()) for entry in re.split(r"\n(?=    \S)", body))
            yield "\n".join("- `{}`: {}".format(*entry.split(": ", 1)) for entry in entries)
        else:
            yield " ".join(paragraph.split())


def _members(name: str, kind: type) -> Iterator[str]:
    names = [member for member in vars(kind) if not member.startswith("_")]
    for member in _MEMBERS[name].split() if name in _MEMBERS else names:
        value = inspect.getattr_static(kind, member)
        is_figure = isinstance(value, property | cached_property)
        if not (
            is_figure or inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        ):
            continue
        text = inspect.getdoc(getattr(kind, member))
        if text and ":meta private:" not in text:
            title = member if is_figure else _call(member, getattr(kind, member))
            first, *rest = _prose(text)
            yield from (f"**`{title}`**: {first}", *rest)


def api_page() -> str:
    blocks = [_OPENING.rstrip()]
    for section, names in _SECTIONS.items():
        blocks.append(f"## {section}")
        for name in names.split():
            public = getattr(wecbench, name)
            blocks.append(f"### wecbench.{name}")
            if inspect.isfunction(public):
                blocks.append(f"```python\n{_call(name, public)}\n```")
            blocks += _prose(inspect.cleandoc(public.__doc__))
            if inspect.isclass(public):
                blocks += _members(name, public)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(api_page())
