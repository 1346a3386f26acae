"""What the solvers in a bench share: the QP that each window shifts, and a way to embed tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from wecbench.base.arrays import Array
from wecbench.deploy.request import Controller, Request
from wecbench.kernels.precision import DOUBLE, Precision
from wecbench.kernels.text import LARGE_TABLE, c_bytes, c_type, constant_table, defines, filled
from wecbench.problem import Problem
from wecbench.qp.convexity import convex_squares
from wecbench.qp.limit_shares import row_names
from wecbench.qp.scaling import scales
from wecbench.qp.stage_qp import StageQP
from wecbench.qp.varying import Sizes, VaryingQP, linear_bands, stacked_bands

_FRONT = Path(__file__).with_name("rival.c.in")
RIVAL_CODE_BYTES = 30_000  # about, for a Cortex-M7 at -O2


@dataclass
class Tables:
    """The constants of one C file. A large one goes beside it, for the assembler to include."""

    stem: str
    precision: Precision = DOUBLE
    files: dict[str, bytes] = field(default_factory=dict)
    size: int = 0

    def text(self, arrays: Mapping[str, np.ndarray]) -> str:
        return self.precision.rewritten("\n".join(self._one(*each) for each in arrays.items()))

    def _one(self, name: str, array: np.ndarray) -> str:
        self.size += c_bytes(array, self.precision)
        if array.size <= LARGE_TABLE:
            return constant_table(name, array)
        symbol = f"{self.stem}_{name}"
        kind = {"double": f"<f{self.precision.bytes}", "int": "<i4"}[c_type(array)]
        self.files[f"tables/{symbol}.bin"] = np.ascontiguousarray(array, kind).tobytes()
        shape = "".join(f"[{size}]" for size in array.shape)
        # Global, or the other partitions of a link-time optimisation could not see it.
        return (
            f'__asm__(".pushsection .rodata\\n.balign 64\\n.globl {symbol}\\n{symbol}:\\n"\n'
            f'        ".incbin \\"tables/{symbol}.bin\\"\\n.popsection");\n'
            f'extern const {c_type(array)} {name}{shape} __asm__("{symbol}");\n'
        )


@dataclass(frozen=True)
class Bench:
    """A linear window is solved in deviations from its optimum with no limits.

    That leaves one QP, whose bands alone move. A nonlinear window has a QP of its own.
    """

    request: Request
    controller: Controller

    @cached_property
    def qp(self) -> VaryingQP:
        problem = self.request.problem
        pinned = problem.replace(control=0.0)
        if not problem.is_nonlinear:
            return _deviations(pinned, problem, self.request.accuracy)
        from wecbench.qp.linearising import Linearisation  # Numba is slow to import

        linearisation = Linearisation(problem, self.request.accuracy)
        return linearisation.about(pinned, np.zeros(problem.control_shape))

    @cached_property
    def prices(self) -> Array:
        """Of each band at each step. The trapezoid rule and uneven steps make them differ."""
        problem = self.request.problem
        bands = self.qp.bands
        prices = np.tile(bands.price, (len(self.qp.steps), 1))
        if not problem.is_nonlinear:
            stage = StageQP.of(problem).scaled(scales(problem))
            limits = stage.limits(problem.replace(control=0.0))
            is_live = stage.is_live(limits).any(axis=0)
            prices[1:, bands.is_soft] = limits.surcharges[1:, is_live]  # step 0 is pinned
        return prices

    def _first_shares(self) -> dict[str, np.ndarray]:
        """For each end of each band, the place of its first step in a window's table of shares."""
        problem = self.request.problem
        bands = self.qp.bands
        rows = row_names(problem)
        m = problem.forces
        names = [*StageQP.of(problem).names, *["rating"] * m]
        lower = np.full(len(bands.output), -1)
        upper = lower.copy()
        for band, output in enumerate(bands.output):
            name = names[output]
            if name not in rows:
                continue
            first = (rows.index(name) + output % m) * (problem.steps + 2)
            if name == "rating":  # the output is minus the work, and the losses have no lower end
                lower[band] = first if np.isfinite(bands.lower[-1, band]) else -1
            elif not bands.is_soft[band]:  # step k's motion is that of state k + 1
                lower[band] = upper[band] = first + (name != "force")
        return {"first_lower_share": lower, "first_upper_share": upper}

    def front(
        self, tables: Tables, *, with_steps: bool = False, responses: np.ndarray | None = None
    ) -> str:
        """The start of a rival's file. Without `responses` of its own, it gets the controller's."""
        request = self.request
        qp = self.qp
        count, height, width = qp.steps.shape
        is_nonlinear = request.problem.is_nonlinear
        arrays = {
            "band_output": qp.bands.output,
            "full_lower": qp.bands.lower.clip(min=-1e30).T.ravel(),
            "full_upper": qp.bands.upper.clip(max=1e30).T.ravel(),
            "band_is_soft": qp.bands.is_soft.astype(int),
        }
        if request.spec.is_causal:
            arrays |= self._first_shares()
        if qp.bands.is_soft.any():
            arrays["row_prices"] = np.where(qp.bands.is_soft, self.prices, 0).T.ravel()
        responses = self.controller.responses if responses is None else responses
        units = scales(request.problem)
        if not is_nonlinear:
            arrays["force_units"] = units.forces
        if responses is not None:
            arrays |= {"responses": responses, "per_state": 1 / units.states}
        if with_steps and not is_nonlinear:
            arrays["steps"] = qp.steps.ravel()
        sizes = {
            "IS_NONLINEAR": is_nonlinear,
            "HAS_PRICES": "row_prices" in arrays,
            "HAS_SHARES": request.spec.is_causal,
            "HAS_RESPONSES": responses is not None,
            "SIZE": qp.sizes.states,
            "OUTPUTS": qp.sizes.outputs,
            "SQUARES": qp.sizes.squares,
            "BANDS": len(qp.bands.output),
            "HEIGHT": height,
            "WIDTH": width,
            "VARIABLES": count * qp.sizes.forces,
            "ACCURACY": request.accuracy,
        }
        values = {
            "name": request.name,
            "lanes": self.controller.vector_code,
            "sizes": defines(sizes),
            "tables": tables.text(arrays),
        }
        return filled(_FRONT, values)

    @property
    def front_bytes(self) -> tuple[int, int]:
        """Of flash and of RAM, beyond its tables."""
        if self.controller.responses is None:
            return self.controller.flash, self.controller.ram
        return 0, 8 * self.qp.rows[:, :, 0].size


def _deviations(pinned: Problem, problem: Problem, accuracy: float) -> VaryingQP:
    units = scales(problem)
    squares = convex_squares(pinned)
    stage = squares.qp.scaled(units)
    n = problem.states
    m = problem.forces
    values, vectors = np.linalg.eigh(squares.pivot * np.outer(units.forces, units.forces))
    roots = np.sqrt(values.clip(0) / units.cost)[:, :, None] * vectors.transpose(0, 2, 1)
    gains = squares.gain * np.append(units.states, units.forces) / units.forces[:, None]
    forms = np.concatenate([roots @ gains, roots], axis=2)
    steps = np.concatenate(
        [stage.models[stage.kind], stage.stage_outputs[stage.kind], forms], axis=1
    )
    remembered = m if steps[:, :, n : n + m].any() else 0
    if not remembered:
        steps = np.delete(np.delete(steps, np.s_[n : n + m], 1), np.s_[n : n + m], 2)
    size = n + remembered
    steps[0] = 0  # the pinned force stays as a variable that does nothing
    steps[0, size : size + m, size:] = steps[0, -m:, size:] = np.eye(m)
    steps = np.pad(steps, ((0, 0), (0, 1), (0, 1)))
    return VaryingQP(
        steps=steps,
        sizes=Sizes(
            states=size, forces=m, outputs=len(stage.rows), squares=m, remembered=remembered
        ),
        pattern=np.asarray(steps.any(axis=0)),
        bands=stacked_bands(linear_bands(stage, stage.limits(pinned))),
        tolerance=accuracy * 0.1 * units.floor / units.cost,
    )
