"""The radiation memory as a state-space model that is stable and passive by construction.

The model is `s' = S s + G v`, with force `-G.T s` and `S + S.T = -L.T L`. Its energy `|s|^2 / 2`
can only come from the bodies, whatever the fit does. Every passive model can be rotated so that
`S` is triangular in blocks of two. It then follows from `L` and one frequency per block, which
keeps the parameters few enough for an array.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, schur, solve_continuous_are, svd

from wecbench.base.arrays import Array, ComplexArray

_RIDGE = 2e-3  # keeps parameters that the data leave open small, and so the poles slow
_OUTLIER = 0.1  # a frequency's misfit beyond which it counts less
_ITERATIONS = 60


@dataclass(frozen=True)
class Radiation:
    system: Array
    coupling: Array
    added_mass_at_infinity: Array

    def impedance(self, omega: Array) -> ComplexArray:
        """`B + i omega A`."""
        memory = self.coupling.T @ _resolve(self.system, self.coupling, omega)
        return memory + 1j * omega[:, None, None] * self.added_mass_at_infinity


def _resolve(system: Array, coupling: Array, omega: Array) -> ComplexArray:
    shifted = 1j * omega[:, None, None] * np.eye(len(system)) - system
    return np.asarray(np.linalg.solve(shifted, coupling), dtype=complex)


class RadiationFit:
    """Weighted least squares on a scaled impedance. `weight` has its shape.

    Frequencies are in units of a reference. Every pole decays at `least_loss` or faster.
    """

    def __init__(
        self, omega: Array, target: ComplexArray, weight: Array, least_loss: float
    ) -> None:
        self.least_loss = least_loss
        self.omega = omega
        self.target = target
        self.weight = weight
        self.dofs = target.shape[1]
        self._hankel = self._decomposed_impulse_response()

    def _decomposed_impulse_response(self) -> tuple[float, Array, Array, Array, Array]:
        """The time step, the SVD of the response's Hankel matrix, and that matrix one step on."""
        top = self.omega[-1]
        d = self.dofs
        grid = np.linspace(0, 2 * top, 800)
        damping = self.target.real.reshape(len(self.omega), -1)
        known = np.append(0, self.omega), np.vstack([0 * damping[0], damping])
        extended = np.column_stack([np.interp(grid, known[0], each) for each in known[1].T])
        extended *= np.exp(-8 * np.maximum(grid / top - 1, 0) ** 2)[:, None]
        step = np.pi / (2 * top)
        blocks = 60
        cosines = np.cos(np.outer(step * np.arange(2 * blocks), grid))
        response = (2 / np.pi * grid[1] * cosines @ extended).reshape(-1, d, d)
        lags = np.add.outer(np.arange(blocks), np.arange(blocks))
        now, later = (response[lags + k].swapaxes(1, 2).reshape(blocks * d, -1) for k in (0, 1))
        return step, *svd(now), later

    def _start(self, order: int) -> Array:
        """Parameters near a balanced realisation of the impulse response."""
        step, left, sizes, right, later = self._hankel
        roots = np.sqrt(np.maximum(sizes[:order], 1e-12 * sizes[0]))
        d = self.dofs
        poles, modes = np.linalg.eig(
            left[:, :order].T @ later @ right[:order].T / np.outer(roots, roots)
        )
        rates = np.log(np.where(poles.imag == 0, np.abs(poles), poles) + 0j + 1e-9) / step
        rates = -np.maximum(np.abs(rates.real), 0.02) + 1j * rates.imag
        system = (modes * rates @ np.linalg.inv(modes)).real
        inputs = roots[:, None] * right[:order, :d]
        outputs = left[:d, :order] * roots
        # With a little direct damping the realisation is passive, and has a storage function.
        memory = outputs @ _resolve(system, inputs, np.linspace(0, 3 * self.omega[-1], 300))
        lack = -np.linalg.eigvalsh(memory + memory.conj().swapaxes(1, 2)).min()
        direct = (1.5 * max(lack, 0) + 0.02 * np.abs(memory).max()) * np.eye(d)
        try:
            storage = solve_continuous_are(
                system, inputs, 1e-8 * np.eye(order), -direct, s=-outputs.T
            )
            root = np.linalg.cholesky(storage).T
            system = root @ system @ np.linalg.inv(root)
            inputs = root @ inputs
        except (np.linalg.LinAlgError, ValueError):
            pass  # the balanced coordinates are a rougher start
        system, rotation, _ = schur(system, sort=lambda real, imaginary: abs(imaginary) > 1e-9)
        values, vectors = np.linalg.eigh(-system - system.T)
        loss = (vectors[:, -d:] * np.sqrt(values[-d:].clip(1e-6))).T
        loss = np.pad(loss, ((0, d - len(loss)), (0, 0)))
        frequencies = (system.diagonal(1) - system.diagonal(-1))[::2] / 2
        return np.concatenate([loss.ravel(), (rotation.T @ inputs).ravel(), frequencies])

    def _unpack(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """`S`, `G`, `L`, and the share of `L.T L` that each entry of `S` takes."""
        d = self.dofs
        order = 2 * len(x) // (4 * d + 1)
        loss = x[: d * order].reshape(d, -1)
        coupling = x[d * order : 2 * d * order].reshape(-1, d)
        block = np.arange(order) // 2
        share = (np.sign(block - block[:, None]) + 1) / 2
        turning = np.kron(np.diag(x[2 * d * order :]), [[0, 1], [-1, 0]])
        return (
            turning - share * (loss.T @ loss) - self.least_loss * np.eye(order),
            coupling,
            loss,
            share,
        )

    def _inertia(self, misfit: ComplexArray, weight: Array) -> Array:
        """The added mass at infinity that best explains a misfit; any last axis is kept."""
        slope = weight**2 * self.omega[:, None, None]
        moment = np.einsum("wab,wab...->ab...", slope, misfit.imag)
        spread = np.einsum("wab,w->ab", slope, self.omega)
        return np.asarray((moment + moment.swapaxes(0, 1)).T / (2 * spread)).T

    def _rows(self, misfit: ComplexArray, weight: Array) -> Array:
        """Weighted real residuals, by frequency."""
        rest = misfit.imag - np.multiply.outer(self.omega, self._inertia(misfit, weight))
        weight = weight.reshape(weight.shape + (1,) * (misfit.ndim - 3))
        return np.stack([misfit.real * weight, rest * weight], axis=1)

    def _misfit(self, x: Array) -> ComplexArray:
        system, coupling, _, _ = self._unpack(x)
        return coupling.T @ _resolve(system, coupling, self.omega) - self.target

    def _jacobian(self, x: Array, weight: Array) -> Array:
        system, coupling, loss, share = self._unpack(x)
        right, left = (_resolve(each, coupling, self.omega) for each in (system, system.T))
        eye = np.eye(self.dofs)
        shape = (*self.target.shape, -1)
        ahead = np.einsum("ij,cj,wjb->wbci", share, loss, right, optimize=True)
        behind = np.einsum("ji,cj,wja->waci", share, loss, left, optimize=True)
        by_loss = -np.einsum("wia,wbci->wabci", left, ahead) - np.einsum(
            "waci,wib->wabci", behind, right
        )
        by_coupling = np.einsum("ac,wib->wabic", eye, right) + np.einsum("wia,bc->wabic", left, eye)
        by_turning = np.einsum("wia,wib->wabi", left[:, ::2], right[:, 1::2])
        by_turning -= np.einsum("wia,wib->wabi", left[:, 1::2], right[:, ::2])
        whole = np.concatenate([by_loss.reshape(shape), by_coupling.reshape(shape), by_turning], 3)
        return self._rows(whole, weight).reshape(-1, len(x))

    def solve(self, order: int) -> Radiation:
        """By Levenberg-Marquardt on the normal equations.

        SciPy's solvers factorise the tall Jacobian itself, which takes minutes for an array.
        """
        x = self._start(order)
        weight = self.weight
        caution = 1e-2

        def cost(x: Array) -> float:
            return float(np.sum(self._rows(self._misfit(x), weight) ** 2) + _RIDGE**2 * x @ x)

        for iteration in range(_ITERATIONS):
            if iteration % 10 == 5:  # what is left of a spike must not steer the fit
                sizes = np.sqrt(
                    np.mean(self._rows(self._misfit(x), self.weight) ** 2, axis=(1, 2, 3))
                )
                usual = max(_OUTLIER, 5 * np.median(sizes))
                weight = self.weight / np.sqrt(np.maximum(sizes / usual, 1))[:, None, None]
            jacobian = self._jacobian(x, weight)
            before = cost(x)
            gradient = self._rows(self._misfit(x), weight).ravel() @ jacobian + _RIDGE**2 * x
            normal = jacobian.T @ jacobian
            size = normal.diagonal().mean()
            while caution < 1e3:
                damped = normal + (caution * size + _RIDGE**2) * np.eye(len(x))
                trial = x - cho_solve(cho_factor(damped, check_finite=False), gradient)
                if cost(trial) < before:
                    x = trial
                    caution = max(caution / 5, 1e-12)
                    break
                caution *= 4
            if iteration > 5 and cost(x) > before * (1 - 1e-3):
                break
        return Radiation(*self._unpack(x)[:2], -self._inertia(self._misfit(x), weight))
