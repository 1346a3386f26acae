"""Fits, judged by the power that they promise."""

from pathlib import Path

import bem
import numpy as np
import pytest

import wecbench
from wecbench.hydro.fitting import fit_radiation
from wecbench.problem.power import regular_wave_bound
from wecbench.qp.problem_class import classify


@pytest.fixture
def fitted(tmp_path):
    def fit(text, **choices):
        (tmp_path / "body").write_text(text)
        return wecbench.fit_device(tmp_path / "body", **choices)

    return fit


def steady_power(problem, steps, **keys):
    """The objective that six more periods add, per second."""
    regular = problem.replace(**{"gamma": 1e12, "delta": 1e4} | keys)
    regular = regular.replace(dt=regular.wave.period / steps)
    short, long = (wecbench.solve(regular.replace(steps=n * steps), "riccati") for n in (20, 26))
    assert short.status == long.status == ("local" if regular.is_nonlinear else "optimal")
    return (long.objective - short.objective) / (6 * regular.wave.period)


def test_a_new_device_file_uses_work_and_can_be_named_by_a_problem(cli):
    Path("body").write_text(bem.table_with_negative_damping())
    run = cli("device body --out buoy.toml --set gamma=5e5 --plot fit.png")
    assert "negative damping set to 0 at 3 frequencies" in run.out
    assert "power bound" in run.out
    assert "power bound" in cli("solve buoy.toml --with piqp").out
    Path("problem.toml").write_text('[device]\nfile = "buoy.toml"\n[wave]\nspectrum = "jonswap"\n')
    problem = wecbench.load("problem.toml")
    assert (problem.limits.gamma, problem.cost.objective) == (5e5, "work")
    assert wecbench.solve(problem, "piqp").status == "optimal"
    cli.refuses("device body --out body", "this is an input")


def test_the_optimum_reaches_the_textbook_bound(fitted):
    fit, at = fitted(bem.table()), 11
    problem = fit.problem.replace(height=2.0, period=2 * np.pi / bem.OMEGA[at], lambda1=0.0)
    most = abs(bem.FORCE[at]) ** 2 / (8 * bem.DAMPING[at])
    assert (fit.figures["order"], fit.figures["spikes"]) == (2, [])
    assert regular_wave_bound(problem) == pytest.approx(most, rel=0.02)
    assert steady_power(problem, 40) == pytest.approx(most, rel=0.02)


def test_the_natural_period_counts_the_added_mass_at_resonance(fitted):
    omega = 2 * np.pi / fitted(bem.table()).figures["natural_period"]
    inertia = bem.MASS + np.interp(omega, bem.OMEGA, bem.ADDED_MASS)
    assert omega**2 * inertia == pytest.approx(bem.STIFFNESS, rel=2e-3)


def test_a_spike_is_dropped_and_frequencies_can_be_chosen(fitted):
    rows = bem._ROWS.copy()
    rows[30, 1:4] *= 3, -20, 50
    fit = fitted(bem.table(rows))
    assert fit.figures["spikes"] == pytest.approx([bem.OMEGA[30]])
    assert (fit.figures["power_error"] < 0.015, "1 dropped as irregular" in str(fit)) == (
        True,
        True,
    )
    assert fitted(bem.table(rows), frequencies=(0.5, 2.5)).figures["frequencies"] == 21


def test_damping_that_the_fit_misses_at_resonance_warns(fitted):
    rows = bem._ROWS.copy()
    rows[13, 2] *= 1e-3
    with pytest.warns(wecbench.InputWarning, match="The fit is poor.* at 1.4 rad/s"):
        fitted(bem.table(rows))


def test_a_submerged_plate_with_a_stiffness_of_round_off(fitted):
    # The sample keeps a float's force, which a plate would not have.
    with pytest.warns(wecbench.InputWarning, match="0 N/m, but the longest wave pushes with 597,"):
        fit = fitted(bem.floats(2, stiffness=[bem.STIFFNESS, -0.1]))
    assert (fit.problem.forces, fit.body.stiffness[1, 1]) == (1, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize(
    ("count", "pto", "forces"), [(2, "each", 2), (3, None, 3), (3, "between", 2)]
)
def test_arrays_stay_passive_in_their_device_file(fitted, tmp_path, count, pto, forces):
    fit = fitted(bem.floats(count, shift=1.0), pto=pto)
    fit.save(tmp_path / "array.toml")
    problem = wecbench.load(tmp_path / "array.toml").replace(lambda1=0.0)
    assert (problem.forces, problem.device) == (forces, fit.problem.device)
    assert np.abs(np.linalg.eigvals(problem.device.A)).max() < 1
    assert classify(problem.replace(steps=1000)).is_convex
    assert steady_power(problem, 30) == pytest.approx(regular_wave_bound(problem), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_is_passive_even_on_noise(fitted, seed):
    fit = fitted(bem.floats(2, shift=1.0), pto="each")
    noise = np.random.default_rng(seed).normal(0, 3e4, fit.body.added_mass.shape)
    fit.body.added_mass[:] += noise + noise.swapaxes(1, 2)
    radiation = fit_radiation(fit.body, fit.strokes, order=8).radiation
    impedance = radiation.impedance(np.geomspace(1e-3, 1e3, 2000))
    assert np.linalg.eigvalsh(impedance + impedance.conj().swapaxes(1, 2)).min() >= 0
    assert np.linalg.eigvals(radiation.system).real.max() < 0


def test_the_two_wavebot_files_give_one_device_and_the_published_power(public):
    ours, theirs = (
        wecbench.fit_device(public(f"hydro/computed/wavebot_{tool}.nc")).problem
        for tool in ("capytaine", "wecopttool")
    )
    assert np.array(ours.device.excitation) == pytest.approx(np.array(theirs.device.excitation))
    assert np.array(ours.device.A) == pytest.approx(np.array(theirs.device.A), abs=1e-4)
    wave = theirs.replace(height=0.125, period=1 / 0.3, lambda1=0.0)
    found = [steady_power(wave, 40, **keys) for keys in ({}, {"gamma": 750.0}, {"delta": 0.05})]
    assert found == pytest.approx([138.0, 48.6, 51.5], rel=0.02)


def test_the_wavebot_with_a_real_generator_matches_wecopttool(public):
    fit = wecbench.fit_device(public("hydro/computed/wavebot_wecopttool.nc"))
    wave = fit.problem.replace(height=0.125, period=1 / 0.3, lambda1=5.157e-5, objective="net")
    found = [steady_power(wave, 40, **keys) for keys in ({}, {"rating": 40.0})]
    assert found == pytest.approx([27.28, 21.26], rel=0.02)


@pytest.mark.parametrize(
    ("name", "heading", "lambda1", "kilowatts"),
    [
        ("cylinder1", 0, 1e-6, 93.9),
        ("array2", 0, 1e-6, 226.4),
        ("array2", 90, 1e-6, 162.8),
        ("flap", 0, 1e-8, 194.8),
    ],
)
def test_public_devices_reach_their_mean_power(public, name, heading, lambda1, kilowatts):
    fit = wecbench.fit_device(public(f"hydro/computed/{name}.nc"), pto="each", heading=heading)
    wave = fit.problem.replace(height=2.0, period=2 * np.pi / 1.2, lambda1=lambda1)
    assert steady_power(wave, 26) == pytest.approx(1e3 * kilowatts, rel=0.03)


def test_mbari_fits(public):
    assert wecbench.fit_device(public("hydro/mbari.out")).figures["power_error"] < 0.05
