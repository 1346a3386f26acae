"""Lists and scatter tables of sea states, as text and in workbooks."""

import zipfile
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from scipy.io import savemat
from sea_files import saved

import wecbench
from wecbench.files.moments import elapsed, moment


def states(path, column=None):
    return [(s.hs, s.period, s.weight) for s in wecbench.read_sea(path, column).states]


@pytest.mark.parametrize(
    "name",
    ["weights", "Hours per year", "Occurrence [%]", "Prob. of occurrence", "h/year", "%", "Freq"],
)
def test_names_of_weights(tmp_path, name):
    path = saved(tmp_path, f"Hm0,Te,{name}\n1,6,75\n4,10,25%")
    assert states(path) == [(1, 6, 75), (4, 10, 25)]


def test_a_column_that_may_be_weights_is_not_dropped_in_silence(tmp_path, cli):
    with pytest.warns(wecbench.InputWarning, match="Anteil was not used"):
        states(saved(tmp_path, "Hs,Te,Anteil\n1,6,0.7\n4,10,0.3"))
    assert states(saved(tmp_path, "Hs,Te,direction\n1,6,270\n4,10,280"))[0] == (1, 6, 1)
    assert states(saved(tmp_path, "Hs,Te,count,percent\n1,6,6,75\n4,10,2,25"))[0] == (1, 6, 6)
    cli.refuses("sea", "both look like", saved(tmp_path, "Hs,Te,count,days\n1,6,6,1\n4,10,2,5"))


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("te", "Te|Tm-1|Tm-10|Tm(-1,0)|T_m-1,0 (s)|t0m1|TMM10|VTM10|mwp|T-1|energy_period_0"),
        ("tz", "Tz|Tm02|t02|Tm2|APD|Mean period Tm02 (s)|Zero-crossing period"),
        ("tm", "Tm|Tm01|t01|Tm1|Mean Period (s)"),
        ("tp", "Tp|TP [s]|tp_s|pp1d|peak_period_3|Peak wave period"),
    ],
)
def test_names_of_periods(tmp_path, kind, names):
    for name in names.split("|"):
        path = saved(tmp_path, f"Hs;{name}\n2;8\n3;9")
        first = wecbench.read_sea(path).states[0]
        assert (name, first.period_kind, first.period) == (name, kind, 8)


def test_a_peak_frequency_and_several_mean_periods(tmp_path, cli):
    assert states(saved(tmp_path, "hs,fp,t01,t02\n2,0.125,7,6\n3,0.1,8,7"))[1] == (3, 10, 1)
    assert states(saved(tmp_path, "Hs,Tp,Tm01,Tm02\n2,9,7,6\n3,10,8,7"))[0] == (2, 9, 1)
    cli.refuses("sea", "may be Tm-1 or Tm01", saved(tmp_path, "Hs,Tm_1\n2,9\n3,10"))


GRID = [(1, 6, 40), (1, 8, 30), (2, 8, 20)]


@pytest.mark.parametrize(
    "content",
    [
        'Hs/Te,"(5.0, 7.0]","(7.0, 9.0]"\n"(0.5, 1.5]",40,30\n"(1.5, 2.5]",,20',
        "Hs/Te;[5;7);[7;9)\n".replace("[5;7)", "[5,7)").replace("[7;9)", "[7,9)")
        + "1;40;30\n2;;20",
        "Hs/Te,5 to 7 s,7 to 9 s\n0.5<Hs<=1.5,40%,30%\n1.5<Hs<=2.5,-,20%",
        "Hs (cm)/Te (s),6,8,Sum\n100,40,30,70\n200,0,20,20\nSum,40,50,90\nSource: our buoy",
        ",,,\n,Hs/Te,6,8\n,1,40,30\n,2,,20",
        ",,Te (s)\n,,6,8\nHs (m),1,40,30\n,2,0,20",
        "Hs/Te     6     8\n  1.0    40    30\n  2.0          20",
    ],
    ids=range(7),
)
def test_ways_to_write_a_scatter_table(tmp_path, content):
    assert states(saved(tmp_path, content)) == GRID


def test_open_bins_keep_their_counts(tmp_path):
    with pytest.warns(wecbench.InputWarning, match=r"80\.0% of the counts are in open bins"):
        read = states(saved(tmp_path, "Hs/Te,5-7,7+\n<1,5,0\n1-2,2,1\n\u22652,0,2"))
    assert read == [(0.5, 6, 5), (1.5, 6, 2), (1.5, 8, 1), (2.5, 8, 2)]


def test_one_cell_is_one_sea_state(tmp_path):
    assert states(saved(tmp_path, "Hs (m) / Te (s),7.5\n1.25,3")) == [(1.25, 7.5, 3)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Hs/Te 6 8 10\n1 4 3 2\n2 5 1", "line 3: 2 counts for 3 columns"),
        ("Hs/Te,6,8\n1,4,3\nrough,5,1", "line 3: 'rough' is not a bin's centre"),
        ("Hs/Te,6,,10\n1,4,3,2\n2,5,1,1", "line 1: a label is blank"),
        ("Hs/Te,6,8,\n1,4,3,2\n2,5,1,1", "header on line 1"),
        ("Hs/Te,6,8\n1,4,3\n,5,1", "line 3: a label is blank"),
    ],
)
def test_a_row_that_cannot_be_placed_is_refused(cli, tmp_path, content, cause):
    cli.refuses("sea", cause, saved(tmp_path, content))


def workbook(tmp_path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "sea.xlsx")
    return tmp_path / "sea.xlsx"


SHEET = [["Our site"], [], [None, "Hs/Te", 6, 8], [None, 1, 40, 30], [None, 2, None, 20]]


def test_workbooks(cli, tmp_path):
    assert states(workbook(tmp_path, scatter=SHEET)) == GRID
    hindcast = [
        ["time", "Hs", "Tp"],
        [datetime(2020, 3, 1, 6), 1.234, 9],
        [datetime(2020, 3, 1, 9), 2, 9],
    ]
    path = workbook(tmp_path, scatter=SHEET, hindcast=hindcast)
    cli.refuses("sea", "name one with --column or wave.column: scatter, hindcast", path)
    first = wecbench.read_sea(path, "Hindcast").states[0]
    assert (first.hs, first.time) == (1.234, "2020-03-01T06:00:00")
    with pytest.warns(wecbench.InputWarning, match="scatter was read, and not notes"):
        assert states(workbook(tmp_path, notes=[["read me"]], scatter=SHEET)) == GRID


def test_a_formula_is_never_evaluated_or_taken_as_zero(cli, tmp_path):
    path = workbook(tmp_path, scatter=[["Hs/Te", 6, 8], [1, "=20+20", 30]])
    cli.refuses("sea", "cell B2 of scatter is a formula with no saved value", path)


def test_a_workbook_that_unpacks_beyond_the_limit(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("wecbench.files.workbook.MAX_BYTES", 10**6)
    path = workbook(tmp_path, scatter=SHEET)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(10**6))
    cli.refuses("sea", "unpacked, it is larger than the limit", path)


@pytest.mark.parametrize("seed", [0, 5])
def test_a_spectrum_keeps_its_phases(tmp_path, seed):
    spectrum = np.array([[0.1, 0, 0], [0.15, 10, np.pi / 3], [0.2, 2.5, np.pi], [0.25, 0, 1]])
    savemat(tmp_path / "s.mat", {"spectrumData": spectrum})
    text = "f (Hz),S,phase (deg)\n0.1,0,0\n0.15,10,60\n0.2,2.5,180\n0.25,0,57"
    for path in (tmp_path / "s.mat", saved(tmp_path, text)):
        problem = wecbench.load("sphere", {"wave.file": path, "seed": seed})
        motion = wecbench.Trajectory(problem, np.zeros(problem.control_shape))
        angles = 2 * np.pi * motion.time
        expected = np.cos(0.15 * angles + np.pi / 3) - 0.5 * np.cos(0.2 * angles)
        assert motion.wave == pytest.approx(expected)
        assert wecbench.load(problem.to_tables()) == problem
    assert wecbench.load("sphere", {"wave.file": path, "wave.phases": None}).wave.phases is None


@given(
    st.integers(-11, 12), st.sampled_from(["UTC{:+d}", "GMT{:+03d}:00", "(utc{:+d})", "{:+03d}00"])
)
def test_an_offset_keeps_its_sign(hours, spelling):
    time = moment(f"1 Mar 2021 12:00 {spelling.format(hours)}")
    assert time == datetime(2021, 3, 1, 12 - hours)


def test_named_zones(tmp_path, cli):
    assert elapsed(["2021-03-14 01:59:59 PST", "2021-03-14 03:00:00 PDT"]) == [0, 1]
    assert elapsed(["2021-03-14 01:59:59 CST", "2021-03-14 03:00:00 cdt"]) == [0, 1]
    assert elapsed(["3/14/2021 11:59:59 AM", "3/14/2021 12:00:00 PM"]) == [0, 1]
    path = saved(tmp_path, "time (UTC+2),Hs,Tp\n2021-03-01 12:00,2,9\n2021-03-01 15:00,2,9")
    assert wecbench.read_sea(path).states[0].time == "2021-03-01T10:00:00"
    path = saved(tmp_path, "time,Hs,Tp\n2021-03-01 12:00 IST,2,9\n2021-03-01 15:00 UTC,2,9")
    cli.refuses("sea", "the time zone IST is not known", path)


@pytest.mark.parametrize("header", ["Hs/Te,,8", "Hs/Te,n/a,8", "Hs/Te,6,six"])
def test_a_bad_label_among_few(cli, tmp_path, header):
    cli.refuses("sea", "line 1: ", saved(tmp_path, f"{header}\n1,40,30\n2,10,20"))


def test_remarks_beside_a_scatter_table(tmp_path):
    path = saved(tmp_path, "Hs/Te,6,8,Remarks\n1,40,30,calm\n2,0,20,")
    assert states(path) == [(1, 6, 40), (1, 8, 30), (2, 8, 20)]


def test_dates_that_could_be_misread(tmp_path):
    def time(first, second):
        path = saved(tmp_path, f"time,Hs,Tp\n{first},1,8\n{second},2,9")
        return wecbench.read_sea(path).states[0].time

    assert time("01.03.2020 06:00", "01.03.2020 07:00") == "2020-03-01T06:00:00"
    assert time("13/03/2020 06:00", "13/03/2020 07:00") == "2020-03-13T06:00:00"
    with pytest.warns(wecbench.InputWarning, match="03/01/2020 was read with the month first"):
        assert time("03/01/2020 06:00", "03/01/2020 07:00") == "2020-03-01T06:00:00"
    with pytest.warns(wecbench.InputWarning, match="a spreadsheet's dates"):
        assert time(43891.25, 43891.5) == "2020-03-01T06:00:00"


@pytest.mark.parametrize("name", ["Tm_1", "Tm 1"])
def test_a_period_whose_minus_sign_may_be_lost(cli, tmp_path, name):
    cli.refuses("sea", "may be Tm-1 or Tm01", saved(tmp_path, f"Hs,{name}\n1,8\n2,9"))


def test_a_list_whose_first_height_is_missing_is_no_scatter_table(tmp_path):
    path = saved(tmp_path, "Hm0,Te,weights\n,6.5,0.9\n4.25,10.5,0.1")
    assert (states(path), wecbench.read_sea(path).skipped) == ([(4.25, 10.5, 0.1)], 1)


def test_row_labels_in_the_last_column(cli, tmp_path):
    cli.refuses("sea", "must be in the first column", saved(tmp_path, "6,8,Hs/Te\n4,3,1\n1,2,2"))
