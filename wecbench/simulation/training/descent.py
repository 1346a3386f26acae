"""Adam on the network's cost. Many lanes each run through a sea, one piece at a time."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries.optimizers import adam, clip_grads

from wecbench.controller.network import Layers, Units, as_weights, units_of
from wecbench.controller.spec import ControllerSpec
from wecbench.simulation.training.effort import Effort
from wecbench.simulation.training.lessons import Lessons, recorded_lessons
from wecbench.simulation.training.rollout import Moment, Piece, piece_cost, scaled_plant

_PIECE_PERIODS = 6.5  # a shorter piece hides what a resonance earns later
_LEARNING_RATE = 1.2e-2
_MOST_GRADIENT = 1.0
_SIZE_SPREAD = 0.3  # a lane scales its sea by the exponential of up to this, either way
_POWER_EXPONENT = 1.5  # with which the power grows in that scale
_TYPICAL_MEMORY = 30  # in pieces
_FIRST_DAMPING = 1.0
_SEED = 0


def _first_layers(units: Units, random: np.random.Generator) -> Layers:
    """Those of a damper."""
    shapes = units.shapes
    layers = Layers(*map(np.zeros, shapes))
    for layer in (layers.first, layers.second):
        layer += random.normal(0, np.sqrt(1 / len(layer)), layer.shape)
    np.fill_diagonal(layers.linear, -_FIRST_DAMPING)
    return Layers(*(jnp.asarray(layer, jnp.float32) for layer in layers))


def _piece_of(signals: Piece, seas: Any, steps: Any, scales: Any) -> Piece:
    return Piece(*(signal[seas, steps] * scales[:, None] for signal in signals))


def descend(spec: ControllerSpec, lessons: Lessons, effort: Effort) -> tuple[float, ...]:
    units = units_of(spec)
    plant = scaled_plant(spec.stated, units)
    signals = Piece(*(jnp.asarray(getattr(lessons, name), jnp.float32) for name in Piece._fields))
    length = lessons.waves.shape[1] // effort.pieces
    random = np.random.default_rng(_SEED)
    begin, update, layers_of = adam(
        lambda number: _LEARNING_RATE * (1 + jnp.cos(jnp.pi * number / effort.iterations)) / 2
    )
    gradient_of = jax.grad(partial(piece_cost, sees_force=units.sees_force), has_aux=True)

    @jax.jit
    def improve(number: Any, optimiser: Any, signals: Piece, start: Moment, lanes: Any) -> Any:
        seas, places, scales, typical = lanes
        start = Moment(*(value * (places > 0)[:, None] for value in start))  # from rest
        piece = _piece_of(signals, seas, length * places + jnp.arange(length)[:, None], scales)
        gradient, outcome = gradient_of(layers_of(optimiser), plant, start, piece, typical)
        gradient = jax.tree.map(lambda part: jnp.nan_to_num(part) / piece.size.size, gradient)
        return update(number, clip_grads(gradient, _MOST_GRADIENT), optimiser), outcome

    optimiser = begin(_first_layers(units, random))
    sizes = (spec.stated.states, spec.stated.forces)
    moment = Moment(*(jnp.zeros((effort.lanes, size), jnp.float32) for size in sizes))
    places = np.arange(effort.lanes, dtype=np.int32) % effort.pieces
    seas = random.integers(effort.seas, size=effort.lanes, dtype=np.int32)
    scales = np.ones(effort.lanes, np.float32)
    # Each sea's cost is over its own power, so that mild seas count too.
    powers = lessons.power.clip(min=1e-6 * lessons.power.max()).astype(np.float32)
    for number in range(effort.iterations):
        growth = scales**_POWER_EXPONENT
        lanes = seas, places, scales, powers[seas] * growth
        optimiser, (moment, absorbed) = improve(
            np.float32(number), optimiser, signals, moment, lanes
        )
        lately = np.maximum(np.nan_to_num(absorbed / growth), lessons.power[seas])
        powers[seas] += (lately - powers[seas]) / _TYPICAL_MEMORY
        places = (places + 1) % effort.pieces
        is_new = places == 0
        seas[is_new] = random.integers(effort.seas, size=is_new.sum())
        scales[is_new] = np.exp(random.uniform(-_SIZE_SPREAD, _SIZE_SPREAD, is_new.sum()))
    return as_weights(layers_of(optimiser))


def train(spec: ControllerSpec, effort: Effort) -> tuple[float, ...]:
    units = units_of(spec)
    length = round(_PIECE_PERIODS * units.period / spec.dt)
    lessons = recorded_lessons(spec, units, effort.seas, effort.pieces * length)
    return descend(spec, lessons, effort)
