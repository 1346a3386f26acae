"""A program written against the first release. It must never need a change."""

import inspect

import numpy as np
import pytest

import wecbench

SIGNATURES = {
    "solve": "problem formulation repeat accuracy options",
    "compare": "problem formulations repeat accuracy",
    "realtime": "problem formulation update windows cold forecast plant plant_device accuracy",
    "load": "source overrides",
    "Answer": "control solved message iterations memory",
    "Problem": "device wave horizon initial limits cost name",
}
PLUG_IN = """
import qpsolvers, wecbench

class First(wecbench.Formulation):
    def __init__(self, problem, settings):
        super().__init__(problem, settings)
        self.form = wecbench.SparseForm(problem)

    def solve(self, problem, start):
        form, data = self.form, self.form.vectors(problem)
        guess = start and form.point(problem, start.control)
        assert guess is None or guess.shape == data.q.shape
        parts = form.P, data.q, form.G, data.h, form.A, data.b, data.lower, data.upper
        return wecbench.Answer(form.control(qpsolvers.solve_qp(*parts, "clarabel")))
"""


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_and_order(name):
    old = SIGNATURES[name].split()
    assert [
        each for each in inspect.signature(getattr(wecbench, name)).parameters if each in old
    ] == old


def test_one_force_keeps_its_flat_shapes():
    problem = wecbench.load("wave4").replace(steps=50)
    result, stages = wecbench.solve(problem, "piqp"), problem.stages
    assert (stages.A.shape, stages.b.shape, stages.c.shape) == ((51, 2, 2), (51, 2), (51, 2, 1))
    assert result.control.shape == result.trajectory.position.shape == (51,)
    assert (problem.limits.gamma, problem.limits.delta, len(problem.device.b)) == (1e6, 3, 2)


@pytest.mark.filterwarnings("ignore:JAXopt is no longer")
def test_a_plug_in_a_plant_and_a_forecast(plug_in):
    (plug_in(["first = first_release:First"]) / "first_release.py").write_text(PLUG_IN)
    problem = wecbench.load("wave4-soft").replace(steps=100)

    class Plant:
        def __init__(self, run):
            self.stages, self.waves = run.stages, run.wave_inputs

        def step(self, k, states, forces):
            stages = self.stages
            return (
                states @ stages.A[k].T + np.outer(forces, stages.b[k]) + stages.c[k] @ self.waves[k]
            )

    def calm(past, count):
        return np.zeros((count, 1))

    own = wecbench.realtime(problem, "first", update=0.4, windows=4, plant=Plant, forecast=calm)
    built_in = wecbench.realtime(problem, "piqp", update=0.4, windows=4, forecast=calm)
    assert (own.failed, len(own.seconds)) == (0, 4)
    assert own.objective == pytest.approx(built_in.objective, rel=1e-4)
    assert own.passive["energy"] == pytest.approx(built_in.passive["energy"])
    # It reads the limits that came later from the form, without knowing of them.
    assert wecbench.solve("wecsim-mpc", "first").status == "optimal"


@pytest.mark.parametrize(("name", "objective"), [("wave4", 97617.67478), ("wave6", 1312233.692)])
def test_commands_keep_their_keys(cli, name, objective):
    record = cli(f"solve {name} --with piqp --json").json
    assert record["objective"] == pytest.approx(objective, rel=1e-6)
    old = "problem formulation status reason energy net_energy bound gap violation seconds control"
    assert set(old.split()) <= set(record)
