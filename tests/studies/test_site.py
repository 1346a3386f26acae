"""A year at a site."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wecbench
from wecbench.problem.resample import generator
from wecbench.problem.waves import response
from wecbench.seas.spectra import jonswap, period_ratio
from wecbench.studies.site.binning import BINS, cells_of


def best_damper_power(device, hs, te):
    omega, amplitude = jonswap(hs, te / period_ratio(-1, 3.3), 3.3, 0)
    system, n = generator(device), len(device.A)
    mobility = np.linalg.solve(
        1j * omega[:, None, None] * np.eye(n) - system[:n, :n], system[:n, n]
    )[:, 0]
    free, damping = (
        mobility * amplitude * response(device, omega)[:, 0],
        np.geomspace(1e4, 1e7, 300)[:, None],
    )
    return (damping * np.abs(free / (1 + damping * mobility)) ** 2 / 2).sum(axis=1).max()


def test_the_damper_earns_what_the_frequency_domain_says_and_a_rerun_resumes(cli):
    Path("seas.csv").write_text("hs,te,hours\n1.1,4.2,1\n1.4,4.9,2\n3.1,11.3,1\n")
    line = "site sphere --seas seas.csv --with riccati --update 2 --json"
    line += " --set stroke=1e3 --set force=1e9"
    found = cli(line).json
    assert [(each["hs"], each["te"], each["hours"]) for each in found["cells"]] == [
        (1.25, 4.5, 0.75 * 8766),
        (3.25, 11.5, 0.25 * 8766),
    ]
    for cell in found["cells"]:
        exact = best_damper_power(wecbench.load("sphere").device, cell["hs"], cell["te"])
        assert cell["power"]["damper"] == pytest.approx(exact, rel=0.04)
        assert cell["power"]["pi"] >= cell["power"]["damper"]
        assert 0 < cell["worst_over_update"] == cell["worst"] / 2
    watt_hours = sum(each["hours"] * each["power"]["mpc"] for each in found["cells"])
    assert found["annual_energy"]["mpc"] == pytest.approx(3600 * watt_hours)
    assert Path("out/site/power.png").exists()
    assert (found["solved_now"], cli(line).json["solved_now"]) == (6, 0)
    Path("record.csv").write_text("time,eta\n" + "".join(f"{t},{np.sin(t)}\n" for t in range(99)))
    cli.refuses("site sphere --seas record.csv --with riccati", "needs sea states")


@pytest.mark.filterwarnings("ignore::wecbench.InputWarning")
@given(st.lists(st.tuples(st.floats(0.1, 9), st.floats(3, 20), st.floats(0.1, 9)), min_size=1))
def test_cells_share_out_a_year(rows):
    cells = cells_of([wecbench.SeaState(hs, te, "te", weight=w) for hs, te, w in rows], 3.3, BINS)
    assert sum(each.hours for each in cells) == pytest.approx(8766)
    for hs, te, _ in rows:
        assert any(abs(each.hs - hs) < 0.2501 and abs(each.te - te) < 0.501 for each in cells)


def test_cells_that_misstate_the_energy_get_a_warning():
    with pytest.warns(wecbench.InputWarning, match="5.44e.03 times the wave energy"):
        cells_of([wecbench.SeaState(1.75, 7.5, "te")], 3.3, (100, 100))


def test_a_scatter_table_keeps_its_own_centres_and_spectra_their_shape():
    (cell,) = cells_of([wecbench.SeaState(1.0, 7.0, "te")], 3.3, BINS)
    assert (cell.hs, cell.te) == (1, 7)
    hertz, density = np.array([0.1, 0.15, 0.2]), np.array([1.0, 4.0, 2.0])
    with pytest.warns(wecbench.InputWarning, match="0.881 times"):
        (cell,) = cells_of([wecbench.SeaState.of_spectrum(hertz, density)], 3.3, BINS)
    assert cell.wave["density"] == pytest.approx(density * 2.25**2 / (16 * 0.35))
