"""The controller `learned`: a small network from the estimate and the forecast to the force.

Its inputs are over the sea's size, and its output is times that size. So one network serves all
seas. `network_forces` takes NumPy's arrays in a loop, and JAX's in training.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.errors import InputError
from wecbench.controller.design import safe_damping
from wecbench.controller.design_sea import (
    design_period,
    design_spectrum,
    scales_at,
    without_the_sea,
)
from wecbench.controller.laws import LagInverse
from wecbench.controller.protocols import Observation
from wecbench.controller.spec import ControllerSpec
from wecbench.kernels.fields import Indices

HIDDEN_UNITS = 32
LEAST_SIZE = 0.08  # of the seas that it is trained in, over the design sea; likewise the next
MOST_SIZE = 3.0
_LEADS = np.array([0.0, 0.05, 0.1, 0.2, 0.3, 0.45, 0.625, 0.825])  # in design periods
_SIZE_MEMORY_PERIODS = 6.0
_CALM = 1e-4  # of the design sea
_USUAL_SHARE = 0.5  # of the controller's scales, that a signal has in the design sea


class Layers(NamedTuple):
    """Two layers of rectified units, and a linear path beside them."""

    first: Any
    first_bias: Any
    second: Any
    second_bias: Any
    last: Any
    linear: Any


class Units(NamedTuple):
    """What a signal is in the design sea. `period` is in s, and `leads` are in steps."""

    period: float
    velocity: Array
    position: Array
    force: Array
    wave: Array
    leads: Indices
    sees_force: bool  # a rate limit or a lag makes the last force a part of the state

    @property
    def shapes(self) -> Layers:
        m = len(self.force)
        inputs = (3 if self.sees_force else 2) * m + len(self.leads) * len(self.wave) + 1
        return Layers(
            first=(inputs, HIDDEN_UNITS),
            first_bias=(HIDDEN_UNITS,),
            second=(HIDDEN_UNITS, HIDDEN_UNITS),
            second_bias=(HIDDEN_UNITS,),
            last=(HIDDEN_UNITS, m),
            linear=(inputs, m),
        )


class Seen(NamedTuple):
    """In `Units`. The last axis is the PTO's, or for the forecast the lead's and the input's."""

    velocity: Any
    position: Any
    force: Any
    forecast: Any
    size: Any  # the sea's RMS force


def units_of(spec: ControllerSpec) -> Units:
    """None of them depends on the sea."""
    problem = without_the_sea(spec.stated)
    scales = scales_at(problem, design_period(problem))
    _, variance = design_spectrum(problem, scales)
    leads = np.round(_LEADS * scales.period / spec.dt).clip(max=spec.forecast_steps - 1)
    return Units(
        period=scales.period,
        velocity=_USUAL_SHARE * scales.speed,
        position=_USUAL_SHARE * scales.speed * scales.period / (2 * np.pi),
        force=_USUAL_SHARE * scales.force,
        wave=np.sqrt(variance.sum(axis=0)),
        leads=leads.astype(int),
        sees_force=problem.retention is not None or problem.limits.rate is not None,
    )


def network_forces(layers: Layers, seen: Seen, sees_force: bool) -> Any:
    """Return them in `Units`. A mirrored motion and sea get the mirrored force."""
    arrays = seen.velocity.__array_namespace__()
    signals = [seen.velocity, seen.position, seen.forecast]
    if sees_force:
        signals.append(seen.force)
    scaled = arrays.concat(signals, axis=-1) / seen.size
    size = arrays.log(arrays.clip(seen.size, LEAST_SIZE, MOST_SIZE))
    from_signals = scaled @ layers.first[:-1]
    from_size = size * layers.first[-1] + layers.first_bias
    both = arrays.stack([from_size + from_signals, from_size - from_signals])
    hidden = arrays.maximum(arrays.maximum(both, 0) @ layers.second + layers.second_bias, 0)
    return seen.size * ((hidden[0] - hidden[1]) @ layers.last + scaled @ layers.linear[:-1])


def as_weights(layers: Layers) -> tuple[float, ...]:
    return tuple(np.concatenate([np.ravel(layer) for layer in layers]).tolist())


def as_layers(weights: Sequence[float], units: Units) -> Layers:
    sizes = [int(np.prod(shape)) for shape in units.shapes]
    if len(weights) != sum(sizes):
        raise InputError(f"this network has {sum(sizes):,} weights (got {len(weights):,})")
    parts = np.split(np.array(weights, float), np.cumsum(sizes)[:-1])
    return Layers(*map(np.reshape, parts, units.shapes))


class SeaGauge:
    """Picks the forecast's leads, and follows the sea's size."""

    def __init__(self, units: Units, dt: float) -> None:
        self._units = units
        self._memory_steps = _SIZE_MEMORY_PERIODS * units.period / dt
        self._samples = 0
        self._variance = 0.0

    def read(self, observation: Observation) -> tuple[Array, float]:
        forecast = observation.forecast()[self._units.leads] / self._units.wave
        if forecast.any() or self._samples:  # a predictor says nothing at first
            self._samples += 1
            change = float(forecast[0] @ forecast[0]) / forecast.shape[1] - self._variance
            self._variance += change / min(self._samples, self._memory_steps)
        return forecast.ravel(), max(self._variance**0.5, _CALM)


class NetworkController:
    """Like the causal MPC, it is a damper until the predictor has a past."""

    def __init__(self, weights: Sequence[float], spec: ControllerSpec) -> None:
        self._units = units_of(spec)
        self._layers = as_layers(weights, self._units)
        self._gauge = SeaGauge(self._units, spec.dt)
        self._lag = LagInverse(spec.stated)
        self._learning_steps = spec.learning_steps
        self._damping = safe_damping(spec)
        self.note_command = self._lag.note_command

    def act(self, observation: Observation) -> Array:
        units = self._units
        forecast, size = self._gauge.read(observation)
        if observation.step < self._learning_steps:
            return self._lag.commands_for(-self._damping * observation.velocity)
        seen = Seen(
            velocity=observation.velocity / units.velocity,
            position=observation.position / units.position,
            force=self._lag.expected / units.force,
            forecast=forecast,
            size=size,
        )
        forces = units.force * network_forces(self._layers, seen, units.sees_force)
        return self._lag.commands_for(forces)
