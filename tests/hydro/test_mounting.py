"""Hinges, moorings, measured impedances, and the physics of what is read."""

import numpy as np
import pytest
from scipy.io import savemat

import wecbench
from tests.support import bem
from wecbench.hydro.coefficients import GRAVITY
from wecbench.hydro.reading import Choices, read_coefficients
from wecbench.hydro.response import natural_frequency
from wecbench.problem.power import regular_wave_bound

MODES = ("Surge", "Heave", "Pitch")
CENTRE = np.array([0.0, 0.0, -3.0])
MASS, DISPLACED, INERTIA, WATERPLANE, RIGHTING = 1e5, 2e5, 4e5, 6e5, 9e5
SHAPE = np.array([[2.0, 0, 1.5], [0, 1, 0], [1.5, 0, 5]])  # of the added mass and the damping
LOADS = np.array([0.5j, 1, 0.7j])


def read(path, **choices):
    return read_coefficients(path, Choices(**choices))


def three_modes(path, modes=slice(None), **changes):
    pair = ("influenced_dof", "radiating_dof")
    labels = np.array([list(name) for name in MODES], "S1")[modes]
    force = np.outer(bem.FORCE, LOADS[modes])[:, None]
    variables = {
        **{name: ((name, "string5"), labels) for name in pair},
        "added_mass": (("omega", *pair), np.multiply.outer(bem.ADDED_MASS, SHAPE[modes, modes])),
        "radiation_damping": (
            ("omega", *pair),
            np.multiply.outer(bem.DAMPING, SHAPE[modes, modes]),
        ),
        "inertia_matrix": (pair, np.diag([MASS, MASS, INERTIA])[modes, modes]),
        "hydrostatic_stiffness": (pair, np.diag([0, WATERPLANE, RIGHTING])[modes, modes]),
        "excitation_force": (
            ("complex", "omega", "wave_direction", "influenced_dof"),
            np.array([force.real, -force.imag]),
        ),
        "rotation_center": (("space",), CENTRE),
        "center_of_mass": (("space",), CENTRE),
        "disp_mass": (("one",), np.array([DISPLACED])),
    }
    bem.capytaine(path, 4, **variables | changes)
    return path


@pytest.mark.parametrize("hinge", [(0, 0, -8), (-4, 0, -5), (0, 0, -3)])
def test_a_hinge_moves_inertia_stiffness_radiation_and_excitation_alike(tmp_path, hinge):
    body = read(three_modes(tmp_path / "flap.nc"), hinge=hinge).body
    ahead, _, above = CENTRE - hinge
    motion = np.array([above, -ahead, 1])
    lift = (DISPLACED - MASS) * GRAVITY * above
    assert body.mass.item() == pytest.approx(INERTIA + MASS * (ahead**2 + above**2))
    assert body.stiffness.item() == pytest.approx(RIGHTING + WATERPLANE * ahead**2 + lift)
    assert body.added_mass.ravel() == pytest.approx(bem.ADDED_MASS * (motion @ SHAPE @ motion))
    assert body.damping.ravel() == pytest.approx(bem.DAMPING * (motion @ SHAPE @ motion))
    assert body.force.ravel() == pytest.approx(bem.FORCE * (LOADS @ motion))


def test_a_hinged_body_of_the_users_own_mass(tmp_path):
    body = read(three_modes(tmp_path / "flap.nc"), hinge=(0, 0, -8), mass=[5e4, 1e5]).body
    assert body.mass.item() == pytest.approx(1e5 + 5e4 * 25)
    assert body.stiffness.item() == pytest.approx(RIGHTING + (DISPLACED - 5e4) * GRAVITY * 5)


def test_what_a_hinge_needs(tmp_path, cli):
    path = three_modes(tmp_path / "flap.nc", modes=slice(1, 3))
    cli.refuses("device --hinge -1,0,-8 --out d.toml", "also moves the body in surge", path)
    cli.refuses("device --hinge 0,-8 --out d.toml", "must be a point X,Y,Z", path)
    cli.refuses("device --hinge 0,0,-8 --dof heave --out d.toml", "needs roll, pitch or yaw", path)
    stated = read(three_modes(path), hinge=(0, 0, -8)).body.stiffness
    three_modes(
        path,
        rotation_center=None,
        center_of_mass=None,
        disp_mass=None,
        rho=(("one",), np.array([1000.0])),
    )
    cli.refuses("device --hinge 0,0,-8 --out d.toml", "give it as --centre", path)
    with pytest.warns(wecbench.InputWarning, match="does not state the displaced volume"):
        read(path, hinge=(0, 0, -8), centre=CENTRE)
    rows = "".join(f"XF = 0 - XG = {value}\n" for value in CENTRE)
    (tmp_path / "Hydrostatics.dat").write_text(f"{rows}Displacement = {DISPLACED / 1000}\n")
    assert read(path, hinge=(0, 0, -8)).body.stiffness == pytest.approx(stated)


@pytest.mark.parametrize(
    "file", ["sphere_by_code/nemoh", "sphere_by_code/sphere.AH1", "sphere_by_code/sphere_bemio.h5"]
)
def test_every_codes_sphere_agrees_about_a_hinge(public, file):
    given = {"hinge": (-10, 0, 2), "mass": [2.5e5, 2e6], "density": 1000}
    one, other = (
        read(public(f"hydro/{each}"), **given).body for each in (file, "sphere_wamit.out")
    )
    assert one.mass == pytest.approx(other.mass)
    assert natural_frequency(one) == pytest.approx(natural_frequency(other), rel=0.02)


@pytest.mark.parametrize("is_moved_already", [False, True])
def test_nemohs_hydrostatics_are_brought_to_its_hinge(tmp_path, is_moved_already):
    bem.nemoh(tmp_path)
    setup = tmp_path / "Nemoh.cal"
    setup.write_text(setup.read_text().replace("1 0. 0. 1. 0. 0. 0.", "2 0. 1. 0. 6. 0. -1."))
    (tmp_path / "mesh/Hydrostatics.dat").write_text(
        "XG = 0\nYG = 0\nZG = -1\nDisplacement = 195.122"
    )
    inertia = np.diag([bem.MASS] * 3 + [INERTIA] * 3)
    if is_moved_already:
        inertia[4, 4] += 36 * bem.MASS
        inertia[2, 4] = inertia[4, 2] = 6 * bem.MASS
    (tmp_path / "Mechanics").mkdir()
    np.savetxt(tmp_path / "Mechanics/Inertia.dat", inertia)
    body = read(tmp_path, dof=["pitch"]).body
    assert body.mass.item() == pytest.approx(INERTIA + 36 * bem.MASS)
    assert body.stiffness.item() == pytest.approx(1 + 36 * bem.STIFFNESS)


def test_results_with_no_nemoh_cal_are_named(tmp_path, cli):
    bem.nemoh(tmp_path)
    (tmp_path / "Nemoh.cal").unlink()
    cli.refuses("device --out d.toml", "Capytaine's export to NEMOH", tmp_path / "Results")


@pytest.fixture
def hull(tmp_path):
    (tmp_path / "hull.csv").write_text(bem.si_table())
    return tmp_path / "hull.csv"


def test_a_mooring_adds_stiffness_and_a_loss(hull, cli):
    wave = {"wave.period": 2 * np.pi / bem.OMEGA[11], "wave.height": 2, "cost.lambda1": 0}
    fit = wecbench.fit_device(hull, mooring=(2e5, 4e4), overrides=wave)
    bound = abs(bem.FORCE[11]) ** 2 / (8 * (bem.DAMPING[11] + 4e4))
    assert regular_wave_bound(fit.problem) == pytest.approx(bound, rel=0.01)
    stiffer = wecbench.fit_device(hull, stiffness=[bem.STIFFNESS + 2e5])
    assert fit.figures["natural_period"] == stiffer.figures["natural_period"]
    assert dict(fit.rows())["stiffness"] == "800,000 N/m, from the file, with the mooring's"
    assert dict(fit.rows())["mass"] == "200,000 kg, from the file"
    cli.refuses("device --mooring -1 --out d.toml", "each 0 or more", hull)


def test_a_mooring_on_one_of_two_bodies(tmp_path):
    (tmp_path / "pair.csv").write_text(bem.floats(2))
    body = read(tmp_path / "pair.csv", mooring=[[0], [1e5, 7]]).body
    assert body.stiffness.diagonal().tolist() == [bem.STIFFNESS, bem.STIFFNESS + 1e5]
    assert body.friction.tolist() == [0, 7]


FRICTION = 1e4
REACTANCE = bem.OMEGA * (bem.MASS + bem.ADDED_MASS) - bem.STIFFNESS / bem.OMEGA
IMPEDANCE = bem.DAMPING + FRICTION + 1j * REACTANCE


def save_measured(path, impedance, kind):
    hertz = bem.OMEGA / (2 * np.pi)
    if kind == "mat":
        savemat(path, {"f": hertz, "Zi_frf": impedance, "H_frf": bem.FORCE}, appendmat=False)
        return
    header = "f (Hz),Re(Z) (N s/m),Im(Z) (N s/m),excitation real,excitation imag"
    columns = [hertz, impedance.real, impedance.imag, bem.FORCE.real, bem.FORCE.imag]
    if kind == "polar":
        header = "omega,|Z| (kN/(m/s)),Z phase (deg),Fe magnitude (N/m),Fe phase (rad)"
        angles = np.angle(impedance, deg=True), np.angle(bem.FORCE)
        columns = [bem.OMEGA, abs(impedance) / 1e3, angles[0], abs(bem.FORCE), angles[1]]
    np.savetxt(path, np.transpose(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    ("kind", "impedance"),
    [("parts", IMPEDANCE), ("polar", IMPEDANCE), ("mat", IMPEDANCE), ("parts", IMPEDANCE.conj())],
)
def test_a_measured_impedance_gives_the_hull_it_came_from(tmp_path, hull, kind, impedance):
    save_measured(tmp_path / "tank", impedance, kind)
    wave = {"wave.period": 5, "wave.height": 2, "cost.lambda1": 0}
    found = wecbench.fit_device(tmp_path / "tank", overrides=wave).figures
    exact = wecbench.fit_device(hull, mooring=(0, FRICTION), overrides=wave).figures
    for name in ("natural_period", "power_bound", "stiffness"):
        assert found[name] == pytest.approx(exact[name], rel=0.015)


def test_a_noisy_impedance(tmp_path):
    noise = np.random.default_rng(0).normal(size=(2, len(IMPEDANCE)))
    save_measured(tmp_path / "tank", IMPEDANCE * (1 + 0.01 * (noise[0] + 1j * noise[1])), "parts")
    body = read(tmp_path / "tank").body
    assert body.stiffness.item() == pytest.approx(bem.STIFFNESS, rel=0.02)
    assert natural_frequency(body) == pytest.approx(np.interp(0, REACTANCE, bem.OMEGA), rel=0.01)


def test_what_is_no_impedance(tmp_path, cli):
    path = tmp_path / "tank"
    save_measured(path, IMPEDANCE, "parts")
    cli.refuses("device --mass 5 --out d.toml", "leave out --mass", path)
    path.write_text(path.read_text().replace("N s/m", "N/m"))
    cli.refuses("device --out d.toml", "no force over velocity", path)
    for wrong in (-IMPEDANCE, 1 / IMPEDANCE):
        save_measured(path, wrong, "parts")
        cli.refuses("device --out d.toml", "over", path)


def test_a_length_scale_for_wamits_numeric_files(tmp_path, hull, cli):
    path = bem.wamit_numeric(tmp_path)
    (tmp_path / "body.mmx").unlink()
    body = read(path, length_scale=bem.LENGTH, mass=[bem.MASS]).body
    assert body.added_mass.ravel() == pytest.approx(bem.ADDED_MASS, rel=1e-5)
    assert body.stiffness.item() == pytest.approx(bem.STIFFNESS, rel=2e-3)
    cli.refuses("device --length-scale 2 --out d.toml", "is for WAMIT's numeric files", hull)


@pytest.mark.parametrize(
    ("added_mass", "cause"),
    [
        (bem.ADDED_MASS - bem.STIFFNESS / bem.OMEGA**2, "held a stiffness of 600,"),
        (bem.ADDED_MASS + 1e5 / bem.OMEGA**2, "goes as 1/omega"),
        (-bem.ADDED_MASS, "is below 0"),
    ],
)
def test_an_added_mass_that_no_hull_has(tmp_path, monkeypatch, added_mass, cause):
    monkeypatch.setattr(bem, "ADDED_MASS", added_mass)
    (tmp_path / "hull.csv").write_text(bem.si_table())
    with pytest.warns(wecbench.InputWarning, match=cause):
        read(tmp_path / "hull.csv")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_motion_that_cannot_tell_the_sign_of_time_takes_anothers_word(tmp_path, sign):
    path = three_modes(tmp_path / "flap.nc")
    force = np.outer(bem.FORCE, LOADS)[:, None]
    axes = ("complex", "omega", "wave_direction", "influenced_dof")
    three_modes(path, excitation_force=(axes, np.array([force.real, sign * force.imag])))
    reading = read(path, dof=["pitch"])
    assert "found from its long waves" in reading.phase
    assert reading.body.force.ravel() == pytest.approx(force[:, 0, 2])


def test_complex_numbers_as_netcdf_4_holds_them(tmp_path):
    import netCDF4

    path = three_modes(tmp_path / "flap.nc", excitation_force=None, complex=None)
    with netCDF4.Dataset(path, "a", auto_complex=True) as dataset:
        axes = ("omega", "wave_direction", "influenced_dof")
        variable = dataset.createVariable("excitation_force", complex, axes)
        variable[:] = np.outer(bem.FORCE, LOADS)[:, None].conj()
    assert read(path, dof=["pitch"]).body.force.ravel() == pytest.approx(bem.FORCE * LOADS[2])


def test_bemios_first_files_have_no_density_and_a_word_for_scaled(tmp_path):
    import h5py

    bem.bemio(tmp_path / "old.h5")
    with h5py.File(tmp_path / "old.h5", "a") as file:
        del file["simulation_parameters/rho"]
        file["simulation_parameters/scaled"] = "False"
    assert read(tmp_path / "old.h5").body.damping.ravel() == pytest.approx(bem.DAMPING)
