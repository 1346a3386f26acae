"""Every format of boundary-element results, and the ways in which each can be misread."""

import re
from pathlib import Path

import bem
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wecbench
from wecbench.hydro.reading import Choices, read_coefficients

TEXTS = ["table", "si_table", "wamit", "aqwa"]
DEVICE = "device body --out d.toml"


def written(folder, kind):
    path = folder / "body"
    if kind.startswith("netcdf"):
        bem.capytaine(path, int(kind[-1]))
    elif kind == "bemio":
        bem.bemio(path)
    elif kind in ("nemoh", "wamit_numeric"):
        return getattr(bem, kind)(folder)
    else:
        path.write_text(getattr(bem, kind)())
    return path


def check(path, scale=1.0, **choices):
    body = read_coefficients(path, Choices(**choices)).body
    assert body.omega == pytest.approx(bem.OMEGA, rel=1e-5)
    found = body.added_mass, body.damping, body.force, body.mass, body.stiffness
    expected = bem.ADDED_MASS, bem.DAMPING, bem.FORCE, [bem.MASS], [bem.STIFFNESS]
    for values, wanted in zip(found, expected, strict=True):
        assert values.ravel() == pytest.approx(scale * np.array(wanted), rel=1e-5)


def saved(folder, text):
    (folder / "body").write_text(text)
    return folder / "body"


@pytest.mark.parametrize("kind", [*TEXTS, "netcdf3", "netcdf4", "bemio", "nemoh", "wamit_numeric"])
def test_each_format_gives_the_same_body(tmp_path, kind):
    check(written(tmp_path, kind))


@pytest.mark.parametrize("kind", ["table", "wamit", "aqwa", "bemio", "nemoh", "wamit_numeric"])
def test_another_density_scales_everything(tmp_path, kind):
    check(written(tmp_path, kind), 1000 / 1025, density=1000)


@pytest.mark.parametrize("kind", ["wamit", "aqwa", "nemoh", "wamit_numeric"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.lower().replace(" ", "\t").encode("utf-8-sig"),
        lambda text: re.sub(r"(\d)E([-+])", r"\1D\2", f"Höhe, run 2\n{text}").encode("cp1252"),
    ],
    ids=["windows", "tabs", "fortran"],
)
def test_text_formats_as_people_save_them(tmp_path, kind, resave):
    path = written(tmp_path, kind)
    for file in filter(Path.is_file, list(tmp_path.rglob("*"))):
        file.write_bytes(resave(file.read_text()))
    check(path)


@given(
    st.sampled_from(TEXTS),
    st.integers(0, 3000),
    st.integers(0, 60),
    st.text("019.-e \n", max_size=4),
)
@pytest.mark.filterwarnings("ignore::wecbench.InputWarning")
def test_a_damaged_file_is_read_or_clearly_refused(tmp_path_factory, kind, at, cut, patch):
    text = getattr(bem, kind)()
    path = saved(tmp_path_factory.mktemp("any"), text[:at] + patch + text[at + cut :])
    try:
        assert np.isfinite(read_coefficients(path).body.force).all()
    except wecbench.InputError as error:
        assert "body" in str(error)


@pytest.mark.parametrize(("sign", "name"), [(1, "exp(+i"), (-1, "exp(-i")])
def test_the_sign_of_time_is_found_and_said(cli, tmp_path, sign, name):
    bem.capytaine(tmp_path / "body", 3, sign)
    check(tmp_path / "body")
    found = cli(f"{DEVICE} --json").json
    assert (found["phase"][:6], found["warnings"]) == (name, [])


def test_the_sign_of_time_is_found_for_a_flap_away_from_the_origin(tmp_path):
    moved = 1j * np.exp(-3j * bem.OMEGA**2)
    scattered = moved * (1j * bem.OMEGA * bem.DAMPING - bem.OMEGA**2 * bem.ADDED_MASS)
    axes, incident = ("complex", "omega", "influenced_dof"), -moved * bem.OMEGA**2 * bem.MASS
    parts = {
        name: (axes, np.array([each.real, each.imag])[:, :, None] * [0, 1])
        for name, each in (("Froude_Krylov_force", incident), ("diffraction_force", scattered))
    }
    bem.capytaine(tmp_path / "body", 3, dof="Pitch", **parts)
    body = read_coefficients(tmp_path / "body", Choices(dof=["pitch"])).body
    assert body.force.ravel() == pytest.approx(incident + scattered)


def test_a_file_that_cannot_tell_its_sign_of_time_warns_and_takes_a_flag(cli, tmp_path):
    bem.capytaine(tmp_path / "body", 3, force=abs(bem.FORCE) * 1j)
    assert "--time-sign plus" in cli(DEVICE).err
    assert cli(f"{DEVICE} --time-sign plus --json").json["warnings"] == []
    assert wecbench.load("d.toml").device.excitation[0][2] < 0


def test_a_rotation_is_named_and_reported_in_its_units(cli, tmp_path):
    bem.capytaine(tmp_path / "body", 3, dof="Pitch")
    cli.refuses(DEVICE, "choose with --dof from surge, pitch")
    cli.refuses(f"{DEVICE} --dof roll", "the file has surge, pitch")
    assert "in rad and N m" in cli(f"{DEVICE} --dof PITCH").out
    cli("solve d.toml --with riccati --out path.csv")
    assert "force_N_m,position_rad" in Path("path.csv").read_text()


def test_heave_is_the_default_and_the_others_are_listed(cli, tmp_path):
    written(tmp_path, "aqwa")
    assert "surge, sway, roll, pitch, yaw; choose with --dof" in cli(DEVICE).out


def test_an_old_capytaine_stiffness_vector(tmp_path):
    vector = ("hydrostatic_S",), np.array([bem.STIFFNESS, 0, 0, 1, 0, 1])
    bem.capytaine(tmp_path / "body", 3, hydrostatic_stiffness=vector, inertia_matrix=None)
    check(tmp_path / "body", mass=[bem.MASS])
    check(tmp_path / "body", mass=[bem.MASS], stiffness=[bem.STIFFNESS])


def test_wamit_states_its_density(tmp_path):
    check(saved(tmp_path, f" Water density: 1000.0\n{bem.wamit()}"), 1000 / 1025)
    check(saved(tmp_path, f" Water density: 1.0\n{bem.wamit()}"))


def test_wamit_in_feet(tmp_path):
    head = f"Gravity: {bem.GRAVITY / 0.3048} Length scale: {bem.LENGTH / 0.3048}\n"
    volumes = "Volumes (VOLX,VOLY,VOLZ):" + f" {bem.MASS / bem.DENSITY / 0.3048**3}" * 3
    check(saved(tmp_path, "\n".join([head, volumes, *bem.wamit().split("\n")[2:]])))


def test_volumes_that_disagree_warn_until_the_mass_is_given(cli, tmp_path):
    saved(tmp_path, re.sub(r"(VOLZ\):) \S+", r"\1 600", bem.wamit()))
    assert "give --mass" in cli(DEVICE).err
    assert cli(f"{DEVICE} --mass 2e5").err == ""


def test_a_numeric_file_in_frequencies_is_not_read_as_periods(tmp_path, monkeypatch):
    size = np.sqrt(2 * bem.DENSITY * bem.GRAVITY**3 * bem.DAMPING / bem.OMEGA**3)  # Haskind
    monkeypatch.setattr(bem, "FORCE", size + 0j)
    check(bem.wamit_numeric(tmp_path))
    with pytest.warns(wecbench.InputWarning, match="read as rad/s"):
        check(bem.wamit_numeric(tmp_path, bem.OMEGA))


def test_notes_and_columns_keep_their_units(tmp_path):
    si = bem.si_table().replace(f"mass={bem.MASS} C33={bem.STIFFNESS}", "mass=200 t C33=600 kN/m")
    check(saved(tmp_path, si))
    check(saved(tmp_path, bem.table().replace("L=2.0", "L=200 cm")))
    body = read_coefficients(saved(tmp_path, si.replace("B33", "B33 (kN s/m)"))).body
    assert body.damping.ravel() == pytest.approx(1e3 * bem.DAMPING)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bem.table().replace("B33", "C33"), "no column is named B33"),
        (bem.table().replace("volume", "size"), "give --mass"),
        (bem.si_table().replace("units=SI", ""), "units=SI"),
        (bem.si_table().replace("C33=6", "C33=-6"), "give --stiffness"),
        ("\n".join(bem.table().split("\n")[:8]), "only 4 frequencies"),
        (bem.wamit()[:-150], "line"),
        (bem.wamit().replace("Gravity", ""), "Gravity"),
        (bem.aqwa()[:-150], "FORCERAO is missing or cut short"),
        ("CDF\x01 cut short", "netCDF"),
        ("MATLAB 5.0 MAT-file", "cannot read this MAT file"),
        ("just words", "wecbench reads Capytaine"),
        (bem.floats(2), "never move apart"),
        (bem.floats(17), "1 to 16 degrees of freedom"),
    ],
    ids=range(13),
)
def test_bad_coefficient_files(cli, content, cause):
    Path("body").write_text(content)
    cli.refuses(DEVICE, cause)
    assert not Path("d.toml").exists()


def test_hdf5_that_unpacks_beyond_the_limit_or_links_elsewhere(cli, tmp_path):
    import h5py

    with h5py.File("body", "w") as file:
        file.create_dataset("simulation_parameters/w", (10**10,), "f8", chunks=(1000,))
    cli.refuses(DEVICE, "more than the limit")
    bem.bemio(tmp_path / "other")
    with h5py.File("body", "w") as file:
        file["simulation_parameters"] = h5py.ExternalLink("other", "simulation_parameters")
    cli.refuses(DEVICE, "a link to another file")


@pytest.mark.parametrize("name", ["wamit/sphere.1", "nemoh", "sphere.AH1", "sphere_bemio.h5"])
def test_four_public_spheres_give_one_force(public, name):
    files = "hydro/sphere_wamit.out", f"hydro/sphere_by_code/{name}"
    usual, other = (read_coefficients(public(each), Choices(density=1000)).body for each in files)
    omega = np.linspace(0.5, 2, 40)
    forces = [np.interp(omega, each.omega, each.force[:, 0, 0]) for each in (usual, other)]
    assert np.abs(forces[1] / forces[0] - 1).max() < 0.05
