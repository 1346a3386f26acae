"""The ranking's protocol and its test set."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

import wecbench
from formulations.piqp import Piqp
from wecbench.qp.forms.condensed import CondensedForm
from wecbench.qp.limit_shares import limit_shares, limits_from
from wecbench.simulation.settings import Loop
from wecbench.solving import rivals
from wecbench.studies.rank import protocol
from wecbench.studies.rank.export import condensed_arrays
from wecbench.studies.rank.families import Family, standard_set
from wecbench.studies.rank.protocol import best_first
from wecbench.studies.rank.recording import record, record_family
from wecbench.studies.rank.replay import ReplayRecord
from wecbench.studies.rank.report import rank_report
from wecbench.studies.rank.standings import Standing, standings
from wecbench.studies.rank.summary import summary_rows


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
    cli.refuses("rank --set-version 1", "has versions 2 to 4")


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
    assert len(standard_set(quick=True)) < len(families) == 30
    assert [bool(each.causal) for each in families] == [False] * 22 + [True] * 8
    assert standard_set(version=3) == families[:22]
    earlier = standard_set(version=2)
    assert [each.problem for each in earlier] == [each.problem for each in families[:14]]
    assert not any(each.further_seeds for each in earlier)


def test_timed_windows_are_spread_over_the_seas_and_apart_from_the_tuning_ones():
    family = Family(wecbench.load("wavestar"), 0.05, further_seeds=(7,))
    recording = record_family(family, tuning=4, timed=60, accuracy=1e-6)
    assert recording.timed == (range(5, 30), range(36, 61), range(30, 35), range(61, 66))
    first, second = (recording.windows[number].inputs for number in (5, 36))
    assert not np.allclose(first, second)


@pytest.fixture(scope="module")
def replay():
    """Makes a record with given times, in s. Tc is 0.5 s."""
    stored = wecbench.rank("wecsim-mpc", ["riccati"], update=0.5, quick=True).records[0]
    model = ReplayRecord.from_json(stored)

    def make(seconds, lost=None, **notes):
        notes = model.replay.replace(**{"turn": 1} | notes)
        return model.replace(window_seconds=seconds, lost_seconds=lost, replay=notes)

    return make


def test_a_failed_try_is_charged_to_its_window(replay):
    records = [replay([0.01, None, 0.01], [0, 0.2, 0]), replay([None, 0.03, None], order=1)]
    (family,) = standings(records).values()
    assert family.by_mode["warm"]["riccati"].times == pytest.approx([0.01, 0.23, 0.01])


def test_lateness_is_judged_on_the_paced_replay(replay):
    for paced, is_in_time in ((0.4, True), (0.6, False)):
        (family,) = standings([replay([0.1]), replay([paced], paced=True)]).values()
        assert family.by_mode["warm"]["riccati"].median == 0.1
        assert family.is_in_time("riccati") == is_in_time


def test_near_equal_solvers_tie_and_a_failure_costs_tc(replay):
    times = {"a": [0.10], "b": [0.11], "c": [0.2], "d": [0.001, None]}
    families = standings([replay(seconds, solver=name) for name, seconds in times.items()])
    assert families["wecsim-mpc"].ties("warm") == ["a", "b"]
    assert [float(row[3]) for row in summary_rows(families)[1:]] == [1, 1.1, 2, 5]


def test_set_ups_are_compared_as_the_ranking_compares_solvers(replay):
    times = [
        [0.001, 0.001, 0.001, 0.9],  # the least median, but late
        [0.02, 0.02, 0.02, 0.02],  # the least mean
        [0.01, 0.01, 0.01, 0.4],
        [0.001, 0.001, 0.001, None],
    ]
    assert best_first([Standing.of([replay(seconds)]) for seconds in times]) == [2, 1, 0, 3]


def test_missing_rivals_are_named(cli, monkeypatch):
    assert not cli("list --json").json["warnings"]
    monkeypatch.setattr(rivals, "find_spec", lambda package: None if package == "daqp" else package)
    monkeypatch.setattr(protocol, "installed", partial(list, ["riccati"]))
    for line in ("list", "rank wavestar --quick --windows 2"):
        (warning,) = cli(f"{line} --json").json["warnings"]
        assert ": daqp." in warning
        assert "[peers]" in warning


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


def test_a_causal_family_keeps_each_windows_own_limits_and_forecast():
    (family,) = [each for each in standard_set(quick=True) if each.causal]
    recording = record_family(family, tuning=0, timed=12, accuracy=1e-6)
    earlier, later = recording.problems(range(5, 7))
    assert recording.loop.is_causal
    assert not np.allclose(earlier.wave_inputs[3:], later.wave_inputs[2:-1], rtol=1e-4)
    assert later.max_forces[0] == family.problem.limits.gamma > later.max_forces[-1]

    table = limit_shares(recording.problem, later.limits, later.shares)
    limits, reserves = limits_from(recording.problem, table.ravel())
    assert limits.delta == pytest.approx(later.limits.delta)
    assert limits.delta[-1] < limits.delta[0]
    assert np.array_equal(reserves, later.shares)


def test_the_report_gives_the_causal_families_first_and_apart(replay):
    def timed(solver, seconds, causal):
        record = replay([seconds] * 3, solver=solver, causal=causal)
        return record.replace(problem="real" if causal else "ideal").to_json()

    times = [("riccati", 1e-5, False), ("rival", 9e-5, False)]
    times += [("riccati", 2e-5, True), ("rival", 1e-5, True)]
    blocks = rank_report(wecbench.Ranking([timed(*each) for each in times])).blocks
    leads = [block.rows[1] for block in blocks if "figure" in getattr(block, "rows", [[]])[0]]
    assert [(lead[1], lead[3]) for lead in leads] == [("0.5", "real (0.5)"), ("9", "-")]


def test_noise_needs_the_estimator_and_a_problem(cli):
    cli.refuses("rank wavestar --noise 1e-4,1e-3", "it is for --estimator kalman")
    cli.refuses("rank --estimator kalman", "the standard set is fixed")


@pytest.mark.parametrize(
    ("effort", "is_native", "median", "turns"),
    [
        (protocol.FULL, False, 1e-6, 4),
        (protocol.FULL, True, 1e-3, 4),
        (protocol.FULL, True, 2.9e-4, 8),
        (protocol.FULL, True, 1.49e-4, 16),
        (protocol.FULL, True, 1e-6, 32),
        (protocol.QUICK, True, 1e-6, 4),
    ],
)
def test_briefer_solves_from_c_take_more_turns(effort, is_native, median, turns):
    taken = [turn for turn in range(1, 99) if median <= effort.longest_for(turn, is_native)]
    assert taken == list(range(1, turns + 1))
