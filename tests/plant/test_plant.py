"""The plant, and the presets against published figures."""

from pathlib import Path

import bem
import numpy as np
import pytest

import wecbench
from wecbench.hydro.response import stroke_response
from wecbench.plant.open_loop import released, simulate
from wecbench.problem.power import regular_wave_bound
from wecbench.qp.problem_class import classify


def steady_stroke(problem, period, damping=0.0):
    """The complex amplitude per metre of wave amplitude."""
    path = simulate(problem.replace(height=0.2, period=period), 250, damping)
    late = path.time > 150
    turn = np.exp(2j * np.pi * path.time[late] / period)
    (real, imaginary), *_ = np.linalg.lstsq(
        np.column_stack([turn.real, -turn.imag]), path.position[late]
    )
    return (real + 1j * imaginary) / -0.1j


def test_the_plant_matches_the_frequency_domain_in_size_and_phase(tmp_path):
    (tmp_path / "body").write_text(bem.table())
    fit = wecbench.fit_device(tmp_path / "body")
    for at in (5, 9, 13):
        assert steady_stroke(fit.problem, 2 * np.pi / bem.OMEGA[at], 1e5) == pytest.approx(
            stroke_response(fit.body, fit.strokes, 1e5)[at, 0], rel=0.01
        )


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
    fit = wecbench.fit_device(public("hydro/rm3_heave.csv"), density=1000)
    response = stroke_response(fit.body, fit.strokes, 1.2e6)[:, 0]
    for period in range(5, 15):
        exact = np.interp(2 * np.pi / period, fit.body.omega, response)
        assert steady_stroke(wecbench.load("rm3"), period, 1.2e6) == pytest.approx(exact, rel=0.03)


def test_sphere_decay_against_proteus(public):
    times, proteus = np.genfromtxt(
        public("timeseries/sphere_decay_ref_data.txt"), skip_header=1, usecols=(0, 1), max_rows=2000
    ).T
    path = simulate(released(wecbench.load("sphere"), 1.0), 20)
    assert np.sqrt(np.mean((np.interp(times, path.time, path.position) - proteus) ** 2)) < 0.05


def test_the_two_sphere_files_agree(public):
    files = "hydro/sphere_wamit.out", "hydro/sphere_capytaine.nc"
    wamit, capytaine = (wecbench.fit_device(public(each)).problem for each in files)
    for period in (4, 4.5, 5, 6, 7, 8):
        ours, theirs = steady_stroke(wamit, period), steady_stroke(capytaine, period)
        assert abs(ours) == pytest.approx(abs(theirs), rel=0.03)
        assert abs(np.angle(ours / theirs)) < 0.06


@pytest.mark.parametrize("name", ["flap", "wavestar", "array2", "array4", "array8"])
def test_presets_are_passive_and_meet_their_limits(name):
    problem = wecbench.load(name)
    free = problem.replace(lambda1=0.0, steps=400, dt=2 * problem.device.dt)
    assert classify(free).is_convex
    result = wecbench.solve(problem, "riccati")
    assert (result.status, result.warnings, result.work > 0) == ("optimal", [], True)


def test_wavestar_has_the_published_impedance():
    arm, s = wecbench.load("wavestar", {"spectrum": None, "period": 1.412}), 2j * np.pi / 1.412
    radiation = (37.912 * s + 32) / (s**2 + 13.59 * s + 106.8) - 0.1586
    moment = np.interp(s.imag, *np.array(arm.device.excitation).T[:2])
    expected = moment / (1.5205 * s**2 + (1.8 + radiation) * s + 92.33)
    assert steady_stroke(arm.replace(delta=9.0), 1.412) == pytest.approx(expected, rel=0.005)
    most = (moment * arm.wave.height / 2) ** 2 / (8 * (1.8 + radiation.real))
    assert regular_wave_bound(arm) == pytest.approx(most, rel=0.02)


def test_an_array_runs_on_the_plant_and_each_float_is_written(cli):
    run = cli("realtime array4 --with riccati --plant cummins --windows 6 --out run --json").json
    assert (run["failed"], np.shape(run["position"])[1]) == (0, 4)
    assert "position_4_m" in Path("run/trajectory.csv").read_text()
    assert Path("run/trajectory.png").exists()
