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
    line = "site sphere --seas seas.csv --with riccati --update 4 --set steps=50 --json"
    line += " --seeds 2 --periods 300 --set stroke=1e3 --set force=1e9"
    found = cli(line).json
    assert [(each["hs"], each["te"], each["hours"]) for each in found["cells"]] == [
        (1.25, 4.5, 0.75 * 8766),
        (3.25, 11.5, 0.25 * 8766),
    ]
    for cell in found["cells"]:
        exact = best_damper_power(wecbench.load("sphere").device, cell["hs"], cell["te"])
        assert cell["power"]["damper"] == pytest.approx(exact, rel=0.04)
        assert cell["power"]["pi"] >= cell["power"]["damper"]
        assert 0 < cell["worst_over_update"] == cell["worst"] / 4
    watt_hours = sum(each["hours"] * each["power"]["mpc"] for each in found["cells"])
    assert found["annual_energy"]["mpc"] == pytest.approx(3600 * watt_hours)
    assert Path("out/site/power.png").exists()
    assert (found["solved_now"], cli(line).json["solved_now"]) == (20, 0)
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


SMALL = "site wecsim-mpc --seas seas.csv --update 2 --periods 6 --json"


def test_net_energies_with_their_intervals(cli):
    Path("seas.csv").write_text("time,hs,te\n2020-01-01T00:00,2.2,7.2\n2020-01-01T12:00,2.3,7.4\n")
    line = f"{SMALL} --seeds 3 --set objective=net --set efficiency=0.8 --efficiencies 1"
    run = cli(f"{line} --forecast ar")
    found = run.json
    net = found["annual_net_energy"]
    assert (run.code, found["span_hours"]) == (0, 24)
    assert "24 hours of records were scaled to a year" in run.err
    assert net["perfect_mpc"] > net["mpc"] > net["damper"] > 0
    assert net["perfect_mpc"] > net["lossless_mpc"]
    assert net["guarded_pi"] >= net["pi"] >= net["damper"] <= net["blocked_pi"]
    assert all(
        net[name] <= 0.8 * energy * (1 + 1e-9) for name, energy in found["annual_energy"].items()
    )
    seeds = 3600 * 8766 * np.array(found["cells"][0]["by_seed"][0]["net"]["damper"])
    width = 4.303 * seeds.std(ddof=1) / np.sqrt(3)
    assert found["interval"]["damper"] == pytest.approx(
        [net["damper"] - width, net["damper"] + width], rel=1e-3
    )
    low, high = found["ratios"]["pi"]["interval"]
    assert (
        low < found["ratios"]["pi"]["ratio"] == pytest.approx(net["mpc"] / net["pi"])
        and net["mpc"] / net["pi"] < high
    )
    page = Path("out/site/report.md").read_text()
    assert ("Against the efficiency" in page, "lossless" in page) == (True, False)
    cli.refuses(f"{SMALL} --seeds 0", "seeds")
    cli.refuses(f"{SMALL} --efficiencies 1.5", "cost.efficiency")


def test_your_controller_joins_and_the_page_has_the_loads_and_the_law(cli):
    Path("seas.csv").write_text("hs,te,hours\n0.75,7.5,1\n2.75,9.5,9\n")
    Path("mine.py").write_text(
        "class Mine:\n    def __init__(self, problem): pass\n"
        "    def act(self, seen): return -2e6 * seen.velocity\n"
    )
    found = cli(f"{SMALL} --seeds 3 --set stroke=1.2 --controller mine.py:Mine,pi").json
    assert 0 < found["annual_net_energy"]["Mine"] < found["annual_net_energy"]["mpc"]
    assert found["ratios"]["Mine"]["verdict"] == "better"
    assert [cell["seeds"] for cell in found["cells"]] == [2, 4]
    for name, energy in found["annual_net_energy"].items():
        has_overruns = found["overruns"][name]["seen"] > 0
        assert (found["annual_net_energy_without_rule"][name] > energy) == has_overruns
    loads = found["loads"]["mpc"]
    mean_power = found["annual_net_energy_without_rule"]["mpc"] / 3600 / 8766
    shares = loads["force_98"] / 2e6 + loads["stroke_98"] / 1.2
    assert mean_power / (2 + shares) < loads["score"] < mean_power / (1 + shares)
    text = Path("out/site/report.md").read_text()
    for part in (
        "| stroke limit | 1.2 m |",
        "Kp (N s/m)",
        "damage-equivalent load (N)",
        "| Mine |",
    ):
        assert part in text
    assert "_pi" not in text.partition("To reproduce")[0]
    cli.refuses(f"{SMALL} --controller mine.py:Mine,mine.py:Mine", "two controllers are called")
    cli.refuses(f"{SMALL} --controller learnt", "did you mean 'learned'")
