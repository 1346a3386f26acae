"""A reader guesses only on firm evidence, says what it used, and can be told otherwise."""

import numpy as np
import pytest

import wecbench

TIMES = np.arange(200) * 0.1
WAVE = 3 * np.sin(np.pi * TIMES)  # Hs is 8.485 of its unit


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "sea.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "sea.csv"

    return write


def record(*headers, probes=1, offset=0.0):
    rows = zip(TIMES, WAVE + offset, strict=True)
    return *headers, *(f"{time:.1f}" + f",{value:.5f}" * probes for time, value in rows)


def heights(sea):
    return [state.hs for state in sea.states]


@pytest.mark.parametrize(
    ("headers", "metres"),
    [
        (["Time,Wave", "sec,in"], 0.0254),
        (["Time,Wave", "[s],[dm]"], 0.1),
        (["Time,Wave", ",Inches"], 0.0254),
        (["Time,Wave", "s,cm", ",Smp"], 0.01),
        (["time (s),eta (inch)"], 0.0254),
        (["Tank 2,run 7", "time_s,eta_inches"], 0.0254),
    ],
)
def test_a_probes_unit(table, headers, metres):
    (probe,) = wecbench.read_sea(table(*record(*headers))).probes
    assert probe.significant_height == pytest.approx(8.485 * metres, rel=1e-3)


@pytest.mark.parametrize("units", ["sec,V", "s,furlong", "-,mV"])
def test_a_unit_that_is_no_length_is_refused_until_the_user_names_one(table, cli, units):
    path = table(*record("Time,Wave", units))
    cli.refuses("sea", f"is in {units.partition(',')[2]}", path)
    (probe,) = wecbench.read_sea(path, units="eta=cm").probes
    assert probe.significant_height == pytest.approx(0.08485, rel=1e-3)


@pytest.mark.parametrize("headers", [["time,gauge_in"], ["# heights in cm", "time,gauge"]])
def test_a_hint_of_another_unit_gives_a_warning(table, headers):
    lines = (*headers, *(f"{time},{value}" for time, value in zip(5 * TIMES, WAVE, strict=True)))
    with pytest.warns(wecbench.InputWarning, match="read in metres"):
        wecbench.read_sea(table(*lines))


def test_one_cause_gives_one_warning(table):
    names = ",".join(f"p{number} (cm)" for number in range(30))
    with pytest.warns(wecbench.InputWarning, match="29 more columns") as caught:
        wecbench.read_sea(table(*record(f"time,{names}", probes=30, offset=9)))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("hours", (0, 6, 12, 24)),
        ("hours", (12, 18, 0, 6)),
        ("samples", (1, 2, 3, 4)),
        ("freq", (0.08, 0.09, 0.11, 0.14)),
    ],
)
def test_a_clock_or_a_frequency_is_no_weight(table, name, values):
    rows = zip(values, ("4,12", "3,11", "2,9", "1,7"), strict=True)
    path = table(f"{name},Hs,Tp", *(f"{value},{rest}" for value, rest in rows))
    with pytest.warns(wecbench.InputWarning, match=f"{name} was not used"):
        assert [state.weight for state in wecbench.read_sea(path).states] == [1] * 4
    named = wecbench.read_sea(path, columns={"weight": name})
    assert [state.weight for state in named.states] == [each for each in values if each]


@pytest.mark.parametrize(
    ("name", "weights"), [("freq", [1, 1]), ("Obs", [1, 1]), ("weight", [5, 2])]
)
def test_dated_rows_count_alike(table, name, weights):
    path = table(f"time,Hs,Tp,{name}", "2022-01-01 00:00,2,9,5", "2022-01-01 01:00,1,8,2")
    assert [state.weight for state in wecbench.read_sea(path).states] == weights


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("station", "reef", "cove"),
        ("Name", "reef", "cove"),
        ("id", "41001", "41002"),
        ("lat,lon", "50,1", "50,2"),
    ],
)
def test_several_places_are_a_choice(table, cli, header, first, second):
    rows = [
        f"{place},2022-01-01T0{hour}:00,{hs + hour},10"
        for hour in range(3)
        for place, hs in ((first, 3), (second, 1))
    ]
    path = table(f"{header},time,Hs,Tp", *rows)
    cli.refuses("sea", "data at 2 places", path)
    assert heights(wecbench.read_sea(path, first.replace(",", " "))) == [3, 4, 5]
    assert heights(wecbench.read_sea(path, 2)) == [1, 2, 3]
    assert len(wecbench.read_sea(path, columns="place=none").states) == 6


def test_a_drifting_buoy_is_one_place(table):
    rows = (f"2022-01-01T0{hour}:00,50.{hour},3.{hour},2,9" for hour in range(4))
    assert len(wecbench.read_sea(table("time,lat,lon,Hs,Tp", *rows)).states) == 4


@pytest.mark.parametrize(
    ("name", "flags", "kept"),
    [
        ("Hs_QC", "141", [1, 3]),
        ("flag", "119", [1, 2]),
        ("quality", ["good", "BAD", "good"], [1, 3]),
        ("wind_qc", "141", [1, 2, 3]),
    ],
)
def test_quality_flags_in_a_table(table, name, flags, kept):
    rows = (f"{hs},9,{flag}" for hs, flag in enumerate(flags, 1))
    sea = wecbench.read_sea(table(f"Hs,Tp,{name}", *rows))
    assert (heights(sea), sea.skipped) == (kept, 3 - len(kept))


def test_flags_on_an_unknown_scale(table):
    path = table("Hs,Tp,flag", "1,9,0", "2,9,1", "3,9,0")
    with pytest.warns(wecbench.InputWarning, match="scale that is not known"):
        wecbench.read_sea(path)
    assert heights(wecbench.read_sea(path, units={"flag": 0})) == [1, 3]


@pytest.mark.parametrize(
    "lines",
    [
        ("Hs (Hm0)(m),Tp (s)", "1.5,11"),
        ("Wave height (Hs) [m],Period (Tp) [s]", "1.5,11"),
        ("hs1,tp1,hs,tp", "0.5,4,1.5,11"),
        ("Swell Hs (m),Swell Tp (s),Hs (m),Tp (s)", "0.5,14,1.5,11"),
        ("Hs,Tp,Tz", "1.5,,11"),
        ("Date/Time\tHs\tTp\tremark", "02-Feb-2021 00:30:00\t1.5\t11\tcalm"),
    ],
)
def test_the_height_and_the_period_of_the_whole_sea(table, lines):
    (state,) = wecbench.read_sea(table(*lines)).states
    assert (state.hs, state.period) == (1.5, 11)


def test_repeated_names_give_the_first_pair(table):
    path = table("YEAR M D H HS TP HS TP", "1999 2 3 6 2.5 9 1 5", "1999 2 3 9 2.6 9 1 5")
    with pytest.warns(wecbench.InputWarning, match="several columns are named HS and TP") as caught:
        first, _ = wecbench.read_sea(path).states
    assert (first.hs, first.period, first.time, len(caught)) == (2.5, 9, "1999-02-03T06:00:00", 1)
    assert wecbench.read_sea(path, columns="hs=7,tp=8").states[0].period == 5


def test_no_table_is_a_dead_end(table, cli):
    path = table("time,wave_height (m),heading (deg),wave_period (s)", "2022-01-01T00:00,1.2,90,5")
    cli.refuses("sea", "which period is wave_period", path)
    assert wecbench.read_sea(path, columns="tz=wave_period").states[0].period_kind == "tz"
    path = table("wann,hoch,lang", "2022-01-01T00:00,10,8", "2022-01-01T01:00,12,9")
    given = {"columns": "time=wann,hs=hoch,tp=3", "units": "hs=ft"}
    problem = wecbench.load(
        "sphere", {"wave.file": path, **{f"wave.{k}": v for k, v in given.items()}}
    )
    assert (problem.wave.height, problem.wave.period) == (pytest.approx(3.048), 8)
    cli.refuses("sea --columns hs=hoch,tp=lang --units te=s", "te was named", path)
    cli.refuses("sea --columns heigth=2", "unknown role", path)


def test_the_summary_says_what_was_used(table):
    path = table("site,Hs (ft),Tp,dir,qc", "reef,5,9,270,1", "reef,6,9,270,4")
    assert wecbench.read_sea(path).account.lines() == {
        "used": "hs = 'Hs (ft)' in ft; tp = 'Tp' in s (assumed); place = 'site'",
        "place": "reef",
        "quality flags": "qc; 1 record flagged as bad",
        "ignored": "dir",
    }


def test_a_spectrum_in_each_row(table):
    names = ",".join(f"{stem}_{band}" for stem in ("f", "varianceDensity") for band in range(4))
    rows = (
        f"{time},4,10,0.05,0.1,0.15,0.2,{first},9,8,2"
        for time, first in ((1_600_000_000, 1), (1_600_003_600, "-"))
    )
    sea = wecbench.read_sea(table(f"Epoch Time,Hs,Tp,{names}", *rows))
    (state,) = sea.states
    assert (state.time, state.hs, sea.skipped) == ("2020-09-13T12:26:40", pytest.approx(4), 1)
    assert state.energy_period() == pytest.approx((20 + 90 + 160 / 3 + 10) / 20)


@pytest.mark.parametrize("label", ["{} | {}%", "{} ({}%)"])
def test_labels_that_carry_their_totals(table, label):
    top = f"Hs/Te,{label.format('4-6', 30)},{label.format('6-8', 70)}"
    path = table(top, f"{label.format('0-1', 25)},5,20", f"{label.format('1-2', 75)},25,50")
    states = wecbench.read_sea(path).states
    assert [(each.hs, each.period, each.weight) for each in states[::3]] == [
        (0.5, 5, 5),
        (1.5, 7, 50),
    ]


def test_a_blank_corner(table, cli):
    path = table(",6,8,10", "0.5,1,2,0", "1.5,0,3,4")
    cli.refuses("sea", "corner must name the axes", path)
    last = wecbench.read_sea(path, columns="hs=rows,te=columns").states[-1]
    assert (last.hs, last.period, last.period_kind, last.weight) == (1.5, 10, "te", 4)


@pytest.mark.parametrize(
    ("start", "kind"),
    [("<!DOCTYPE html>", "a web page"), ("%PDF-1.7", "a PDF"), ('{"hs": [1]}', "JSON")],
)
def test_a_known_format_that_is_not_read_is_named(table, cli, start, kind):
    cli.refuses("sea", f"this is {kind}", table(start))
