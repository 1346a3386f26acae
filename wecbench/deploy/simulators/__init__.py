"""What takes a controller into a simulator: a MEX file, an S-function and an FMU."""

import dataclasses
import uuid
from collections.abc import Callable
from pathlib import Path

from wecbench.controller.spec import ControllerSpec
from wecbench.deploy.request import Controller, Request
from wecbench.deploy.simulators.description import build_description, fmi2_xml, fmi3_xml
from wecbench.kernels.text import filled

_HERE = Path(__file__).parent
_NAMESPACE = uuid.UUID(int=0)


def simulator_files(
    request: Request, controller: Controller, in_c: Callable[[Request], Controller]
) -> dict[str, bytes]:
    """Return them by their place in the project. All but the MEX file need the estimator."""
    values = {"name": request.name, "NAME": request.name.upper(), "dt": repr(request.spec.dt)}
    texts = {"controller_mex.c": filled(_HERE / "controller_mex.c.in", values)}
    if request.spec.is_causal:
        texts["controller_sfunction.c"] = filled(_HERE / "controller_sfunction.c.in", values)
        given_cap = request.spec.options.cap
        if not request.spec.queue_steps:
            request = _delayed_by_a_step(request)
            controller = in_c(request)
        cap = controller.cap.stated if given_cap is None else float(given_cap)
        token = f"{{{uuid.uuid5(_NAMESPACE, controller.source)}}}"
        for name in ("unit.h", "fmi2.c", "fmi3.c"):
            texts[f"fmu/{name}"] = filled(
                _HERE / f"{name}.in", values | {"token": token, "cap": repr(cap)}
            )
        texts |= {
            "fmu/controller.c": controller.source,
            "fmu/controller.h": controller.header,
            "fmu/fmi2.xml": fmi2_xml(request, cap, token),
            "fmu/fmi3.xml": fmi3_xml(request, cap, token),
            "fmu/buildDescription.xml": build_description(request.name),
        }
    return {name: text.encode() for name, text in texts.items()}


def _delayed_by_a_step(request: Request) -> Request:
    """An FMU's output is read after the step. It runs on a computer, so it has no budget."""
    spec = request.spec
    options = dataclasses.replace(spec.options, delay=spec.dt, late="predict", cap=None)
    delayed = ControllerSpec(spec.stated, options, spec.update)
    return dataclasses.replace(request, spec=delayed, flash=None, ram=None)
