"""A problem's trained weights, from the user's cache or else from training."""

import hashlib
import json
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.controller.design_sea import without_the_sea
from wecbench.controller.network import as_layers, units_of
from wecbench.controller.spec import ControllerSpec
from wecbench.files.access import cache_folder, write_file
from wecbench.simulation.training.effort import Effort, effort_for

_PACKAGE = Path(__file__).parents[2]
_SOURCES = ("controller", "plant", "simulation")  # all that training runs through


def _key(spec: ControllerSpec, effort: Effort) -> str:
    tables = without_the_sea(spec.stated).to_tables()
    options = spec.options
    cost = spec.stated.cost
    described = {
        "machine": [tables[place] for place in ("device", "limits", "horizon")],
        "cost": [cost.efficiency, cost.stroke_price is None],
        "sensing": [options.estimator, options.forecast, options.noise],
        "effort": effort,
        "jax": version("jax"),
    }
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for folder in _SOURCES:
        for path in sorted((_PACKAGE / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:24]


def _trained(spec: ControllerSpec, effort: Effort) -> tuple[float, ...]:
    from wecbench.simulation.training.descent import train  # JAX is slow to import

    print("wecbench: training learned for this problem, which takes minutes", file=sys.stderr)
    return train(spec, effort)


def trained_weights(spec: ControllerSpec) -> tuple[float, ...]:
    units = units_of(spec)
    effort = effort_for(units.period / spec.dt)
    if callable(spec.options.estimator) or callable(spec.options.forecast):
        return _trained(spec, effort)  # a user's part may read files, so nothing is kept
    path = cache_folder() / "learned" / f"{_key(spec, effort)}.json"
    with suppress(OSError, ValueError, TypeError, InputError):
        weights = tuple(map(float, json.loads(path.read_bytes())))
        as_layers(weights, units)
        return weights
    weights = _trained(spec, effort)
    with suppress(OSError, InputError):
        write_file(path, json.dumps(weights))
    return weights
