"""A poor fit says whether the data or the model's order is at fault."""

import bem
import numpy as np
import pytest

import wecbench

OMEGA = np.linspace(0.1, 4, 50)
S = 1j * OMEGA


def fitted(tmp_path, impedance, **choices):
    force = np.sqrt(2 * 1025 * 9.81**3 * np.abs(impedance.real) / OMEGA**3)  # Haskind
    columns = [OMEGA, 1e5 + impedance.imag / OMEGA, impedance.real, force, 0 * force]
    rows = "\n".join(",".join(map(str, row)) for row in np.transpose(columns))
    head = f"# units=SI mass={bem.MASS}\nomega,A33,B33,X3_mod,X3_phase"
    (tmp_path / "body").write_text(f"{head}\n{rows}")
    return wecbench.fit_device(tmp_path / "body", stiffness=[6e4], **choices)


def resonance(size, frequency, width):
    return size * width * S / (S**2 + width * S + frequency**2)


def test_too_few_states(tmp_path):
    two_peaks = resonance(5e4, 0.6, 0.3) + resonance(9e4, 1.5, 0.4)
    with pytest.warns(
        wecbench.InputWarning, match="order is at fault, not the data: with --order 4"
    ):
        fitted(tmp_path, two_peaks, order=2)


def test_noisy_data(tmp_path):
    impedance = resonance(9e4, 1.3, 1.2)
    noise = 0.4 * impedance.real * np.random.default_rng(0).uniform(-1, 1, len(OMEGA))
    with pytest.warns(wecbench.InputWarning, match="data are at fault.*finer mesh"):
        fitted(tmp_path, impedance + noise)


def test_a_motion_that_hardly_radiates_long_waves_is_fitted_well(tmp_path):
    """As a flap that pitches about its centre."""
    ladder = 1 / (1 / (2e5 * S) + 1 / (3e5 / S + 1 / (1 / (2e5 * S) + 1 / 2.5e5)))
    assert ladder.real[3] < 1e-3 * ladder.real.max()
    assert fitted(tmp_path, ladder).figures["power_error"] < 0.05
