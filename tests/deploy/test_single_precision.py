import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_c import Loaded, closed, need, net_power, run, write_controller

import wecbench
from wecbench.base.errors import InputError
from wecbench.controller import statuses
from wecbench.controller.options import ControllerOptions
from wecbench.kernels.precision import SINGLE
from wecbench.studies.rank.bench.log import parse_log

NET = wecbench.load("sphere-net").replace(dt=0.2, steps=40, seed=31)
CAUSAL = ControllerOptions(estimator="kalman", noise=(0.002, 0.005))
WHOLE = "sphere-net --set dt=0.2 --set steps=40 --estimator kalman --noise 0.002,0.005"


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    folder = tmp_path_factory.mktemp("single")
    flags = ["-Wdouble-promotion", "-Wfloat-conversion"]
    return folder, Loaded(folder, NET, flags=flags, options=CAUSAL, precision=SINGLE)


def test_its_c_has_no_double(single):
    folder, _ = single
    for name in ("controller.c", "controller.h"):
        assert not re.search(r"\bdouble\b", (folder / name).read_text())


def test_it_nets_what_double_precision_does(single, tmp_path):
    _, controller = single
    path, met, _ = closed(controller, NET, 1500)
    expected = closed(Loaded(tmp_path, NET, options=CAUSAL), NET, 1500)[0]
    assert statuses.RETURN_NO_SOLUTION not in met
    assert net_power(path, 600) == pytest.approx(net_power(expected, 600), rel=0.01)


@given(st.floats(1e-30, 1e30))
def test_a_number_is_written_as_the_nearest_float(number):
    written = SINGLE.rewritten(f"double x = {number!r}; /* 1.5 */")
    text = re.fullmatch(r"float x = (\S+)f; /\* 1\.5 \*/", written)[1]
    assert np.float32(text) == np.float32(number)


def test_a_number_beyond_its_range_is_refused():
    with pytest.raises(InputError, match="cannot hold 1e\\+40"):
        SINGLE.rewritten("double x = 1e40;")


def test_double_precision_does_not_compile_where_double_is_short(tmp_path):
    need("gcc")
    write_controller(tmp_path, wecbench.load("wavestar"))
    as_on_avr = ["-U__DBL_MANT_DIG__", "-D__DBL_MANT_DIG__=24"]
    with pytest.raises(AssertionError, match="too short for double precision"):
        run(tmp_path, "gcc", *as_on_avr, "-fsyntax-only", "controller.c")


def test_a_log_is_judged_at_the_stated_accuracy(cli, tmp_path):
    line = "codegen wecsim-mpc --update 0.5 --precision single --with hpipm --windows 10 --out ."
    assert "hpipm is left out" in cli(line).err
    run(tmp_path, "make", "CFLAGS=-O1")
    (tmp_path / "bench.log").write_text(run(tmp_path, "./bench"))
    judged = cli("board . bench.log --json").json
    assert (judged["precision"], judged["accuracy"]) == ("single", 2e-4)
    assert judged["families"]["wecsim-mpc"]["riccati"]["solved"] == 10


def test_what_it_cannot_do_is_refused(cli, tmp_path):
    need("cc", "make")
    cli.refuses("codegen wavestar --precision half --out new", "unknown precision")
    line = "codegen wavestar --precision single --out new --set solver.accuracy=1e-7"
    cli.refuses(line, "single precision")
    assert not (tmp_path / "new").exists()


def test_the_whole_controller_fits_a_small_cortex_m4f(cli, tmp_path):
    need("arm-none-eabi-gcc", "qemu-system-arm")
    budget = "--precision single --flash 256kB --ram 128kB"
    assert cli(f"codegen {WHOLE} {budget} --windows 4 --out .").code == 0
    run(tmp_path, "make", "cortex-m4f")
    symbols = run(tmp_path, "arm-none-eabi-nm", "build/cortex-m4f/riccati.elf")
    assert "wec_control" in symbols
    assert not re.findall(r"__aeabi_(?:d\w+|\w+2d)\b|__\w+df\d", symbols)
    result = cli("board . cortex-m4f.log --json")
    judged = result.json
    assert (result.code, judged["fits"], judged["in_time"]) == (0, True, True)
    assert "Cortex-M4F" in judged["hardware"]
    assert judged["calls"]["worst"] * 168e6 <= judged["cap"]


def test_one_overflow_spoils_no_later_solve(tmp_path):
    """In this sea, a solve overflows while the predictor is still wild."""
    problem = wecbench.load("rm3-sea").replace(seed=13)
    flags = ["-DWEC_NO_VECTORS"]
    controller = Loaded(tmp_path, problem, flags=flags, options=CAUSAL, precision=SINGLE)
    met = closed(controller, problem, 2400)[1]
    assert set(met[2300:]) == {statuses.RETURN_OK}


@pytest.mark.slow
def test_rounding_does_not_make_a_held_force_cycle(cli, tmp_path):
    """A cycle uses up the 12 sweeps of a warm start, and then falls to the interior point."""
    need("cc", "make")
    changes = "objective=work steps=1000 lambda1=1e-7 lambda2=0 gamma=3e5 seed=11"
    sets = " ".join(f"--set {change}" for change in changes.split())
    cli(f"codegen sphere-sea {sets} --update 0.5 --precision single --windows 20 --out .")
    run(tmp_path, "make", "CFLAGS=-O1")
    log = run(tmp_path, "./bench")
    (tmp_path / "bench.log").write_text(log)
    assert cli("board . bench.log").code == 0
    entries = parse_log(log.encode(), project=log.split()[1], precision=SINGLE).entries
    sweeps = [entry.iterations for entry in entries if entry.mode == "warm"]
    assert max(sweeps) < 12
