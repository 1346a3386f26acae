"""The FMUs, the MEX file and the S-function give the forces of the plain C."""

import contextlib
import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from in_c import STRICT, Loaded, closed, need, run
from places import PROJECT, SUPPORT

import wecbench
from wecbench.cli import main
from wecbench.controller.options import ControllerOptions

PROBLEM = wecbench.load("wecsim-mpc")
DT = 0.5
STEPS = 320  # a hundred beyond the learning time
FLAGS = "--estimator kalman --noise 0.002,0.005 --windows 2 --calls 5"
UNITS = ["wec.fmu", "wec_fmi3.fmu"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    assert main(["codegen", "wecsim-mpc", *FLAGS.split(), "--out", str(folder)]) == 0
    run(folder, "make", "fmu", "FMU_FLAGS=-O1")
    return folder


def recorded(folder, **more):
    """Each call's position, velocity and applied force, its force, and its status."""
    measures_force = more.pop("measures_force", False)
    options = ControllerOptions(estimator="kalman", noise=(0.002, 0.005), **more)
    controller = Loaded(folder, PROBLEM, options=options)
    _, met, calls = closed(controller, PROBLEM, STEPS, measures_force=measures_force)
    samples = [[0.0 if each is None else each[0] for each in given] for given, _ in calls]
    return np.array(samples), np.ravel([force for _, force in calls]), met


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("delayed"), delay=DT)


@pytest.fixture(scope="module")
def at_once(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("at_once"))


class Unit:
    """Either version, by the names of its variables."""

    def __init__(self, path, folder):
        self.description = fmpy.read_model_description(path)
        self.references = {v.name: v.valueReference for v in self.description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), self.description)
        self.is_fmi3 = self.description.fmiVersion == "3.0"
        if not self.is_fmi3:
            self.fmu.setupExperiment(startTime=0.0)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def method(self, in_fmi2, in_fmi3):
        return getattr(self.fmu, in_fmi3 if self.is_fmi3 else in_fmi2)

    def set(self, **values):
        self.method("setReal", "setFloat64")(
            [self.references[n] for n in values], [*values.values()]
        )

    def get(self, name):
        kinds = ("getInteger", "getInt32") if name == "status" else ("getReal", "getFloat64")
        return self.method(*kinds)([self.references[name]])[0]

    def forces(self, samples, first=0, parts=1):
        forces = []
        for step, (position, velocity, applied) in enumerate(samples, first):
            self.set(position=position, velocity=velocity, applied=applied)
            for part in range(parts):
                self.fmu.doStep((step + part / parts) * DT, DT / parts)
            forces.append(self.get("force"))
        return forces


@pytest.fixture(params=UNITS)
def unit(request, project, tmp_path):
    with contextlib.chdir(tmp_path):
        opened = Unit(project / request.param, tmp_path / "unit")
        yield opened
        opened.fmu.freeInstance()


@pytest.mark.parametrize("name", UNITS)
def test_each_unit_validates_and_has_its_sources_and_units(project, name):
    assert validate_fmu(str(project / name)) == []
    assert "c-code" in fmpy.supported_platforms(project / name)
    units = {v.name: v.unit for v in fmpy.read_model_description(project / name).modelVariables}
    assert [units[name] for name in ("position", "velocity", "force")] == ["m", "m/s", "N"]


@pytest.mark.parametrize("parts", [1, 4])
def test_it_gives_the_forces_of_the_c_exactly(unit, delayed, parts):
    samples, forces, met = delayed
    assert unit.forces(samples, parts=parts) == forces.tolist()
    assert unit.get("status") == met[-1] == 0


def test_also_with_a_measured_force(unit, tmp_path):
    samples, forces, _ = recorded(tmp_path / "plain", delay=DT, measures_force=True)
    unit.fmu.setBoolean([unit.references["use_applied"]], [True])
    assert unit.forces(samples) == forces.tolist()


def test_also_after_a_rollback_through_bytes(unit, delayed):
    samples, forces, _ = delayed
    unit.forces(samples[:250])
    state = unit.method("getFMUstate", "getFMUState")()
    saved = unit.method("serializeFMUstate", "serializeFMUState")(state)
    assert unit.forces(0.5 * samples[250:280], 250) != forces[250:280].tolist()
    restored = unit.method("deSerializeFMUstate", "deserializeFMUState")(saved)
    unit.method("setFMUstate", "setFMUState")(restored)
    assert unit.forces(samples[250:], 250) == forces[250:].tolist()


def test_its_force_limit_can_be_lowered(unit, delayed):
    samples, forces, _ = delayed
    unit.set(force_share=0.1)
    assert np.abs(unit.forces(samples)).max() <= 0.1 * PROBLEM.limits.gamma < np.abs(forces).max()


def test_a_step_that_skips_a_sample_is_an_error(unit):
    with pytest.raises(FMICallException):
        unit.fmu.doStep(0.0, 2 * DT)


def test_a_second_importer_gets_the_same_forces(project, delayed, tmp_path):
    pytest.importorskip("libcosimpy", reason="libcosimpy has no wheel for this platform")
    samples, forces, _ = delayed
    np.savetxt(tmp_path / "samples.txt", samples)
    run(tmp_path, sys.executable, SUPPORT / "in_libcosim.py", project / "wec.fmu", str(DT))
    assert np.loadtxt(tmp_path / "forces.txt").tolist() == forces.tolist()


@pytest.mark.parametrize("name", UNITS)
def test_the_example_closes_a_loop_around_it(project, name):
    printed = run(project, sys.executable, PROJECT / "examples" / "fmu_loop.py", name).split()
    assert float(printed[0]) > 1e5
    assert float(printed[-2]) < 1.05 * PROBLEM.limits.delta


def test_several_ptos_are_numbered_and_a_hinge_has_its_units(cli, tmp_path):
    for name, expected in (("array2", {"force2": "N"}), ("wavestar", {"force": "N.m"})):
        assert cli(f"codegen {name} {FLAGS} --out {name}").code == 0
        described = fmpy.read_model_description(str(tmp_path / name / "fmu" / "fmi2.xml"))
        assert expected.items() <= {v.name: v.unit for v in described.modelVariables}.items()


def test_without_an_estimator_make_says_what_an_fmu_needs(cli, tmp_path):
    need("make")
    assert cli("codegen wavestar --windows 2 --out .").code == 0
    done = subprocess.run(["make", "fmu"], capture_output=True, text=True)
    assert (done.returncode, "--estimator kalman" in done.stderr) == (2, True)


def test_the_mex_file_takes_the_sensors_samples_in_octave(project, at_once):
    need("mkoctfile", "octave")
    samples, forces, _ = at_once
    run(project, "make", "mex")
    np.savetxt(project / "samples.txt", samples)
    script = "for s = load('samples.txt')' printf('%.17g\\n', wec_mex(s(1), s(2), [])); end"
    printed = run(project, "octave", "--no-gui", "--eval", script)
    assert np.array(printed.split(), float) == pytest.approx(forces, abs=1.0)


def test_the_s_function_keeps_all_in_dwork(project, at_once, tmp_path):
    """Against a stand-in for Simulink's header, which checks the logic and not that interface."""
    samples, forces, _ = at_once
    sources = [project / "controller_sfunction.c", project / "controller.c"]
    run(tmp_path, "cc", *STRICT, "-O1", f"-I{SUPPORT / 'simulink'}", *sources, "-lm")
    np.savetxt(tmp_path / "samples.txt", samples[:, :2])
    printed = np.array(run(tmp_path, "./a.out").split(), float).reshape(-1, 2)
    assert printed.T.tolist() == [forces.tolist()] * 2
