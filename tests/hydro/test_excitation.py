"""The wave force between a file's frequencies, and beyond them."""

import dataclasses
from functools import cache
from pathlib import Path

import bem
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wecbench
from wecbench.hydro.coefficients import Coefficients, Dof
from wecbench.hydro.cummins import device_problem
from wecbench.hydro.device_file import write_device
from wecbench.hydro.dispersion import wavenumber
from wecbench.hydro.fitting import fit_radiation
from wecbench.problem.power import regular_wave_bound

STROKES = np.eye(1)
AT_ORIGIN = Coefficients(
    dofs=(Dof("", "heave"),),
    omega=bem.OMEGA,
    headings=np.zeros(1),
    added_mass=bem.ADDED_MASS[:, None, None],
    damping=bem.DAMPING[:, None, None],
    force=bem.FORCE[:, None, None],
    mass=np.array([[bem.MASS]]),
    stiffness=np.array([[bem.STIFFNESS]]),
).part(slice(30))


@cache
def radiation():
    return fit_radiation(AT_ORIGIN, STROKES).radiation


@cache
def moved(distance, depth=np.inf):
    travel = np.exp(-1j * distance * wavenumber(AT_ORIGIN.omega, depth))
    body = dataclasses.replace(AT_ORIGIN, force=AT_ORIGIN.force * travel[:, None, None])
    return device_problem(body, radiation(), STROKES)


@given(st.floats(-200, 200), st.floats(8, 300) | st.just(np.inf), st.floats(3, 15))
def test_moving_a_body_keeps_its_power_bound(distance, depth, period):
    far, near = (problem.replace(period=period) for problem in (moved(distance, depth), moved(0)))
    assert regular_wave_bound(far) == pytest.approx(regular_wave_bound(near), rel=0.005)


@given(st.floats(0.01, 20), st.floats(0.1, 5000))
def test_the_wavenumber_solves_the_dispersion_relation(omega, depth):
    (k,) = wavenumber(np.array([omega]), depth)
    assert 9.81 * k * np.tanh(k * depth) == pytest.approx(omega**2, rel=1e-9)


def test_a_stored_table_keeps_its_straight_lines_and_warns_if_they_lose_force(tmp_path):
    problem = moved(0).replace(excitation=[[0.5, 1e5, 0], [1.0, 0, 1e5], [1.5, -1e5, 0]])
    write_device(problem, tmp_path / "old.toml", [])
    with pytest.warns(wecbench.InputWarning, match="too far apart.* 50% of the power"):
        stored = wecbench.load(tmp_path / "old.toml", {"period": 2 * np.pi / 0.75, "height": 2})
    assert np.abs(stored.wave_inputs).max() == pytest.approx(1e5 / np.sqrt(2), rel=0.01)
    write_device(moved(60), tmp_path / "new.toml", [])
    assert wecbench.load(tmp_path / "new.toml").device == moved(60).device


@pytest.mark.parametrize(("period", "words"), [(2.0, "above the device's last"), (9.0, "")])
def test_a_sea_beyond_the_devices_frequencies_gets_a_warning(cli, period, words):
    write_device(
        moved(0).replace(spectrum="jonswap", period=period, height=0.2), Path("d.toml"), []
    )
    for command in ("solve d.toml --with riccati", "simulate d.toml --seconds 9"):
        warnings = cli(f"{command} --json").json["warnings"]
        assert [words in sentence for sentence in warnings] == ([True] if words else [])


def test_the_share_of_a_record_that_is_beyond_them():
    times = np.arange(0, 200, 0.1)
    elevation = 0.3 * np.sin(times) + 0.1 * np.sin(4 * times)
    problem = moved(0).replace(times=times, elevation=elevation)
    assert "10% of the sea's variance is above" in wecbench.solve(problem, "riccati").warnings[0]
