from pathlib import Path

import bem
import numpy as np
import pytest

import wecbench
from wecbench.control.simulation import released, simulate
from wecbench.hydro.coefficients import heave_response
from wecbench.hydro.cummins import fit_device
from wecbench.hydro.radiation import fit_radiation
from wecbench.hydro.reading import read_coefficients
from wecbench.qp.convexity import Curvature, curvature


def written(tmp_path, kind):
    path = tmp_path / "body"
    if kind.startswith("netcdf"):
        bem.capytaine(path, int(kind[-1]))
    else:
        path.write_text(getattr(bem, kind)())
    return path


def steady_stroke(problem, period, damping=0.0):
    """The complex amplitude per metre of wave amplitude."""
    path = simulate(problem.replace(height=0.2, period=period), 250, damping)
    late = path.time > 150
    turn = np.exp(2j * np.pi * path.time[late] / period)
    (real, imaginary), *_ = np.linalg.lstsq(
        np.column_stack([turn.real, -turn.imag]), path.position[late]
    )
    return (real + 1j * imaginary) / -0.1j


@pytest.mark.parametrize("kind", ["table", "si_table", "wamit", "netcdf3", "netcdf4"])
def test_each_format_gives_the_same_body(tmp_path, kind):
    body, skipped = read_coefficients(written(tmp_path, kind))
    found = body.omega, body.added_mass, body.damping, body.force, body.mass, body.stiffness
    expected = bem.OMEGA, bem.ADDED_MASS, bem.DAMPING, bem.FORCE, [bem.MASS], [bem.STIFFNESS]
    for values, wanted in zip(found, expected, strict=True):
        assert values.ravel() == pytest.approx(wanted, rel=1e-5)
    radiation = fit_radiation(body)
    assert (len(radiation.system), skipped) == (2, 0)
    assert radiation.added_mass_at_infinity.item() == pytest.approx(bem.AT_INFINITY, rel=0.01)


def test_the_plant_matches_the_frequency_domain_in_size_and_phase(tmp_path):
    body, _ = read_coefficients(written(tmp_path, "table"))
    problem = fit_device(body).problem
    for at in (5, 9, 13):
        assert steady_stroke(problem, 2 * np.pi / body.omega[at], 1e5) == pytest.approx(
            heave_response(body, 1e5)[at], rel=0.01
        )


def test_the_device_command_mends_says_so_and_writes_a_file_that_a_problem_can_name(cli, tmp_path):
    run = cli(
        "device --out buoy.toml --set gamma=5e5 --plot fit.png",
        written(tmp_path, "table_with_negative_damping"),
    )
    assert "negative damping set to 0 at 3 frequencies" in run.out
    Path("problem.toml").write_text('[device]\nfile = "buoy.toml"\n[wave]\nspectrum = "jonswap"\n')
    problem = wecbench.load("problem.toml")
    assert (problem.limits.gamma, curvature(problem.replace(steps=5000))) == (5e5, Curvature.CONVEX)
    assert wecbench.solve(problem, "piqp").status == "optimal"
    cli.refuses("device body --out body", "this is an input")


def test_the_fit_is_passive_even_on_noise(tmp_path):
    body, _ = read_coefficients(written(tmp_path, "table"))
    body.damping[:] += np.random.default_rng(0).normal(0, 3e4, body.damping.shape)
    radiation = fit_radiation(body, order=6)
    assert radiation.coefficients(np.geomspace(1e-3, 1e3, 2000))[1].min() >= 0
    assert np.linalg.eigvals(radiation.system).real.max() < 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bem.table().replace("B33", "C33"), "no column is named B33"),
        (bem.table().replace("volume", "size"), "give --mass"),
        (bem.si_table().replace("units=SI", ""), "units=SI"),
        ("\n".join(bem.table().split("\n")[:8]), "only 4 frequencies"),
        (bem.wamit()[:-150], "line"),
        (bem.wamit().replace("Gravity", ""), "Gravity"),
        ("CDF\x01 cut short", "netCDF"),
    ],
    ids=range(7),
)
def test_bad_coefficient_files(cli, content, cause):
    Path("body").write_text(content)
    cli.refuses("device body --out buoy.toml", cause)
    assert not Path("buoy.toml").exists()


def test_end_stops_hold_the_stroke_and_bounce_back_no_faster():
    sphere = wecbench.load("sphere").replace(height=4.0, period=4.5)
    assert np.abs(simulate(sphere.replace(delta=50.0), 60).position).max() > 3
    assert 1 < np.abs(simulate(sphere.replace(delta=1.0), 60).position).max() < 1.7
    bouncing = simulate(released(sphere, 0.0).replace(delta=0.1, state=[1.0, 0.0]), 30)
    assert np.abs(bouncing.velocity).max() < 1.01


def test_the_simulate_command(cli):
    Path("force.csv").write_text("time_s,force_kN\n0,100\n40,100\n80,100\n120,100\n")
    found = cli(
        "simulate sphere --decay 1 --force force.csv --damping 1e5 --seconds 100 --json"
    ).json
    assert (found["time"][-1], found["position"][0]) == pytest.approx((100, 1))
    assert found["position"][-1] == pytest.approx(1e5 / (78.531 * 9810), rel=1e-3)
    cli.refuses("simulate sphere --force force.csv --seconds 200", "covers 0 to 120 s")
    cli.refuses("simulate sphere --damping -1", "damping")


def test_rm3_against_wec_sim():
    path = simulate(wecbench.load("rm3"), 200, 1.2e6)
    assert np.ptp(path.position[-400:]) / 2 == pytest.approx(0.860, rel=0.03)


def test_rm3_against_the_public_record_and_the_frequency_domain(public):
    _, float_z, spar_z = np.loadtxt(
        public("timeseries/wecsim_rm3_regular.csv"), delimiter=",", skiprows=1
    ).T
    assert np.ptp((float_z - spar_z)[-400:]) / 2 == pytest.approx(0.860, abs=0.003)
    body, _ = read_coefficients(public("hydro/rm3_heave.csv"), density=1000)
    for period in range(5, 15):
        exact = np.interp(2 * np.pi / period, body.omega, heave_response(body, 1.2e6))
        assert steady_stroke(wecbench.load("rm3"), period, 1.2e6) == pytest.approx(exact, rel=0.03)


def test_sphere_decay_against_proteus(public):
    times, proteus = np.genfromtxt(
        public("timeseries/sphere_decay_ref_data.txt"), skip_header=1, usecols=(0, 1), max_rows=2000
    ).T
    path = simulate(released(wecbench.load("sphere"), 1.0), 20)
    assert np.sqrt(np.mean((np.interp(times, path.time, path.position) - proteus) ** 2)) < 0.05


def test_the_two_sphere_files_agree(public):
    bodies = (
        read_coefficients(public("hydro/sphere_wamit.out"))[0],
        read_coefficients(public("hydro/sphere_capytaine.nc"))[0],
    )
    wamit, capytaine = (fit_device(each).problem for each in bodies)
    for period in (4, 4.5, 5, 6, 7, 8):
        ours, theirs = steady_stroke(wamit, period), steady_stroke(capytaine, period)
        assert abs(ours) == pytest.approx(abs(theirs), rel=0.03)
        assert abs(np.angle(ours / theirs)) < 0.06
