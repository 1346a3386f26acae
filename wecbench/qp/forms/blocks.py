"""The partially condensed form: steps gathered into blocks, with one state for each block."""

from collections.abc import Callable

import numpy as np

from wecbench.base.arrays import Array
from wecbench.problem import Problem
from wecbench.problem.recursion import Recursion
from wecbench.qp.stage_qp import Index, StageQP

_ONE_BLOCK = 120_000  # entries of a matrix that is quicker to multiply whole than in blocks


class Blocks:
    """A scaled `StageQP` in blocks of `length` steps. The last block is padded with zeros.

    Each matrix has one entry per block, and takes `(s, forces, wave inputs)` of that block.

    Attributes:
        ends: Give the next block's state.
        outputs: Give each step's outputs.
        slopes: Give the cost's gradient in each force, as long as that force is zero.
        hessians: Of the block's cost, in `(s, forces)`.
    """

    def __init__(self, qp: StageQP, length: int, with_hessians: bool = False) -> None:
        assert qp.units is not None
        steps = len(qp.kind)
        m = qp.forces
        size = qp.models.shape[1]
        waves = qp.stages.c.shape[2]
        self.length = length = min(length, steps)
        count = -(-steps // length)
        self.width = size + length * m
        columns = self.width + length * waves
        self.ends = np.tile(np.eye(size, columns), (count, 1, 1))
        outputs = np.zeros((count, length, len(qp.rows), columns))
        slopes = np.zeros((count, length, m, columns))
        self.hessians = np.zeros((count * with_hessians, self.width, self.width))
        for i in range(length):
            block_steps = np.arange(i, steps, length)
            model = qp.models[qp.kind[block_steps]]
            before = self.ends[: len(block_steps)]
            after = model[:, :, :size] @ before
            after[:, :, size + i * m : size + (i + 1) * m] = model[:, :, size:]
            wave_columns = slice(self.width + i * waves, self.width + (i + 1) * waves)
            after[:, : qp.states, wave_columns] = (
                qp.stages.c[block_steps] / qp.units.states[:, None]
            )
            pair = np.concatenate([before, after], axis=1)
            hessian = qp.hessians[qp.kind[block_steps]]
            outputs[: len(block_steps), i] = qp.rows @ pair
            slopes[: len(block_steps), i] = hessian[:, -m:] @ pair
            if with_hessians:
                calm = pair[:, :, : self.width]
                self.hessians[: len(block_steps)] += calm.transpose(0, 2, 1) @ hessian @ calm
            self.ends[: len(block_steps)] = after
        self.outputs = outputs
        self.slopes = slopes


class _Chain:
    """A linear map from a first state and each step's inputs to chosen entries of its results."""

    def __init__(self, ends: Array, results: Array, steps: int, places: Index) -> None:
        (count, size, width) = ends.shape
        self._places = places
        self._vectors = np.zeros((count, width))
        self.first = self._vectors[0, :size]
        self._rest = self._vectors[:, size:]
        self._padded = self._rest if count == 1 else np.zeros(self._rest.shape)
        self.inputs = self._padded.reshape(count * results.shape[1], -1)[:steps]
        self._results = np.ascontiguousarray(results.reshape(count, -1, width))
        self._whole = self._results[0, places] if count == 1 else None
        self._drive = np.ascontiguousarray(ends[:-1, :, size:])
        self._recursion = Recursion(ends[:-1, :, :size])
        self._states = self._vectors[:, :size]
        self._driven = np.zeros((count, size, 1))
        self._columns = self._vectors[:, :, None]
        self._vector = self._vectors[0]
        self._operands = self._drive, self._columns[:-1, size:], self._driven[1:]

    def __call__(self) -> Array:
        """From what has been written to `first` and `inputs`."""
        if self._whole is not None:
            return self._whole.dot(self._vector)
        self._rest[:] = self._padded
        self._driven[0, :, 0] = self.first
        np.matmul(*self._operands)
        self._states[:] = self._recursion.stacked(self._driven[:, :, 0])
        return (self._results @ self._columns).take(self._places)


class Responses:
    """The per-solve data of a form without states, from matrices that are computed once."""

    def __init__(self, qp: StageQP) -> None:
        steps = len(qp.kind)
        size = qp.models.shape[1]
        waves = qp.stages.c.shape[2]
        is_small = steps * len(qp.rows) * (size + steps * waves) <= _ONE_BLOCK
        self._qp = qp
        self._blocks = Blocks(qp, steps if is_small else max(16, 2 * size // waves))

    def coasting(self, step: Index, output: Index, pinned: bool) -> Callable[[Problem], Array]:
        """With no force but the pin: the gradient in the free forces, then those outputs."""
        qp = self._qp
        blocks = self._blocks
        assert qp.units is not None
        n = qp.states
        m = qp.forces
        size = qp.models.shape[1]
        steps = len(qp.kind)
        width = len(qp.rows)
        kept = np.r_[:size, blocks.width : blocks.ends.shape[2]]
        whole = blocks.ends, np.concatenate([blocks.slopes, blocks.outputs[:, :, m:]], axis=2)
        ends, results = (matrix[..., kept] for matrix in whole)
        # No force comes before the first, so that part of the first state can hold the pin.
        for target, source in zip((ends, results), whole, strict=True):
            target[0, ..., n:size] = source[0, ..., size : size + m]
            target[0, ..., :size] /= np.concatenate([qp.units.states, qp.units.forces])
        gradient = np.arange(pinned, steps)[:, None] * width + np.arange(m)
        chain = _Chain(ends, results, steps, np.append(gradient, step * width + output))
        state = chain.first[:n]
        pin = chain.first[n:]
        inputs = chain.inputs

        def respond(problem: Problem) -> Array:
            state[:] = problem.initial_state
            inputs[:] = problem.wave_inputs
            if pinned:
                pin[:] = problem.pin
            return chain()

        return respond

    def forced(self, step: Index, output: Index, pinned: bool) -> Callable[[Array], Array]:
        """What the scaled free forces add to those outputs, of which none is a force."""
        qp = self._qp
        blocks = self._blocks
        m = self._qp.forces
        places = step * (len(qp.rows) - m) + output - m
        results = blocks.outputs[:, :, m:, : blocks.width]
        chain = _Chain(blocks.ends[..., : blocks.width], results, len(qp.kind), places)
        inputs = chain.inputs[int(pinned) :].reshape(-1)

        def respond(forces: Array) -> Array:
            inputs[:] = forces
            return chain()

        return respond
