import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sea_files import SIGNAL, TIMES, saved, summary, table

import wecbench
from wecbench.problem import waves
from wecbench.seas.wave_table import wave_keys

BANDS, DENSITY = ".050 .100 .150 .200", "1.00 9.00 8.00 2.00"  # a variance of 1 m^2
NDBC = {
    "two-digit years": f"YY MM DD hh {BANDS}\n97 03 01 05 {DENSITY}\n97 03 01 06 {'999.00 ' * 4}",
    "four-digit years": f"YYYY MM DD hh {BANDS}\n1997 03 01 05 {DENSITY}\n"
    "1997 03 01 06 1 2 999.00 3",
    "minutes": f"YYYY MM DD hh mm {BANDS}\n1997 03 01 05 00 {DENSITY}\n"
    "1997 03 01 06 00 MM MM MM MM",
    "units": f"#YY MM DD hh mm {BANDS}\n#yr mo dy hr mn\n1997 03 01 05 00 {DENSITY}\n\n"
    "1997 03 01 06 00 999 999 999 999",
    "real time": "#YY  MM DD hh mm Sep_Freq  < spec_1 (freq_1) spec_2 (freq_2) ... >\n"
    "1997 03 01 05 00 9.999 1.0 (0.05) 9.0 (0.10) 8.0 (0.15) 2.0 (0.20)\n"
    "1997 03 01 06 00 9.999 999.0 (0.05) 9.0 (0.10) 8.0 (0.15) 2.0 (0.20)\n",
}
NDBC["spreadsheet"] = "Buoy 1;;\n" + NDBC["two-digit years"].replace(" .", " 0.").replace(
    " ", ";"
).replace(".", ",")


@pytest.mark.parametrize(
    "content", [*NDBC.values(), gzip.compress(NDBC["minutes"].encode())], ids=[*NDBC, "gzip"]
)
def test_ndbc_layouts(content, tmp_path):
    found = summary(saved(tmp_path, content))
    assert found["records"] == [
        pytest.approx({"time": "1997-03-01T05:00:00", "hs": 4, "tp": 10, "te": 8 + 2 / 3})
    ]
    assert found["skipped"] == 1


@pytest.mark.parametrize(
    "content",
    [
        table(),
        table("", "  {t}   {z}"),
        table("# t eta", "{t} {z}"),
        table("Tank run 7, 2024\n\nTIME (s)\tElevation (cm)", "{t}\t{cm}"),
        table("time,eta\ns,cm", "{t},{cm}"),
        table("time,eta,note", "{at:%Y-%m-%d %H:%M:%S.%f},{z},ok"),
        table("Exported,2024-03-01\n2024-03-01,by the tank\ntime,eta"),
        table("sep=;\nZeit;Höhe", "{t};{z};;").replace(".", ",").encode("cp1252"),
        table('"time","eta"', '"{t}","{z}"').replace(".", ",").encode("utf-16"),
        table("eta_m,time_s", "{z},{t}").replace("-", "\N{MINUS SIGN}").replace("\n", "\r\n,\r\n"),
        table("timestamp,station,eta", "{at:%Y-%m-%dT%H:%M:%S.%fZ},north,{z}"),
        table("time,eta", "{at:%d/%m/%Y %H:%M:%S.%f},{z}"),
        table("time,eta", "{at:%m/%d/%Y %H:%M:%S.%f},{z}"),
        table("date time eta", "{at:%Y-%m-%d %H:%M:%S.%f} {z}"),
    ],
    ids=lambda content: str(content)[:24],
)
def test_elevation_as_people_save_it(content, tmp_path):
    keys = wave_keys(saved(tmp_path, content), {})
    assert (keys["times"], keys["elevation"]) == (pytest.approx(TIMES), pytest.approx(SIGNAL))
    assert keys["period"] == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize(
    ("unit", "origin", "per_second"), [("days", 45376, 1 / 86400), ("ms", 1.7e12, 1e3)]
)
def test_a_counted_date_is_read_once_its_unit_is_named(unit, origin, per_second, tmp_path):
    rows = (f"{origin + t * per_second},{z}\n" for t, z in zip(TIMES, SIGNAL, strict=True))
    keys = wave_keys(saved(tmp_path, f"time ({unit}),eta\n{''.join(rows)}"), {})
    assert keys["times"] == pytest.approx(TIMES, abs=1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "t,eta\n0,1\n1,-999\n3,0\n2,1\n4,0",
            "1 value of -999, a code for missing data, in eta, first on line 3; 1 disordered time",
        ),
        ("t,eta\n0,1\n1,\n2,0\n3,1\n4,0", "1 missing value in eta, first on line 3"),
        ("t,eta\n0,1\n1,high\n2,0\n3,1", "line 3, column eta: 'high' is not a number"),
        ("t;eta\n0;1,234\n1;2,345\n2;1\n3;1", "may be a decimal or thousands"),
        ("t,eta (fathoms)\n0,1\n1,2\n2,0\n3,1", "the unit of"),
        ("t,eta\n0,1\n1,2\n2,0\n99,1", "a gap of 97 s before line 5"),
        ("just words", "no table"),
        ("t,eta\n0 s,1\n1 s,2", "on line 3, '1 s' is not a number"),
        ("t,eta\n0,\n1,", "on line 3, there is only one"),
        ("t,eta\n45376.50000,1\n45376.50001,2", "does not look like seconds"),
        ("t,eta\n1711360800000,1\n1711360800500,2", "does not look like seconds"),
        ("t,eta\n#REF!,1\n1,2\n2,0\n3,1\n4,0", "line 2, column t"),
        ("t,eta\nabout 0,1\n1,2\n2,0\n3,1\n4,0", "line 2, column t"),
        ("t,eta\nNaN,1\n1,2\n2,0\n3,1\n4,0", "unreadable time, first on line 2"),
        (f"YY MM DD hh {BANDS}\n97 03 01 05 1 2", "line 2: 2 densities for 4 frequencies"),
        (f"YY MM DD hh {BANDS}\n97 13 01 05 {DENSITY}", "line 2: month"),
        ("#YY MM DD hh mm WDIR WSPD\n2020 01 01 00 00 10 5", "not the header of an NDBC spectral"),
    ],
)
def test_bad_sea_files(cli, tmp_path, content, cause):
    cli.refuses("sea", cause, saved(tmp_path, content))


@given(
    st.text('0123456789.,;\t -e:"#ta\n', max_size=80),
    st.sampled_from(["", "t,eta\n0,1\n", NDBC["minutes"] + "\n"]),
)
@pytest.mark.filterwarnings("ignore::wecbench.InputWarning")
def test_any_text_gives_a_summary_or_a_clear_error(tmp_path_factory, text, head):
    try:
        found = summary(saved(tmp_path_factory.mktemp("any"), head + text))
    except wecbench.InputError as error:
        assert "sea.txt" in str(error)
    else:
        assert all(each["hs"] >= 0 for each in found["records"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spectrum", ["jonswap", "pierson-moskowitz"])
def test_a_synthesised_sea_has_its_height(spectrum, seed):
    wave = wecbench.Wave(spectrum=spectrum, height=3.0, period=9.0, seed=seed)
    times = np.arange(0, 3 * 3600, 0.9)
    elevation = waves.elevation(wave, times)
    assert 4 * elevation.std() == pytest.approx(3, rel=0.02)
    peak = np.fft.rfftfreq(len(times), 0.9)[
        np.convolve(np.abs(np.fft.rfft(elevation)) ** 2, np.ones(99), "same").argmax()
    ]
    assert 1 / peak == pytest.approx(9, rel=0.08)
    assert not np.allclose(
        elevation[:9], waves.elevation(wecbench.Wave(**vars(wave) | {"seed": 9}), times[:9])
    )


def test_a_problem_can_name_an_ndbc_record(tmp_path):
    path = saved(tmp_path, NDBC["minutes"] + "\n1997 03 01 07 00 1 1 2 1")
    first, last = (
        wecbench.load("sphere-sea", {"wave.file": path, "wave.record": at})
        for at in (1, "1997-03-01T07:00")
    )
    assert (first.wave.period, last.wave.height) == pytest.approx((10, 2))
    assert 4 * waves.elevation(first.wave, np.arange(0, 3 * 3600, 1.0)).std() == pytest.approx(
        4, rel=0.02
    )
    with pytest.raises(wecbench.InputError, match="the nearest is 1997-03-01T05"):
        wecbench.load("sphere", {"wave.file": path, "wave.record": "1997-03-01T06:00"})


def test_a_measured_wave_gives_the_force_of_the_same_regular_wave():
    regular, times = wecbench.load("rm3").replace(start=100.0), np.arange(0, 240, 0.2)
    measured = regular.replace(times=times, elevation=waves.elevation(regular.wave, times))
    assert measured.wave_inputs == pytest.approx(
        regular.wave_inputs, abs=0.005 * regular.wave_inputs.max()
    )
    with pytest.raises(wecbench.InputError, match="the wave record covers"):
        measured.replace(start=230.0)


def test_public_files(cli, public):
    found = cli("sea --json", public("ndbc/46042w1996_jan.txt")).json
    assert (round(found["records"][0]["hs"], 2), found["skipped"], len(found["records"])) == (
        3.73,
        15,
        729,
    )
    assert "743 records" in cli("sea", public("ndbc/mhkit_2018_swden.txt")).out
    assert "eta_m" in cli("sea", public("elevation/wecsim_rm3_eta.csv")).out
    for cause in ("-999", "disordered times"):
        cli.refuses("sea", cause, public("elevation/mhkit_probes_qc.csv"))
