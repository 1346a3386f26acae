"""Telling records, spectra and sea states apart, and refusing what cannot be a sea."""

import numpy as np
import pytest
from scipy.io import savemat
from sea_files import SIGNAL, TIMES, saved, summary, table

import wecbench
from wecbench.plant.open_loop import read_force

HERTZ, DENSITY = np.array([0.05, 0.1, 0.15, 0.2]), np.array([1.0, 9.0, 8.0, 2.0])
TURN = 2 * np.pi


def rows(*columns):
    return "\n".join(",".join(map(str, row)) for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        f"frequency,density\n{rows(HERTZ, DENSITY)}",
        f"Site 4\n\nF [HZ],S(f) [m²/Hz],phase\n{rows(HERTZ, DENSITY, HERTZ)}",
        f"omega,S\n{rows(TURN * HERTZ, DENSITY / TURN)}",
        f"freq (rad/s),S (m^2 s/rad)\n{rows(TURN * HERTZ, DENSITY / TURN)}",
        f"freq (rad/s),S (cm^2/Hz)\n{rows(TURN * HERTZ[::-1], 1e4 * DENSITY[::-1])}",
        f"f,psd\nHz,m2/Hz\n{rows(HERTZ, DENSITY)}".replace(",", ";").replace(".", ","),
    ],
    ids=range(6),
)
def test_spectra_in_any_unit(content, tmp_path):
    found = summary(saved(tmp_path, content))
    (record,) = found["records"]
    assert (found["kind"], record["hs"], record["tp"]) == (
        "spectrum",
        pytest.approx(4),
        pytest.approx(10),
    )


def test_wec_sim_mat_files(tmp_path, cli):
    savemat(tmp_path / "s.mat", {"spectrumData": np.column_stack([HERTZ, DENSITY, HERTZ])})
    assert wecbench.load("sphere", {"wave.file": tmp_path / "s.mat"}).wave.height == pytest.approx(
        4
    )
    savemat(tmp_path / "e.mat", {"etaData": np.column_stack([TIMES, SIGNAL])})
    assert summary(tmp_path / "e.mat")["records"][0]["hs"] == pytest.approx(4 * SIGNAL.std())
    savemat(tmp_path / "x.mat", {"hydro": [1.0]})
    cli.refuses("sea x.mat", "it has hydro")


@pytest.mark.parametrize(
    "content",
    [
        "#YY MM DD hh mm WDIR WVHT DPD APD\n#yr mo dy hr mn degT m sec sec\n"
        "2020 03 01 00 00 270 1.5 9.0 6\n2020 03 01 01 00 270 99.00 99.00 99.00\n"
        "2020 03 01 02 00 MM 2.5 11 MM",
        "time_index,significant_wave_height_0,peak_period_0\n2020-03-01 00:00:00+00:00,1.5,9\n"
        "2020-03-01 01:00:00+00:00,-999,9\n2020-03-01 02:00:00+00:00,2.5,11",
        "Date;Time;Hm0 (cm);Tp (s)\n1 Mar 2020;00:00;150;9\n1 Mar 2020;01:00;;9\n"
        "1 Mar 2020;02:00;250;11",
    ],
    ids=["ndbc", "hindcast", "spreadsheet"],
)
def test_series_of_sea_states(content, tmp_path):
    found = summary(path := saved(tmp_path, content))
    assert (found["kind"], found["skipped"]) == ("states", 1)
    assert [(each["hs"], each["tp"]) for each in found["records"]] == [(1.5, 9), (2.5, 11)]
    wave = wecbench.load("sphere", {"wave.file": path, "wave.record": "2020-03-01T02:00"}).wave
    assert (wave.spectrum, wave.height, wave.period) == ("jonswap", 2.5, 11)


@pytest.mark.parametrize(
    "content",
    [
        "Hs/Te,7,9\n1,30,\n2,0,10",
        "Hs (m) \\ Te (s)\t6-8\t8-10\tTotal\n0.5-1.5\t30\t0\t30\n"
        "1.5-2.5\t-\t10\t10\nTotal\t30\t10\t40",
        "Te/Hs;1;2\n7;30;0\n9;0;10",
        "Occurrence of Hs by energy period\n,7,9\n1,30,0\n2,0,10",
        "hs,te,hours\n1,7,30\n2,9,10\n3,9,0",
    ],
    ids=range(5),
)
def test_scatter_tables(content, tmp_path):
    records = summary(saved(tmp_path, content))["records"]
    found = [each[key] for each in records for key in ("hs", "te", "weight")]
    assert found == pytest.approx([1, 7, 30, 2, 9, 10])
    assert records[0]["tp"] == pytest.approx(7 / 0.903, rel=0.005)


DIRECTIONS = "#YY MM DD hh mm .08 .16 .24 .32 .40\n2020 01 01 00 40 {0} {0} {0} {0} {0}\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DIRECTIONS.format(251), "hold directions"),
        (DIRECTIONS.format(60), "hold directions"),
        (rows(HERTZ, DENSITY), "may be a spectrum or an elevation record; add a header"),
        ("time,Hs\n2001-03-01 00:00,2\n2001-03-01 03:00,2.1", "the period is missing"),
        ("Hs,7,9\n1,30,1\n2,0,10", "the period is missing"),
        ("Hs,Tp\n150,9\n250,11", "higher than any sea"),
        (f"time,level\n{rows(3600 * TIMES, SIGNAL)}", "too few to show waves"),
        (f"time,eta\n{rows(TIMES, 1e3 * SIGNAL)}", "higher than any sea; name its unit"),
        (table().replace("\n5.0,-1.0607", "\n5.0,99.00"), "first on line 22"),
        (table().replace("\n5.0,-1.0607", "\n5.0,-77"), "line 22: eta jumps to -77"),
        (f"f,S (J)\n{rows(HERTZ, DENSITY)}", "must be m^2/Hz"),
        ("t,eta\n0,1\n1,0,5\n2,1\n3,0\n4,1", "line 3 has 3 cells"),
    ],
    ids=range(12),
)
def test_what_is_no_sea_is_refused(cli, tmp_path, content, cause):
    cli.refuses("sea", cause, saved(tmp_path, content))


def test_small_directional_values_are_known_by_the_name_or_warned_of(cli, tmp_path):
    for name in ("46042j2020.txt", "renamed.txt"):
        (tmp_path / name).write_text(DIRECTIONS.format(0.6))
    cli.refuses("sea 46042j2020.txt", "hold directions")
    solved = cli("solve wecsim-mpc --with riccati --set wave.file=renamed.txt --json").json
    assert "may not be spectral densities" in solved["warnings"][0]


def test_a_buoy_s_flags_and_its_cut_last_line(cli, tmp_path):
    text = table("millis,epoch_time(s),outz(cm)", "5,{t},{cm},I") + "\n6,40"
    found = cli("sea --json --column outz", saved(tmp_path, text)).json
    assert found["records"][0]["hs"] == pytest.approx(4 * SIGNAL.std())
    assert "line 162, the last, is cut short" in found["warnings"][0]


def test_ndbc_s_published_band_widths(tmp_path):
    bands = [
        0.02,
        *np.arange(13) * 0.005 + 0.0325,
        *np.arange(10, 36) / 100,
        *np.arange(7) * 0.02 + 0.365,
    ]
    for at, width in ((0, 0.01), (1, 0.005), (13, 0.005), (14, 0.01), (39, 0.01), (40, 0.02)):
        lines = (
            " ".join(f"{v:.4f}" for v in row)
            for row in (bands, 0.1 * np.eye(47)[at] + 10 * np.eye(47)[15])
        )
        path = saved(tmp_path, "#YY MM DD hh mm {}\n2020 01 01 00 40 {}".format(*lines))
        assert summary(path)["records"][0]["hs"] == pytest.approx(4 * np.sqrt(0.1 * width + 0.1))


@pytest.mark.parametrize(("unit", "newtons"), [("mN", 1e-3), ("MN", 1e6), ("KN", 1e3), ("N m", 1)])
def test_units_keep_their_letter_case_where_it_matters(tmp_path, unit, newtons):
    force = read_force(saved(tmp_path, f"time,force ({unit})\n0,1\n1,1\n2,1\n3,1"))
    assert force(np.array([1.0])) == pytest.approx(newtons)
    with pytest.raises(wecbench.InputError, match="may be MN or mN"):
        read_force(saved(tmp_path, "time,force (mn)\n0,1\n1,1\n2,1\n3,1"))


def test_a_recorded_force_reaches_the_device_unfiltered(tmp_path):
    path = saved(tmp_path, f"time,moment (kN m)\n{rows(TIMES, SIGNAL)}")
    arm = wecbench.load("wavestar", {"wave.file": path, "wave.quantity": "force"})
    middles = arm.times[:-1] + 0.025
    assert arm.wave_inputs[:, 0] == pytest.approx(1500 * np.sin(TURN * middles / 8), abs=1)


def test_public_files(public):
    spectra = summary(public("ndbc/mhkit_2018_swden.txt"))["records"]
    assert [
        round(each["hs"], 3) for each in spectra if each["time"].startswith("2018-01-27T20")
    ] == [3.593]
    assert round(summary(public("site/wecsim_spectrum.mat"))["records"][0]["hs"], 2) == 1.31
    assert len(summary(public("site/hindcast_1996.csv"))["records"]) == 8784
    assert summary(public("ndbc/46097h201908_stdmet.txt"))["records"][0]["tp"] == 8.3
