"""The ranking's protocol and its test set."""

from pathlib import Path

import numpy as np
import pytest

import wecbench
from formulations.piqp import Piqp
from wecbench.control.settings import Loop
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.studies.rank.export import condensed_arrays
from wecbench.studies.rank.families import standard_set
from wecbench.studies.rank.recording import record


def test_the_command_ranks_resumes_and_reports(cli, fakes):
    line = "rank wecsim-mpc --with riccati,daqp,clarabel,liar --quick --windows 6 --out out --json"
    found = cli(line).json
    table = found["families"]["wecsim-mpc"]
    assert [(table[name]["solved"], table[name]["total"]) for name in ("riccati", "daqp")] == [
        (6, 6)
    ] * 2
    assert 0 < table["daqp"]["median"] <= table["daqp"]["p99"] <= table["daqp"]["worst"]
    assert (table["liar"]["solved"], table["liar"]["median"]) == (0, None)
    assert "working_set" in table["daqp"]["cold"]["setup"]
    assert found["winners"]["wecsim-mpc"]["warm"] != "liar"
    assert cli(line).json["families"] == found["families"]
    report = Path("out/report.md").read_text()
    assert "riccati is wecbench's own solver" in report
    assert "| clarabel |" not in report and "clarabel (untuned)" in report
    assert cli("report out/rank.sqlite --out again").code == 0
    assert Path("again/report.md").read_text().split("To reproduce")[0] in report
    cli.refuses("rank --set eta=0.5", "the standard set is fixed")
    cli.refuses("rank wave4 --windows 0", "windows")


def test_set_ups_are_tuned_on_other_windows_and_a_failure_falls_to_the_next():
    class Hasty(Piqp):
        """Its quickest set-up passes its 9 tuning windows, and fails on any others."""

        @classmethod
        def setups(cls, problem):
            return [{"hasty": False}, {"hasty": True}]

        def __init__(self, problem, settings):
            super().__init__(problem, wecbench.Settings())
            self.hasty, self.known = settings.options["hasty"], {}

        def solve(self, problem, start):
            key = problem.initial_state.tobytes()
            if self.hasty and key not in self.known and len(self.known) < 9:
                self.known[key] = super().solve(problem, start)
            return (
                self.known.get(key, wecbench.Answer(None))
                if self.hasty
                else super().solve(problem, start)
            )

    ranked = wecbench.rank("wecsim-mpc", [Hasty], quick=True)
    found = ranked.families["wecsim-mpc"]["hasty"]["cold"]
    assert (found["solved"], found["setup"]) == (found["total"], {"hasty": False})
    assert any(each["failed"] and each["replay"]["turn"] for each in ranked.records)


def test_the_standard_set_is_varied_and_repeatable():
    families = standard_set()
    assert [each.problem for each in families] == [each.problem for each in standard_set()]
    assert {each.problem.forces for each in families} == {1, 2, 4, 8}
    assert len(standard_set(quick=True)) < len(families) == 14


def test_an_exported_window_has_the_recorded_optimum(tmp_path):
    import qpsolvers

    problem = wecbench.load("wecsim-mpc").replace(force=8e5, eta=0.5, rho=0.1)
    recording = record(problem, Loop(update=0.5, windows=12, baselines=False), 2, 1e-6)
    (window,) = recording.problems(range(1))
    np.savez(tmp_path / "qp.npz", **(arrays := condensed_arrays(window, CondensedForm(window))))
    x = qpsolvers.solve_problem(
        qpsolvers.Problem.load(str(tmp_path / "qp.npz")),
        "piqp",
        eps_abs=1e-10,
        eps_duality_gap_rel=1e-11,
    ).x
    verdict = wecbench.judge(
        window, np.append(window.pin, x[: window.steps] * arrays["force_unit"])
    )
    assert (verdict.status, verdict.bound) == ("optimal", pytest.approx(recording.windows[0].bound))
    assert 0 < recording.active < 1
