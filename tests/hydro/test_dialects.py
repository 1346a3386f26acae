"""What particular codes, and versions of them, write."""

import re

import bem
import h5py
import numpy as np
import pytest

import wecbench
from wecbench.hydro.dispersion import wavenumber
from wecbench.hydro.reading import Choices, read_coefficients

COUNT = len(bem.OMEGA)


def numbers(values):
    return " ".join(f"{value:.8g}" for value in np.ravel(values)) + "\n"


def two_bodies(*, is_old, are_coupled=True, mass=bem.MASS):
    """As AQWA writes two like bodies 25 m apart, in 20 m of water."""
    block = f"2 {COUNT} 0 90\n{numbers(bem.OMEGA)}"
    text = f"* AQWA\n 2 {block}" if is_old else f"* AQWA\n 1 {block} 2 {block}"
    general = " 20 1025 9.81 1\n" if is_old else " 1 20 1025 9.81 0 0\n 2 20 1025 9.81 0 0\n"
    text += f"GENERAL\n{general}COG\n 1 0 0 -2\n 2 25 0 -2\n"
    text += f"DISPLACEMENT\n 1 {bem.MASS / 1025}\n 2 {bem.MASS / 1025}\n"
    for name, value in (("MASS", mass), ("HYDSTIFFNESS", bem.STIFFNESS)):
        text += f"{name}\n 1 {numbers(value * np.eye(6))} 2 {numbers(value * np.eye(6))}"
    pairs = [(1, 1), (1, 2), (2, 1), (2, 2)] if are_coupled else [(1, 1), (2, 2)]
    for name, values in (("ADDEDMASS", bem.ADDED_MASS), ("DAMPING", bem.DAMPING)):
        text += f"{name}\n"
        for i, j in pairs:
            for row, value in enumerate(values * (1 if i == j else 0.1), 1):
                text += f" {i} {j} {row} {numbers(value * np.eye(6))}"
    text += "FORCERAO\n"
    for body, heading in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        for row, force in enumerate(bem.FORCE, 1):
            sizes = numbers([abs(force)] * 6)
            text += f" {body} {heading} {row} {sizes}{numbers([-np.angle(force, deg=True)] * 6)}"
    return text


def read(tmp_path, text, **choices):
    (tmp_path / "body").write_text(text)
    return read_coefficients(tmp_path / "body", Choices(**choices)).body


@pytest.mark.parametrize("is_old", [False, True])
def test_aqwa_phases_move_from_each_body_to_the_origin(tmp_path, is_old):
    body = read(tmp_path, two_bodies(is_old=is_old))
    travel = np.exp(-25j * wavenumber(bem.OMEGA, 20))
    assert body.force[:, 0] == pytest.approx(np.column_stack([bem.FORCE, bem.FORCE * travel]), 1e-5)
    assert (body.density, body.damping[9, 0, 1]) == pytest.approx((1025, bem.DAMPING[9] / 10))
    beam_sea = read(tmp_path, two_bodies(is_old=is_old), heading=90)
    assert beam_sea.force[:, 0, 1] == pytest.approx(bem.FORCE, rel=1e-5)


def test_aqwa_bodies_that_were_solved_apart_are_not_coupled(tmp_path):
    body = read(tmp_path, two_bodies(is_old=False, are_coupled=False))
    assert (len(body.omega), body.added_mass[:, 0, 1].any()) == (COUNT, False)


def test_a_placeholder_mass_warns_until_one_is_given(tmp_path):
    text = two_bodies(is_old=False, mass=4000)
    with pytest.warns(
        wecbench.InputWarning, match="is 4,000 kg, but the body displaces 200,000 kg"
    ):
        read(tmp_path, text)
    assert read(tmp_path, text, mass=[4000, 4000]).mass[0, 0] == 4000


@pytest.mark.parametrize(
    ("column", "word"),
    [
        (bem.OMEGA**2 / bem.GRAVITY * bem.LENGTH, "wavenumber"),
        (2 * np.pi * bem.GRAVITY / bem.OMEGA**2, "wavelength"),
    ],
)
def test_hams_may_write_another_first_column(tmp_path, monkeypatch, column, word):
    size = np.sqrt(2 * bem.DENSITY * bem.GRAVITY**3 * bem.DAMPING / bem.OMEGA**3)  # Haskind
    monkeypatch.setattr(bem, "FORCE", size + 0j)
    with pytest.warns(wecbench.InputWarning, match=word):
        path = bem.wamit_numeric(tmp_path, column)
        body = read_coefficients(path, Choices(stiffness=[bem.STIFFNESS])).body
    assert body.omega == pytest.approx(bem.OMEGA)
    assert body.damping.ravel() == pytest.approx(bem.DAMPING, rel=1e-5)


def test_an_old_bemio_file_with_a_third_axis_on_its_stiffness(tmp_path):
    bem.bemio(tmp_path / "body")
    with h5py.File(tmp_path / "body", "r+") as file:
        del file["simulation_parameters/g"]
        name = "body1/hydro_coeffs/linear_restoring_stiffness"
        file[name] = file.pop(name)[...][:, :, None]
    stiffness = read_coefficients(tmp_path / "body").body.stiffness
    assert stiffness.item() == pytest.approx(bem.STIFFNESS * 9.81 / bem.GRAVITY)


def test_forward_speed_gets_a_warning(tmp_path):
    bem.capytaine(tmp_path / "body", 3, forward_speed=(("speed",), np.array([1.5])))
    with pytest.warns(wecbench.InputWarning, match=r"forward speed of 1\.5 m/s"):
        read_coefficients(tmp_path / "body")


@pytest.mark.filterwarnings("error")
def test_nemoh_files_that_repeat_the_total_get_a_warning(tmp_path):
    bem.nemoh(tmp_path)
    setup = tmp_path / "Nemoh.cal"
    head, body, tail = re.split(r"--- Body 1\n|(?=--- Load)", setup.read_text())
    body = body.replace("2 ! dofs\n1 1. 0. 0. 0. 0. 0.\n", "1\n")
    setup.write_text(f"{head.replace('1 ! bodies', '2')}{body}{body}{tail}")
    mesh = tmp_path / "mesh"
    for name in ("KH", "Hydrostatics"):
        for number in (0, 1):
            (mesh / f"{name}_{number}.dat").write_text((mesh / f"{name}.dat").read_text())
    with pytest.warns(wecbench.InputWarning) as raised:
        read_coefficients(tmp_path)
    assert "200,000 kg, and all 2 bodies together 200,000 kg" in str(raised[0].message)
    read_coefficients(tmp_path, Choices(mass=[1e5, 1e5], stiffness=[3e5, 3e5]))
