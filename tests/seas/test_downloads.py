"""Spectra and sea states as buoys, archives and wave models give them."""

import json
import sys
import warnings

import netCDF4
import numpy as np
import pytest
from scipy.io import netcdf_file

import wecbench

HERTZ = np.array([0.05, 0.1, 0.15, 0.2])
DENSITY = np.array([1.0, 9.0, 8.0, 2.0])  # Hs 4 m, Tp 10 s
SPREAD = np.array([0.0, 0.25, 0.75, 0.0])  # over four directions
TIME = (("time",), np.array([0.0, 0.125]), {"units": "days since 2020-03-01 00:00:00"})
FREQUENCY = (("frequency",), HERTZ, {"units": "s-1"})
DIRECTION = (("direction",), np.array([90.0, 0, 270, 180]), {"units": "degree"})


@pytest.fixture(params=[netcdf_file, netCDF4.Dataset], ids=["classic", "hdf5"])
def netcdf(request, tmp_path):
    def write(**variables):
        with request.param(tmp_path / "sea.nc", "w") as dataset:
            for name, (dimensions, values, attributes) in variables.items():
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, size)
                variable = dataset.createVariable(name, values.dtype, dimensions)
                variable[:] = values  # before the attributes, so that nothing is packed
                for key, value in attributes.items():
                    with warnings.catch_warnings(
                        action="ignore"
                    ):  # of a type that is meant to differ
                        setattr(variable, key, value)
        return tmp_path / "sea.nc"

    return write


def first(path, column=None):
    sea = wecbench.read_sea(path, column)
    state = sea.states[0]
    return pytest.approx(state.hs, rel=2e-3), pytest.approx(state.period), state.time, sea.skipped


def test_ndbc_spectra(netcdf):
    values = np.array([DENSITY, [999.0] * 4])[:, :, None, None]
    density = (
        ("time", "frequency", "latitude", "longitude"),
        values,
        {"units": "(meter * meter)/Hz"},
    )
    path = netcdf(time=TIME, frequency=FREQUENCY, spectral_wave_density=density)
    assert first(path) == (4, 10, "2020-03-01T00:00:00", 1)


def test_wavewatch_spectra_at_two_stations(netcdf, cli):
    one = np.outer(DENSITY, SPREAD) / (np.pi / 2)
    efth = ("time", "station", "frequency", "direction"), np.array([[one, one / 4]] * 2)
    path = netcdf(
        time=TIME, frequency=FREQUENCY, direction=DIRECTION, efth=(*efth, {"units": "m2 s rad-1"})
    )
    cli.refuses("sea", "data at 2 points; pick one", path)
    assert (first(path, 1)[0], first(path, 2)[0]) == (4, 2)


def test_era5_spectra_are_packed_logarithms_on_numbered_axes(netcdf):
    packed = np.full((2, 30, 24, 1, 2), -32767, np.int16)  # the second point is on land
    packed[:, 11, :2, 0, 0] = 1000
    path = netcdf(
        time=TIME,
        frequency=(("frequency",), np.arange(1, 31, dtype=np.int32), {}),
        direction=(("direction",), np.arange(1, 25, dtype=np.int32), {}),
        d2fd=(
            ("time", "frequency", "direction", "latitude", "longitude"),
            packed,
            {
                "scale_factor": 0.001,
                "add_offset": 1.0,
                "missing_value": np.int16(-32767),
                "units": "m**2 s radian**-1",
            },
        ),
    )
    hertz = 0.03453 * 1.1**11
    variance = 100 * 2 * np.radians(15) * hertz * (1.1 - 1 / 1.1) / 2
    assert first(path)[:2] == (4 * np.sqrt(variance), 1 / hertz)


@pytest.mark.parametrize(
    ("height", "period", "value", "kind"),
    [
        ("swh", "mwp", 8, "te"),
        ("hs", "fp", 0.125, "tp"),
        ("hs", "t0m1", 8, "te"),
        ("wave_height", "dominant_wpd", 8, "tp"),
        ("VHM0", "VTM02", 8, "tz"),
    ],
)
def test_series_of_sea_states(netcdf, height, period, value, kind):
    grid = ("time", "latitude")
    path = netcdf(
        time=TIME,
        **{height: (grid, np.array([[-1.0], [2.5]]), {"missing_value": -1.0, "units": "meters"})},
        **{period: (grid, np.full((2, 1), float(value)), {})},
    )
    assert first(path) == (2.5, 8, "2020-03-01T03:00:00", 1)
    assert wecbench.read_sea(path).states[0].period_kind == kind


def test_netcdf_that_is_no_sea_or_unpacks_beyond_the_limit(netcdf, cli, tmp_path):
    cli.refuses("sea", "no wave spectrum and no Hs; it has time", netcdf(time=TIME))
    with netCDF4.Dataset(tmp_path / "big.nc", "w") as dataset:
        dataset.createDimension("time", 10**8)
        dataset.createDimension("frequency", 50)
        dataset.createVariable("efth", "f4", ("time", "frequency"), chunksizes=(100, 50))
    cli.refuses("sea big.nc", "more than the limit")


def lines(rows, separator=" "):
    return "".join(separator.join(f"{value:g}" for value in np.ravel(row)) + "\n" for row in rows)


PER_DEGREE = np.outer(DENSITY, SPREAD) / 90
TRIAXYS = (
    "TRIAXYS BUOY DATA REPORT\nTYPE\t= {kind} SPECTRUM\nDATE    = 2020-03-01 06:00(UTC)\n"
    "NUMBER OF FREQUENCIES = 4\nINITIAL FREQUENCY (Hz) = 0.05\nFREQUENCY SPACING (Hz) = 0.05\n"
)
BUOY_FILES = {
    "SWAN": (
        "a.sp2",
        f"SWAN   1\nTIME\n 1\nLONLAT\n 1\n 10.0 50.0\nAFREQ\n 4\n{lines(HERTZ)}NDIR\n 4\n"
        f"{lines([0, 90, 180, 270])}QUANT\n 1\nVaDens\nm2/Hz/degr\n -99\n20200301.060000\nFACTOR\n"
        f" {1 / 360}\n{lines(np.round(360 * PER_DEGREE))}",
    ),
    "Triaxys": (
        "a.NONDIRSPEC",
        f"{TRIAXYS.format(kind='NON-DIRECTIONAL')}COLUMN 1 = FREQUENCY (Hz)\n"
        f"COLUMN 2 = SPECTRAL DENSITY (M^2/Hz)\n{lines(zip(HERTZ, DENSITY, strict=True))}",
    ),
    "Triaxys directional": (
        "a.DIRSPEC",
        f"{TRIAXYS.format(kind='DIRECTIONAL')}DIRECTION SPACING (DEG) = 90\nROWS = 0.05 TO 0.2 Hz\n"
        + lines(PER_DEGREE[:, [2, 3, 0, 1, 2]]),
    ),
    "Datawell": (
        "buoy}2020-03-01T06h00Z.spt",
        lines([3, 400, 7.5, 9, 25, 12, 7, 0, 0, 0, 180, 60])
        + lines([(f, s / 9, 270, 30, 0, 2) for f, s in zip(HERTZ, DENSITY, strict=True)], ","),
    ),
    "Spotter": (
        "a.json",
        json.dumps(
            {
                "data": {
                    "spotterId": "SPOT-1",
                    "waves": [
                        {"significantWaveHeight": 4, "timestamp": "2020-03-01T06:00:00.000Z"}
                    ],
                    "frequencyData": [
                        {"frequency": list(HERTZ), "varianceDensity": list(DENSITY)}
                        | {
                            name: [0] * 4
                            for name in ("direction", "directionalSpread", "a1", "b1", "a2", "b2")
                        }
                        | {"timestamp": "2020-03-01T06:00:00.000Z"}
                    ],
                }
            }
        ),
    ),
}


@pytest.mark.parametrize("kind", BUOY_FILES)
def test_spectra_through_wavespectra(cli, tmp_path, monkeypatch, kind):
    name, text = BUOY_FILES[kind]
    path = tmp_path / name
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert first(path) == (4, 10, "2020-03-01T06:00:00", 0)
    path.write_text(text[:-30])
    cli.refuses("sea", kind.split()[0], path)
    monkeypatch.setitem(sys.modules, "wavespectra", None)
    cli.refuses("sea", f"{kind.split()[0]} spectra, which need wecbench's extra 'spectra'", path)


def test_a_header_that_asks_for_too_much_memory(cli, tmp_path):
    name, text = BUOY_FILES["Triaxys"]
    (tmp_path / name).write_text(text.replace("FREQUENCIES = 4", "FREQUENCIES = 4000000000"))
    cli.refuses(f"sea {name}", "more than the limit")


def test_buoy_files_after_an_editor(cli, tmp_path):
    name, text = BUOY_FILES["Spotter"]
    path = tmp_path / name
    path.write_text(text.replace("06:00:00.000Z", "08:00:00+02:00"))
    assert first(path) == (4, 10, "2020-03-01T06:00:00", 0)
    path.write_text(text.replace("0.05,", "null,"))
    cli.refuses("sea", "frequencies is missing", path)
    name, text = BUOY_FILES["Triaxys"]
    path = tmp_path / name
    path.write_text(text.replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert first(path) == (4, 10, "2020-03-01T06:00:00", 0)


def along_time(values, kind="f4", **attributes):
    return ("time",), np.array(values, kind), attributes


HOURS = along_time([0, 1, 2], "f8", units="hours since 2020-01-01")
PERIODS = along_time([8, 9, 10], units="s")


@pytest.mark.parametrize(
    "height",
    [
        along_time([1, 16, 3], valid_max=np.float32(15)),
        along_time([1, 16, 3], valid_range=np.array([0, 15], "f4")),
        along_time([1, 17.1, 3], missing_value=17.1),
        along_time([-30000, -32767, -20000], "i2", scale_factor=2e-4, add_offset=7.0),
        along_time(
            [50, -1, -106], "i1", scale_factor=0.02, _Unsigned="true", missing_value=np.int8(-1)
        ),
    ],
    ids=["maximum", "range", "code of another type", "default fill", "unsigned"],
)
def test_values_are_decoded_by_the_cf_conventions(netcdf, height):
    sea = wecbench.read_sea(netcdf(time=HOURS, hs=height, tp=PERIODS))
    assert ([state.hs for state in sea.states], sea.skipped) == (pytest.approx([1, 3]), 1)


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        ("hours since 1-1-1 00:00:0.0", 17698224),
        ("milliseconds since 2019-12-31 23:59:00", 59_900),
        ("days since 1950-01-01T00:00:00Z", 25567),
        ("hours since 2019-12-31 12:00:00 -6:00", 6),
    ],
)
def test_times_are_decoded_by_the_cf_conventions(netcdf, unit, value):
    time = along_time([value] * 3, "f8", units=unit)
    assert (
        first(netcdf(time=time, hs=along_time([1, 2, 3]), tp=PERIODS))[2] == "2020-01-01T00:00:00"
    )


@pytest.mark.parametrize(
    ("name", "flag"),
    [
        (
            "check",
            along_time(
                [0, 1, 0], "i1", flag_values=np.array([0, 1], "i1"), flag_meanings="good bad"
            ),
        ),
        (
            "check",
            along_time(
                [1, 3, 0],
                "i1",
                flag_masks=np.array([1, 2], "i1"),
                flag_meanings="no_error spike_fail",
            ),
        ),
        ("tp_qc", along_time([1, 4, 3], "i1")),
        ("waveFlagPrimary", along_time([1, 9, 2], "i1")),
    ],
)
def test_a_record_that_is_flagged_as_bad_is_skipped(netcdf, name, flag):
    height = along_time([1, 17, 3], ancillary_variables="check")
    sea = wecbench.read_sea(netcdf(time=HOURS, hs=height, tp=PERIODS, **{name: flag}))
    assert [state.hs for state in sea.states] == [1, 3]
    assert sea.account.flags == f"{name}; 1 record flagged as bad"


@pytest.mark.parametrize(
    "other",
    [
        {"tp0": PERIODS, "hs0": along_time([0.5] * 3)},
        {"tp": along_time([4] * 3, long_name="peak period of the wind sea")},
        {"tp": along_time([0.001] * 3, units="m")},
        {"tp": along_time([np.nan] * 3)},
    ],
    ids=["numbered", "described", "precipitation", "empty"],
)
def test_a_period_that_is_not_the_whole_seas_is_passed_over(netcdf, other):
    path = netcdf(time=HOURS, **other, hs=along_time([2] * 3), fp=along_time([0.08] * 3))
    assert first(path)[:2] == (2, 12.5)


def test_variables_and_units_can_be_named(netcdf, cli):
    path = netcdf(time=HOURS, hs0=along_time([1] * 3), hs1=along_time([200] * 3), tp1=PERIODS)
    cli.refuses("sea", "name it with --columns hs=NAME", path)
    assert wecbench.read_sea(path, columns="hs=hs1,tp=tp1", units="hs=cm").states[0].hs == 2


def test_a_spectrum_by_its_plain_name(netcdf):
    values = np.array([np.outer(DENSITY, SPREAD) / 90] * 2)
    density = ("time", "frequency", "direction"), values, {"units": "m2/Hz/deg"}
    path = netcdf(time=TIME, frequency=FREQUENCY, direction=DIRECTION, spectral_density=density)
    assert first(path)[:2] == (4, 10)


@pytest.mark.parametrize("length", [10, 3000, 4500, 9000])
def test_a_file_that_is_mostly_header_and_one_that_is_cut_short(netcdf, cli, length):
    path = netcdf(time=HOURS, tp=PERIODS, hs=along_time([1, 2, 3], comment="x" * length))
    assert first(path)[0] == 1
    path.write_bytes(path.read_bytes()[:-6])
    cli.refuses("sea", "cannot read this", path)
