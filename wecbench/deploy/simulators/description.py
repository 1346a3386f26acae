"""An FMU's variables, and its model description in FMI 2 and in FMI 3."""

from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from wecbench.controller.statuses import NAMES
from wecbench.deploy.request import Request

_BASE_UNITS = {
    "m": {"m": "1"},
    "m/s": {"m": "1", "s": "-1"},
    "N": {"kg": "1", "m": "1", "s": "-2"},
    "rad": {"rad": "1"},
    "rad/s": {"rad": "1", "s": "-1"},
    "N.m": {"kg": "1", "m": "2", "s": "-2"},
    "s": {"s": "1"},
}
_TURNING = {"m": "rad", "m/s": "rad/s", "N": "N.m"}
_ABOUT = "A model predictive controller for a wave-energy converter"


class Variable(NamedTuple):
    """Its value reference is its place among all. `unit.h` has the same order."""

    name: str
    causality: str
    description: str
    kind: str = "Real"
    unit: str | None = None
    start: str | None = None


def variables(request: Request, cap: float) -> list[Variable]:
    problem = request.problem
    turns = problem.per_force(problem.device.rotary or False)

    def each_pto(name: str, causality: str, unit: str, description: str) -> list[Variable]:
        return [
            Variable(
                name=f"{name}{j + 1}" if len(turns) > 1 else name,
                causality=causality,
                description=description,
                unit=_TURNING[unit] if is_turning else unit,
                start="0" if causality == "input" else None,
            )
            for j, is_turning in enumerate(turns)
        ]

    statuses = ", ".join(f"{number} {name}" for number, name in enumerate(NAMES))
    return [
        *each_pto("position", "input", "m", "From the equilibrium"),
        *each_pto("velocity", "input", "m/s", "Positive as the position rises"),
        *each_pto("applied", "input", "N", "What acted over the last step, if use_applied is set"),
        *each_pto("force", "output", "N", "On the body, to hold over the next step"),
        *(
            Variable(f"{limit}_share", "parameter", f"Derates the limit on the {limit}", start="1")
            for limit in ("force", "stroke", "power")
        ),
        Variable("cap", "parameter", "On a call's instructions; 0 is none", start=repr(cap)),
        Variable("status", "output", statuses, kind="Integer"),
        Variable("use_applied", "parameter", "Whether that is measured", "Boolean", start="false"),
    ]


def _root(request: Request, listed: list[Variable], header: dict[str, str]) -> Element:
    """Return it with an empty `CoSimulation`, the units and the step."""
    root = Element(
        "fmiModelDescription",
        header,
        modelName=request.name,
        description=_ABOUT,
        generationTool="wecbench",
    )
    SubElement(root, "CoSimulation", modelIdentifier=request.name)
    units = SubElement(root, "UnitDefinitions")
    for name in sorted({variable.unit for variable in listed if variable.unit}):
        SubElement(SubElement(units, "Unit", name=name), "BaseUnit", _BASE_UNITS[name])
    SubElement(root, "DefaultExperiment", startTime="0", stepSize=repr(request.spec.dt))
    return root


def _naming(reference: int, variable: Variable) -> dict[str, str]:
    variability = "tunable" if variable.causality == "parameter" else "discrete"
    if variable.causality == "independent":
        variability = "continuous"
    return {
        "name": variable.name,
        "valueReference": str(reference),
        "description": variable.description,
        "causality": variable.causality,
        "variability": variability,
    }


def _value(variable: Variable) -> dict[str, str]:
    given = {"unit": variable.unit, "start": variable.start}
    return {key: value for key, value in given.items() if value}


def _text(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _outputs(listed: list[Variable]) -> list[int]:
    return [place for place, variable in enumerate(listed) if variable.causality == "output"]


def fmi2_xml(request: Request, cap: float, token: str) -> str:
    listed = variables(request, cap)
    root = _root(request, listed, {"fmiVersion": "2.0", "guid": token})
    root[0].attrib |= dict.fromkeys(("canGetAndSetFMUstate", "canSerializeFMUstate"), "true")
    root[0].attrib |= {"canNotUseMemoryManagementFunctions": "true"}
    root[0].attrib |= {"canHandleVariableCommunicationStepSize": "true"}
    sources = SubElement(root[0], "SourceFiles")
    for name in ("fmi2.c", "controller.c"):
        SubElement(sources, "File", name=name)
    model = SubElement(root, "ModelVariables")
    for reference, variable in enumerate(listed):
        scalar = SubElement(model, "ScalarVariable", _naming(reference, variable))
        SubElement(scalar, variable.kind, _value(variable))
    structure = SubElement(root, "ModelStructure")
    for group in ("Outputs", "InitialUnknowns"):
        unknowns = SubElement(structure, group)
        for place in _outputs(listed):  # none depends on an input of the same instant
            SubElement(unknowns, "Unknown", index=str(place + 1), dependencies="")
    return _text(root)


def fmi3_xml(request: Request, cap: float, token: str) -> str:
    listed = [*variables(request, cap), Variable("time", "independent", "Simulated", unit="s")]
    root = _root(request, listed, {"fmiVersion": "3.0", "instantiationToken": token})
    root[0].attrib |= dict.fromkeys(("canGetAndSetFMUState", "canSerializeFMUState"), "true")
    root[0].attrib |= {"canHandleVariableCommunicationStepSize": "true"}
    root[0].attrib |= {"fixedInternalStepSize": repr(request.spec.dt)}
    model = SubElement(root, "ModelVariables")
    for reference, variable in enumerate(listed):
        kind = {"Real": "Float64", "Integer": "Int32", "Boolean": "Boolean"}[variable.kind]
        SubElement(model, kind, _naming(reference, variable) | _value(variable))
    structure = SubElement(root, "ModelStructure")
    for group in ("Output", "InitialUnknown"):
        for place in _outputs(listed):
            SubElement(structure, group, valueReference=str(place), dependencies="")
    return _text(root)


def build_description(name: str) -> str:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = SubElement(root, "BuildConfiguration", modelIdentifier=name)
    sources = SubElement(configuration, "SourceFileSet", language="C99")
    for source in ("fmi3.c", "controller.c"):
        SubElement(sources, "SourceFile", name=source)
    return _text(root)
